"""The error bars to expect from a plan, before any shot is spent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .calibration import with_doubted_calibration
from .counts import AXES, STATES, Counts, encode, pool_basis_states
from .dense.catalogue import standard_model
from .dense.covariance import covariances
from .dense.fit import FULL_COVARIANCE_QUBITS, Optimum, expand
from .dense.model import Name
from .dense.parts.initialisation import Initialisation
from .dense.parts.pauli_noise import DEPOLARISING, PauliNoise
from .dense.parts.readout import Readout
from .dense.parts.relaxation import Relaxation
from .dense.weights import ShotNoise
from .designs.setting import Setting
from .threads import serial_blas

_MISREADING = (0.01, 0.02)
_STARTS_IN_ONE = 0.003
"""These three are typical of superconducting qubits."""


def expected_error_bars(
    plan: Sequence[Setting],
    shots_each: Sequence[int],
    target: np.ndarray,
    weights: np.ndarray | None = None,
    gate_error: float = 0.005,
) -> np.ndarray | None:
    """Return each term's standard deviation in radians, or `None` where there is no covariance.

    It is what the fit would report for the target under typical noise, with ``gate_error`` as the
    process infidelity of one application.
    """
    n = len(plan[0].prep)
    if n > FULL_COVARIANCE_QUBITS:
        return None
    with serial_blas():
        counts, noise = _blank_counts(plan, shots_each), _typical_noise(n, gate_error)
        model = standard_model(counts, target)
        known = {name: 0.0 for name in model.names if name[0] is PauliNoise} | noise
        table = counts.shots[:, None] * model.probabilities(model.point(target, known))
        counts = replace(counts, table=table)
        counts = counts if weights is None else pool_basis_states(counts, weights)
        model = standard_model(with_doubted_calibration(counts), target)
        point, shot_noise = model.point(target, known), ShotNoise(model.observed)
        best = Optimum(model, shot_noise, point, 0.0, True, expand(model, shot_noise, point))
        return np.sqrt(covariances(best)[0].covariance.diagonal()[1:])


def _blank_counts(plan: Sequence[Setting], shots_each: Sequence[int]) -> Counts:
    size = 2 ** len(plan[0].prep)
    return Counts(
        encode([setting.prep for setting in plan], STATES),
        encode([setting.basis for setting in plan], AXES),
        np.array([setting.repetitions for setting in plan]),
        np.outer(shots_each, np.full(size, 1 / size)),
        cycles=np.array([setting.cycle for setting in plan]),
    )


def _typical_noise(num_qubits: int, gate_error: float) -> dict[Name, float]:
    """Share the gate's error equally between depolarising and relaxation."""
    rate = -float(np.log1p(-min(gate_error, 0.9)))
    noise: dict[Name, float] = {(PauliNoise, DEPOLARISING): rate / 2}
    for qubit in range(num_qubits):
        noise[Relaxation, qubit] = rate / num_qubits
        noise[Initialisation, qubit] = _STARTS_IN_ONE
        noise |= {(Readout, (qubit, bit)): chance for bit, chance in enumerate(_MISREADING)}
    return noise
