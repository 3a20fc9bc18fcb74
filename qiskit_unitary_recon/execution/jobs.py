"""Sharing circuits and shots between jobs, and what that will cost."""

import io
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from ..core.designs.setting import Setting, gate_uses
from ..core.designs.shots import share_shots
from ..errors import ReconstructionError

DEFAULT_SHOTS = 1024
MAX_EXECUTIONS = 10_000_000
"""IBM's limit on circuits times shots in one job."""
_MAX_PAYLOAD_BYTES = 40_000_000
"""Under the smallest limit on a job's size that IBM has documented, 50 MB."""
_MAX_INSTRUCTIONS = 1_000_000
"""Well under IBM's limits of 5 million two-qubit gates and 26.8 million instructions a qubit."""
_JOB_OVERHEAD_SECONDS = 2.0
_DEFAULT_REP_DELAY = 250e-6


@dataclass(frozen=True)
class JobPlan:
    """Circuits, by their place in the plan, that run in one job at one number of shots."""

    indices: list[int]
    shots: int


def shots_per_circuit(plan: Sequence[Setting], shots: int, weights: np.ndarray | None) -> list[int]:
    """Return each circuit's shots. The basis states of rho_B share one budget by weight."""
    if weights is None:
        return [shots] * len(plan)
    least = math.ceil(1 / weights.min() - 1e-9)
    if shots < least:
        raise ReconstructionError(
            f"shots={shots} is too few for 'mixed': its smallest weight, {weights.min():.3g}, "
            f"needs at least {least} shots to get one."
        )
    shares = share_shots(shots, weights).tolist()
    return [shots if "+" in s.prep or not s.repetitions else shares[int(s.prep, 2)] for s in plan]


def circuits_that_fit(largest: QuantumCircuit) -> int:
    """Return how many circuits of this size keep a job inside IBM's limits on size."""
    with io.BytesIO() as buffer:
        qpy.dump(largest, buffer)
        encoded = 4 * buffer.tell() // 3 + 1000
    return max(1, min(_MAX_PAYLOAD_BYTES // encoded, _MAX_INSTRUCTIONS // len(largest)))


def split_jobs(shots: Sequence[int], max_circuits: int | None, *, limited: bool) -> list[JobPlan]:
    """Return jobs in the order of the plan. A sampler takes one number of shots for each job.

    With ``limited``, jobs also stay inside IBM's limit on executions.
    """
    jobs = []
    for number in sorted(set(shots), reverse=True):
        indices = [index for index, own in enumerate(shots) if own == number]
        size = max_circuits or len(indices)
        if limited:
            if number > MAX_EXECUTIONS:
                raise ReconstructionError(
                    f"shots={number} is above IBM's limit of {MAX_EXECUTIONS:,} for a whole job."
                )
            size = min(size, MAX_EXECUTIONS // number)
        parts = np.array_split(indices, math.ceil(len(indices) / size))
        jobs += [JobPlan(part.tolist(), number) for part in parts]
    return sorted(jobs, key=lambda job: job.indices[0])


def cost(
    plan: Sequence[Setting],
    parts: Sequence[JobPlan],
    examples: Mapping[tuple[str, int], QuantumCircuit],
    backend: BackendV2 | None,
    rep_delay: float | None,
) -> dict[str, Any]:
    """Return the cost of a run, given a circuit of each cycle and depth.

    The QPU time is 2 s a job, plus the reset delay and the circuit's length for each shot.
    Circuits of unknown length count as instant.
    """
    shots: Counter[tuple[str, int]] = Counter()
    for part in parts:
        for index in part.indices:
            shots[plan[index].cycle, plan[index].repetitions] += part.shots
    if rep_delay is None:
        configuration = getattr(backend, "configuration", lambda: None)()
        rep_delay = getattr(configuration, "default_rep_delay", None) or _DEFAULT_REP_DELAY
    busy = sum(shots[k] * (rep_delay + _duration(examples[k], backend)) for k in shots)
    return {
        "Total number of circuits in the experiment": len(plan),
        "Maximum number of circuits per job": max(len(part.indices) for part in parts),
        "Total number of jobs": len(parts),
        "Total number of shots": shots.total(),
        "Total number of channel uses": sum(
            gate_uses(plan[index]) * part.shots for part in parts for index in part.indices
        ),
        "Rough QPU time in seconds": round(_JOB_OVERHEAD_SECONDS * len(parts) + busy, 1),
    }


def _duration(circuit: QuantumCircuit, backend: BackendV2 | None) -> float:
    try:
        return float(circuit.estimate_duration(backend.target)) if backend else 0.0
    except QiskitError:
        return 0.0
