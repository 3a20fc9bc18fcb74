"""Sending jobs to a simulator, a device or the user's sampler, each with its own seed."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_ibm_runtime import SamplerV2

from ..circuits.backends import is_device
from ..core.progress import progress
from ..errors import ReconstructionError
from .jobs import JobPlan

_AER_SEED_STRIDE = 2113
"""Aer seeds circuit i with seed + 2113 i, and in trajectory methods shot j with that plus j."""


def choose_backend(
    given: BackendV2 | None, sampler: BaseSamplerV2 | None, own: BackendV2 | None
) -> BackendV2 | None:
    """Return the backend to compile for: the sampler's, else the one given, else our own."""
    if sampler is not None and not isinstance(sampler, BaseSamplerV2):
        raise ReconstructionError(f"sampler must be a V2 sampler, not a {type(sampler).__name__}.")
    behind = getattr(sampler, "backend", None)
    behind = behind() if callable(behind) else behind
    if behind is not None and given is not None and behind.name != given.name:
        raise ReconstructionError(
            f"The sampler runs on {behind.name}, so backend={given.name} would be ignored."
        )
    return behind or given or own


class Submitter:
    """Runs jobs in one place. Its constructor refuses every option that would be ignored."""

    def __init__(
        self,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        options: Mapping[str, Any],
    ) -> None:
        given = {name for name, value in options.items() if value is not None}
        if is_device(backend):
            _refuse(given & {"seed_simulator", "noise_model"}, "apply only to simulators")
        else:
            _refuse(given & {"rep_delay", "init_qubits"}, "apply only to IBM devices")
        if sampler is not None:
            _refuse(
                given & {"noise_model", "rep_delay", "init_qubits"}, "must be set on the sampler"
            )
            _check_sampler(sampler)
        elif is_device(backend):
            sampler = _device_sampler(backend, options)
        self._backend, self._sampler = backend, sampler
        self._memory = bool(options.get("memory"))

        seed = options.get("seed_simulator")
        self._seed_holder = None if is_device(backend) else _seed_holder(sampler)
        if sampler is None and seed is None and backend is not None:
            seed = backend.options.get("seed_simulator")
        elif self._seed_holder is not None and seed is None:
            seed = self._seed_holder.seed_simulator
        elif sampler is not None and self._seed_holder is None and seed is not None:
            _refuse({"seed_simulator"}, f"cannot be passed on to a {type(sampler).__name__}")
        self._seeds = None if seed is None else np.random.default_rng(seed)

    def default_shots(self) -> int | None:
        """Return the shots that the user's sampler, or else simulator, was set up with."""
        if self._sampler is None:
            return self._backend.options.get("shots") if self._backend else None
        holder = self._sampler if hasattr(self._sampler, "default_shots") else None
        shots = getattr(holder or getattr(self._sampler, "options", None), "default_shots", None)
        return shots if isinstance(shots, int) else None

    def max_circuits(self, shots: int) -> int | None:
        """Return 1 where the circuits of one job would share their random numbers."""
        if self._seeds is not None and isinstance(self._sampler, SamplerV2):
            return 1
        trajectories = isinstance(self._backend, AerBackend) and (
            self._backend.options.get("noise_model") is not None
            and self._backend.options.get("method") not in ("automatic", "density_matrix")
        )
        return 1 if trajectories and shots > _AER_SEED_STRIDE else None

    def submit_all(
        self,
        circuits: list[QuantumCircuit],
        parts: list[JobPlan],
        on_submit: Callable[[Any], None] | None = None,
    ) -> list[Any]:
        """Start every job. If one cannot be, the error names those that already were."""
        jobs: list[Any] = []
        try:
            for part in progress("Submitting", parts, "job"):
                jobs.append(self._submit([circuits[index] for index in part.indices], part.shots))
                if on_submit is not None:
                    on_submit(jobs[-1])
        except Exception as error:
            ids = [job.job_id() for job in jobs]
            kept = f" The jobs {ids} were submitted, and can be collected by id." * bool(ids)
            raise ReconstructionError(
                f"Submitting stopped after {len(jobs)} of {len(parts)} jobs: {error}.{kept}"
            ) from error
        return jobs

    def _submit(self, circuits: list[QuantumCircuit], shots: int) -> Any:
        seed = None if self._seeds is None else int(self._seeds.integers(2**31))
        if self._sampler is None:
            extra = {} if seed is None else {"seed_simulator": seed}
            if not isinstance(self._backend, AerBackend):
                # A fake backend's own jobs name another backend, which the framework warns of.
                sampler = BackendSamplerV2(backend=self._backend, options=extra)
                return _run_locally(sampler, circuits, shots)
            return self._backend.run(circuits, shots=shots, memory=self._memory, **extra)
        if self._seed_holder is None:
            return self._sampler.run(circuits, shots=shots)
        own_seed, self._seed_holder.seed_simulator = self._seed_holder.seed_simulator, seed
        try:
            return _run_locally(self._sampler, circuits, shots)
        finally:
            self._seed_holder.seed_simulator = own_seed


def _run_locally(sampler: BaseSamplerV2, circuits: list[QuantumCircuit], shots: int) -> Any:
    """Run a job to its end.

    A local job reads its seed only when it starts. And a fake backend builds its noise model
    during its first job, while any other job would run with no noise at all.
    """
    job = sampler.run(circuits, shots=shots)
    job.result()
    return job


def _refuse(names: set[str], reason: str) -> None:
    if names:
        raise ReconstructionError(
            f"The run options {sorted(names)} {reason}; here they would be ignored."
        )


def _seed_holder(sampler: BaseSamplerV2 | None) -> Any:
    """Return the object whose ``seed_simulator`` seeds a sampler."""
    if isinstance(sampler, SamplerV2):
        return sampler.options.simulator
    return sampler.options if isinstance(sampler, BackendSamplerV2) else None


def _device_sampler(backend: BackendV2, options: Mapping[str, Any]) -> SamplerV2:
    """Return a sampler, which joins the Batch or Session that is open, if one is."""
    rep_delay = options.get("rep_delay")
    least, most = getattr(backend.configuration(), "rep_delay_range", (0, np.inf))
    if rep_delay is not None and not least <= rep_delay <= most:
        raise ReconstructionError(f"rep_delay={rep_delay} is outside {least} to {most} seconds.")
    if options.get("init_qubits") is False:
        raise ReconstructionError("init_qubits=False would leave the input states unknown.")
    sampler = SamplerV2(backend)
    if rep_delay is not None:
        sampler.options.execution.rep_delay = rep_delay
    return sampler


def _check_sampler(sampler: BaseSamplerV2) -> None:
    if isinstance(sampler, SamplerV2):
        options = sampler.options
        harmful = {
            "twirling.enable_gates": options.twirling.enable_gates,
            "dynamical_decoupling.enable": options.dynamical_decoupling.enable,
            "execution.meas_type": options.execution.meas_type != "classified",
            "execution.init_qubits": options.execution.init_qubits is False,
        }
        if names := [name for name, active in harmful.items() if active]:
            raise ReconstructionError(
                f"The sampler's options {names} would change the gate under test, its inputs or "
                "its counts. Leave them at their defaults."
            )
    elif isinstance(getattr(sampler, "seed", None), int):
        remedy = "a NumPy Generator as its seed"
        if not isinstance(sampler, StatevectorSampler):
            remedy = "run(backend, seed_simulator=...) instead"
        warnings.warn(
            f"This {type(sampler).__name__} can reuse its seed between circuits, which correlates "
            f"their shot noise and spoils the error bars. Use {remedy}.",
            stacklevel=4,
        )
