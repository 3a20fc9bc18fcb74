"""One qubit's preparation and measurement, with their errors and derivatives."""

from dataclasses import dataclass

import numpy as np

from ..paper.tomography import BLOCH

TILT_PRIOR = 0.02
"""The assumed size, in radians on the Bloch sphere, of each coherent error of a pulse."""

_AXES = BLOCH[:, 1:]
_SIGNS = np.array([1.0, -1.0] * 3)
_FLIPS = 5


def _tilt_directions(axes: np.ndarray) -> np.ndarray:
    """Return how unit vectors move under 3 shared rotations and 2 tilts each: (T, len, 3)."""
    shared = np.cross(np.eye(3)[:, None], axes)
    own = np.zeros((len(axes), 2, len(axes), 3))
    for index, axis in enumerate(axes):
        own[index, :, index] = np.roll(axis, 1), np.roll(axis, 2)
    return np.concatenate([shared, own.reshape(-1, len(axes), 3)])


_STATE_TILTS = _tilt_directions(_AXES)
_EFFECT_TILTS = _tilt_directions(_AXES[::2]).repeat(2, axis=1) * _SIGNS[:, None]


@dataclass(frozen=True)
class QubitSpam:
    """Pauli vectors of the six preparations and the six outcomes, with their derivatives.

    The parameters are the flip rate of initialisation and the rates of misreading 0 and 1.
    Repetition also reveals the pulses: then follow a flip rate for those that prepare and for
    those that measure, and the tilts of every state and measurement axis.
    """

    states: np.ndarray
    """Shape (6, 4)."""
    effects: np.ndarray
    """Shape (6, 4); the probability of an outcome is its row times a state."""
    state_derivatives: np.ndarray
    """Shape (parameters, 6, 4)."""
    effect_derivatives: np.ndarray
    """Shape (parameters, 6, 4)."""


def spam_layout(with_pulses: bool) -> np.ndarray:
    """Return whether each parameter is a tilt rather than a rate."""
    if not with_pulses:
        return np.zeros(3, dtype=bool)
    return np.arange(_FLIPS + len(_STATE_TILTS) + len(_EFFECT_TILTS)) >= _FLIPS


def qubit_spam(parameters: np.ndarray) -> QubitSpam:
    """Build the model of one qubit; parameters that are left off are zero."""
    size = len(spam_layout(with_pulses=True))
    values = np.pad(parameters, (0, size - len(parameters)))
    state_tilts = slice(_FLIPS, _FLIPS + len(_STATE_TILTS))
    effect_tilts = slice(state_tilts.stop, size)

    state_flips, effect_flips = np.zeros((2, size, 6))
    state_flips[0], state_flips[3] = 2, [2, 2, 2, 2, 0, 2]
    effect_flips[1:3], effect_flips[4] = 1, [2, 2, 2, 2, 0, 0]
    states, d_states = _pauli_vectors(values, state_flips, _STATE_TILTS, state_tilts)
    effects, d_effects = _pauli_vectors(values, effect_flips, _EFFECT_TILTS, effect_tilts)
    d_effects[1, :, 0], d_effects[2, :, 0] = -_SIGNS, _SIGNS
    effects[:, 0] += (values[2] - values[1]) * _SIGNS
    used = len(parameters)
    return QubitSpam(states, effects / 2, d_states[:used], d_effects[:used] / 2)


def _pauli_vectors(
    values: np.ndarray, flips: np.ndarray, tilts: np.ndarray, tilt_slice: slice
) -> tuple[np.ndarray, np.ndarray]:
    """Return (1, c u) for contrasts c and tilted unit vectors u, and the derivatives."""
    contrast = (1 - values @ flips)[:, None]
    tilted = _AXES + np.tensordot(values[tilt_slice], tilts, 1)
    length = np.linalg.norm(tilted, axis=1, keepdims=True)
    unit = tilted / length
    derivatives = np.zeros((len(values), 6, 4))
    derivatives[:, :, 1:] = -flips[:, :, None] * unit
    across = tilts - (tilts * unit).sum(axis=-1, keepdims=True) * unit
    derivatives[tilt_slice, :, 1:] = contrast * across / length
    return np.hstack([np.ones((6, 1)), contrast * unit]), derivatives
