"""A recipe at a place to run: its cost, and its jobs."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData

from ..circuits.backends import is_device
from ..core.designs.setting import gate_uses
from ..errors import ReconstructionError
from ..execution.jobs import JobPlan, cost, split_jobs, submit_all
from ..execution.place import Place
from ..targets import is_default
from .precision import expected_precision, expected_survey_precision
from .recipe import Recipe
from .run_data import RunData
from .survey_recipe import SurveyRecipe


@dataclass(frozen=True)
class Launch:
    """Everything that one call of ``run``, ``submit`` or ``job_info`` has settled."""

    recipe: Recipe
    place: Place
    shots: int
    max_circuits: int | None

    def info(self) -> dict[str, Any]:
        """Return the cost and the error bars to expect, without building every circuit."""
        circuits, uses = self.recipe.stand_ins(), list(map(gate_uses, self.recipe.plan))
        costs = cost(self.place, circuits, self._split(circuits), uses)
        return costs | expected_precision(self.recipe, self.shots)

    def submit(self, on_submit: Callable[[Any], None] | None = None) -> list[Any]:
        """Build the circuits, number them in the order of their jobs, and start those."""
        circuits = self.recipe.circuits()
        return _submit_in_order(self.place, circuits, self._split(circuits), on_submit)

    def submit_built(self, circuits: list[QuantumCircuit]) -> list[Any]:
        """Start jobs for the recipe's circuits, as a composite experiment has built them."""
        return submit_all(self.place, circuits, self._split(circuits))

    def _split(self, circuits: list[QuantumCircuit]) -> list[JobPlan]:
        shots_each = self.recipe.shots_each(self.shots)
        return split_jobs(self.place, circuits, shots_each, self.max_circuits)


@dataclass(frozen=True)
class SurveyLaunch:
    """The same for a survey."""

    recipe: SurveyRecipe
    place: Place
    shots: int
    max_circuits: int | None

    def info(self) -> dict[str, Any]:
        """Return the size of the survey, its cost, and the error bars to expect."""
        recipe, circuits = self.recipe, self.recipe.circuits()
        uses = [gate_uses(setting) * len(recipe.layers[layer]) for layer, setting in recipe.steps]
        return {
            "Number of pairs": len(recipe.recipes),
            "Number of parallel layers": len(recipe.layers),
            **cost(self.place, circuits, self._split(circuits), uses),
            **expected_survey_precision(recipe.by_gate(), self.shots),
        }

    def submit(self, on_submit: Callable[[Any], None] | None = None) -> list[Any]:
        """Build the circuits, and start their jobs."""
        circuits = self.recipe.circuits()
        return _submit_in_order(self.place, circuits, self._split(circuits), on_submit)

    def _split(self, circuits: list[QuantumCircuit]) -> list[JobPlan]:
        shots_each = self.recipe.shots_each(self.shots)
        return split_jobs(self.place, circuits, shots_each, self.max_circuits)


def _submit_in_order(
    place: Place,
    circuits: list[QuantumCircuit],
    jobs: list[JobPlan],
    on_submit: Callable[[Any], None] | None,
) -> list[Any]:
    for order, index in enumerate(index for job in jobs for index in job.indices):
        circuits[index].metadata["order"] = order
    return submit_all(place, circuits, jobs, on_submit)


def check_backend_run(backend_run: bool | None, backend: BackendV2 | None, sampler: Any) -> None:
    """Refuse the framework's switch to ``backend.run`` where it could not be followed."""
    if backend_run and (sampler is not None or is_device(backend)):
        raise ReconstructionError(
            "backend_run applies only to a simulator or another provider, with no sampler."
        )


def copy_for_run(
    original: BaseExperiment, place: Place, analysis: Any, run_options: dict[str, Any]
) -> BaseExperiment:
    """Return a copy of an experiment that holds the arguments of one call of ``run``."""
    experiment = original.copy()
    experiment.set_run_options(**run_options)
    if place.backend is not None:
        experiment.backend = place.backend
    if isinstance(analysis, BaseAnalysis):
        experiment.analysis = analysis
    elif analysis is not None and not is_default(analysis):
        raise ReconstructionError(f"analysis must be an analysis or None, not {analysis!r}.")
    return experiment


def start(
    experiment: BaseExperiment,
    launch: Launch | SurveyLaunch,
    timeout: float | None,
    *,
    analyse: bool,
) -> ExperimentData:
    """Submit the jobs, and start the experiment's analysis if it has one."""
    data = RunData(experiment=experiment)
    data.keep_memory = bool(experiment.run_options.get("memory"))
    launch.place.deadline = None if timeout is None else time.monotonic() + timeout
    data.add_jobs(launch.submit(), timeout=timeout)
    if not analyse or experiment.analysis is None:
        return data
    data.analyse_again = True
    return experiment.analysis.run(data, replace_results=True)
