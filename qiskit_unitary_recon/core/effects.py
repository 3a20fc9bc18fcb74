"""What a fit learnt about the device besides the unitary."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

Measured = tuple[float, float]
"""A value and its standard deviation."""


ITSELF, AFTER_PAUSE, ANY_PULSE = "itself", "a pause", "a pulse"
SIGNED_PULSES = ("X90", "Y90")
"""What follows one of these scales with the pulse's angle, and changes sign with its axis."""


class Context(NamedTuple):
    """What comes directly before the gate."""

    after: str
    qubit: int = -1
    """The pulsed one, counted from the left as in a label."""


@dataclass(frozen=True)
class DepthEstimate:
    """What one depth says by itself, as a change from the joint fit of one term at a time."""

    depth: int
    shifts: np.ndarray
    """Shape (d^2 - 1,)."""
    deviations: np.ndarray


@dataclass(frozen=True)
class Effects:
    """Sizes are in radians for each application. A direction is named by its Pauli label."""

    leakage: Measured | None = None
    leaks: bool = False
    """Whether that is more than noise. Counts with the outcome 2 measure it either way."""
    leakage_is_coherent: bool = False
    """Whether the leakage is far from steady, as when a level exchanges with 11 on resonance."""
    slow_noise: dict[str, float] = field(default_factory=dict)
    """The rms of each error that changes from shot to shot."""
    memory: dict[Context, dict[str, Measured]] = field(default_factory=dict)
    """How the terms differ in each context in which they clearly do."""
    back_to_back: float | None = None
    """The share of such applications in what the terms describe. `None` if single ones rule."""
    neighbour_shifts: tuple[Measured, ...] = ()
    """In a layer, the ZZ with each resting neighbour."""
    changed_pulses: dict[int, float] = field(default_factory=dict)
    """By qubit, how much further ``sx`` clearly turns in short circuits, as an h."""
    jitter: dict[str, float] = field(default_factory=dict)
    """The rms of each error that changes from circuit to circuit."""
    drift: dict[str, float] = field(default_factory=dict)
    """The change of each error from the first circuit to the last."""
    misfit: dict[int, float] = field(default_factory=dict)
    """For each depth with clear unexplained scatter, how many times the shot noise that is."""
    angle_disagreements: dict[int, np.ndarray] = field(default_factory=dict)
    """For each depth that disagrees with the others, by how much in each term."""
    decay_disagreements: dict[int, float] = field(default_factory=dict)
    """The same for the incoherent error."""
    outside_priors: tuple[str, ...] = ()
    """What had to be far more faulty than the model assumes."""
    calibration_offset: float | None = None
    """How far the calibration circuits' misreading is from that of the others, if it is."""
    pulse_errors: dict[str, dict[str, Measured]] | None = None
    """`None` unless many records name their pulses, whose errors were then fitted too."""
    depth_estimates: tuple[DepthEstimate, ...] = ()
