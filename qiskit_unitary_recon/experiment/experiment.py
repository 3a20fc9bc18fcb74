"""The experiment."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.quantum_info import Operator
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
    Options,
)

from ..circuits.backends import (
    check_backend,
    has_ibm_limits,
    is_device,
    noise_names,
    with_noise_model,
)
from ..circuits.builder import CircuitBuilder, check_runnable
from ..circuits.compilation import CompiledGate, Compiler
from ..circuits.gate import gate_and_qubits
from ..core.designs.setting import Setting, make_setting
from ..core.methods import plan_settings
from ..data.metadata import KEY, circuit_metadata, plan_to_text
from ..errors import ReconstructionError
from ..execution import jobs
from ..execution.submission import Submitter, choose_backend
from ..targets import is_default, matrix_to_json, unitary_matrix
from .analysis import UnitaryReconstructionAnalysis
from .options import (
    TRANSPILE_OPTIONS,
    Design,
    check_analysis,
    check_design,
    check_run_options,
    check_transpile_options,
    refuse_unknown,
)
from .run_data import RunData


class UnitaryReconstruction(BaseExperiment):
    """Finds the unitary part of a noisy gate, after Romer, Reich and Koch (arXiv:2507.17648).

    Args:
        circuit: The gate under test. Its qubit i runs on ``physical_qubits[i]``.
        backend: An Aer simulator, a fake backend or an IBM device.
        physical_qubits: Where the gate runs; by default on qubits 0 to n - 1.
        method: ``"pure"``, ``"mixed"``, ``"choi"``, ``"balanced"`` or ``"amplified"``.
        target: The intended unitary: by default the circuit's, or `None` if unknown.
        weights: The spectrum of rho_B, for ``"mixed"``.
        readout_calibration: Whether to add two circuits that measure the readout error.
        num_settings: Settings for each input, in place of all 3^n. For ``"amplified"``, the
            circuits for each depth.
        repetitions: How often circuits apply the gate, such as ``(1, 4, 16, 32)``. That is
            the default for ``"amplified"``; the other methods apply it once.
        seed: For the choice and the order of the settings.
    """

    def __init__(
        self,
        circuit: QuantumCircuit | Gate | Operator,
        backend: BackendV2 | None = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        method: str = "pure",
        target: Any = "default",
        weights: Sequence[float] | None = None,
        readout_calibration: bool = True,
        num_settings: int | None = None,
        repetitions: Sequence[int] | None = None,
        seed: int | None = None,
    ) -> None:
        self._gate, qubits = gate_and_qubits(circuit, physical_qubits)
        super().__init__(qubits, UnitaryReconstructionAnalysis(), check_backend(backend))
        self._default_depths = True
        self._plans: dict[tuple[Any, ...], list[Setting]] = {}
        self.set_experiment_options(
            method=method,
            weights=weights,
            readout_calibration=readout_calibration,
            num_settings=num_settings,
            repetitions=repetitions,
            seed=seed,
        )
        self._compiled: tuple[Any, Compiler, CompiledGate] | None = None
        self._own_target = is_default(target)
        self._target = None
        if target is not None:
            self._target = unitary_matrix(self._gate if self._own_target else target, len(qubits))

    @classmethod
    def _default_experiment_options(cls) -> Options:
        """Default experiment options: ``max_circuits``, and the keywords of the constructor."""
        options = super()._default_experiment_options()
        options.update_options(
            method="pure",
            weights=None,
            readout_calibration=True,
            num_settings=None,
            repetitions=(1,),
            seed=None,
        )
        return options

    def set_experiment_options(self, **fields: Any) -> None:
        """Set experiment options, if they are valid together."""
        refuse_unknown("experiment", fields, list(self.experiment_options))
        # Depths that the user never chose follow the method, also when that is changed later.
        if self._default_depths:
            fields.setdefault("repetitions", None)
        design = check_design({**self.experiment_options, **fields}, self.num_qubits)
        if "repetitions" in fields:
            self._default_depths = fields["repetitions"] is None
            fields["repetitions"] = design.repetitions
        super().set_experiment_options(**fields)

    def set_run_options(self, **fields: Any) -> None:
        """Set run options, refusing those that do not exist."""
        check_run_options(fields)
        super().set_run_options(**fields)

    def set_transpile_options(self, **fields: Any) -> None:
        """Set transpile options. Those that could change the gate under test only warn."""
        super().set_transpile_options(**fields)
        check_transpile_options(fields)

    def config(self) -> ExperimentConfig:
        """Return a config that holds the gate as it was checked, and that JSON can carry."""
        config = super().config()
        target = "default" if self._own_target else self._target
        kwargs = {
            "backend": self.backend,
            "physical_qubits": self.physical_qubits,
            "target": target,
        }
        run_options = {k: v for k, v in config.run_options.items() if k != "noise_model"}
        return replace(config, args=(self._gate,), kwargs=kwargs, run_options=run_options)

    def _design(self) -> Design:
        return check_design(self.experiment_options, self.num_qubits)

    def _plan(self) -> list[Setting]:
        """Choose the circuits, once for each design. Copies of the experiment share the result."""
        design = self._design()
        choices: dict[str, Any] = {
            "num_settings": design.num_settings,
            "repetitions": design.repetitions,
            "readout_calibration": design.readout_calibration,
            "seed": design.seed,
        }
        key = (design.method.name, *choices.values())
        if key not in self._plans:
            self._plans[key] = plan_settings(
                design.method.name, self.num_qubits, target=self._target, **choices
            )
        return self._plans[key]

    def _build(self, builder: CircuitBuilder) -> list[QuantumCircuit]:
        design, plan = self._design(), self._plan()
        return builder.build(
            plan, circuit_metadata(plan, design.method.name, design.seed, design.weights)
        )

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits on qubits 0 to n - 1, with the gate as it was given."""
        return self._build(CircuitBuilder(self._gate, range(self.num_qubits)))

    def _compile(self) -> tuple[Compiler, CompiledGate]:
        """Translate the gate, once for each backend and set of options."""
        given = self.transpile_options
        options = {name: given[name] for name in TRANSPILE_OPTIONS if name in given}
        key = (self.backend, noise_names(self.backend), options)
        if self._compiled is None or self._compiled[0] != key:
            compiler = Compiler(self.backend, self.physical_qubits, options)
            self._compiled = key, compiler, compiler.compile(self._gate)
        return self._compiled[1:]

    def _device_builder(self) -> CircuitBuilder:
        compiler, compiled = self._compile()
        if compiled.routing:
            warnings.warn(compiled.routing, stacklevel=4)
        return CircuitBuilder(compiled.circuit, self.physical_qubits, compiler.translate)

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        circuits = self._build(self._device_builder())
        check_runnable(circuits, self.backend)
        return circuits

    def _metadata(self) -> dict[str, Any]:
        metadata = super()._metadata()
        metadata[KEY] = {
            "plan": plan_to_text(self._plan()),
            "target": matrix_to_json(self._target),
            "routing": self._compile()[1].routing if self.backend is not None else None,
        }
        return metadata

    def _finalize(self) -> None:
        """Warn of what a composite experiment, which alone calls this, would get wrong."""
        if self.run_options.get("seed_simulator") is not None:
            warnings.warn(
                "A composite experiment gives every circuit the same seed_simulator, which "
                "correlates their shot noise and spoils the error bars. Seed it with "
                "sampler=BackendSamplerV2(backend=backend, options={'seed_simulator': ...}).",
                stacklevel=4,
            )
        shots = self.run_options.get("shots") or 0
        if is_device(self.backend) and shots * len(self._plan()) > jobs.MAX_EXECUTIONS:
            warnings.warn(
                "A composite experiment splits jobs only by its own max_circuits. IBM's limit on "
                f"executions needs that to be {jobs.MAX_EXECUTIONS // shots} or less.",
                stacklevel=4,
            )

    def _placed(
        self, backend: BackendV2 | None, sampler: BaseSamplerV2 | None, run_options: dict[str, Any]
    ) -> tuple[Self, Submitter]:
        """Return a copy that is set up for one run, and what will submit its jobs."""
        experiment = self.copy()
        experiment.set_run_options(**run_options)
        options = dict(experiment.run_options)
        backend = choose_backend(check_backend(backend), sampler, self.backend)
        if sampler is None:
            backend = with_noise_model(backend, options.get("noise_model"))
        if backend is not None:
            experiment.backend = backend
        elif sampler is None:
            raise ReconstructionError("There is nothing to run on. Pass a backend or a sampler.")
        return experiment, Submitter(backend, sampler, options)

    def _job_plans(self, submitter: Submitter, longest: QuantumCircuit) -> list[jobs.JobPlan]:
        shots = self.run_options.get("shots") or submitter.default_shots() or jobs.DEFAULT_SHOTS
        limited = has_ibm_limits(self.backend)
        caps = (
            self.experiment_options.max_circuits,
            self.backend.max_circuits if self.backend else None,
            submitter.max_circuits(shots),
            jobs.circuits_that_fit(longest) if limited else None,
        )
        each = jobs.shots_per_circuit(self._plan(), int(shots), self._design().weights)
        return jobs.split_jobs(each, min(filter(None, caps), default=None), limited=limited)

    def job_info(
        self,
        backend: BackendV2 | None = None,
        sampler: BaseSamplerV2 | None = None,
        **run_options: Any,
    ) -> dict[str, Any]:
        """Return what `run` with the same arguments would cost, without submitting anything."""
        experiment, submitter = self._placed(backend, sampler, run_options)
        return experiment._cost(submitter)  # noqa: SLF001

    def _cost(self, submitter: Submitter) -> dict[str, Any]:
        builder, plan, n = self._device_builder(), self._plan(), self.num_qubits
        examples = {
            (cycle, depth): builder.circuit(make_setting("+" * n, "X" * n, depth, cycle))
            for cycle, depth in {(setting.cycle, setting.repetitions) for setting in plan}
        }
        check_runnable(list(examples.values()), self.backend)
        parts = self._job_plans(submitter, max(examples.values(), key=len))
        return jobs.cost(plan, parts, examples, self.backend, self.run_options.get("rep_delay"))

    def run(
        self,
        backend: BackendV2 | None = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: BaseAnalysis | str | None = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Check everything, submit the jobs, and start the analysis.

        Args:
            backend: Replaces the experiment's own.
            sampler: Runs every job, for example inside a ``Batch`` or ``Session``.
            analysis: Another analysis, or `None` for none.
            timeout: Seconds after which jobs that have not finished are cancelled.
            backend_run: The framework's switch to ``backend.run``, which simulators use anyway.
            run_options: ``shots``; on simulators ``seed_simulator``, ``noise_model`` and
                ``memory``; on devices ``rep_delay``.
        """
        if backend_run and (sampler is not None or is_device(backend or self.backend)):
            raise ReconstructionError("backend_run applies only to a simulator with no sampler.")
        experiment, submitter = self._placed(backend, sampler, run_options)
        if isinstance(analysis, BaseAnalysis):
            experiment.analysis = analysis
        elif analysis is not None and not is_default(analysis):
            raise ReconstructionError(f"analysis must be an analysis or None, not {analysis!r}.")
        if analysis is not None and isinstance(experiment.analysis, UnitaryReconstructionAnalysis):
            check_analysis(experiment.analysis.options, self._design(), self.num_qubits)
        data = RunData(experiment=experiment)
        data.keep_memory = bool(experiment.run_options.get("memory"))
        data.add_jobs(experiment._submit(submitter, None), timeout=timeout)  # noqa: SLF001
        if analysis is None or experiment.analysis is None:
            return data
        data.retry_analysis = True
        return experiment.analysis.run(data, replace_results=True)

    def submit(
        self,
        backend: BackendV2 | None = None,
        sampler: BaseSamplerV2 | None = None,
        *,
        on_submit: Callable[[Any], None] | None = None,
        **run_options: Any,
    ) -> list[Any]:
        """Submit the jobs as `run` does and return them, with nothing left waiting for them.

        ``on_submit`` is called with each job as soon as it exists, to record its id.
        """
        experiment, submitter = self._placed(backend, sampler, run_options)
        return experiment._submit(submitter, on_submit)  # noqa: SLF001

    def _submit(self, submitter: Submitter, on_submit: Callable[[Any], None] | None) -> list[Any]:
        circuits = self._transpiled_circuits()
        parts = self._job_plans(submitter, max(circuits, key=len))
        return submitter.submit_all(circuits, parts, on_submit)

    def _run_jobs(
        self, circuits: list[QuantumCircuit], sampler: BaseSamplerV2 | None = None, **options: Any
    ) -> list[Any]:
        """Submit our own circuits, for a ``BatchExperiment`` with ``separate_jobs``."""
        experiment, submitter = self._placed(None, sampler, options)
        parts = experiment._job_plans(submitter, max(circuits, key=len))  # noqa: SLF001
        return submitter.submit_all(circuits, parts)
