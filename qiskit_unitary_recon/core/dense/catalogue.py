"""Which parts of the model a set of counts gets, and which more the counts may ask for.

A parameter that is fitted costs precision. So the rarer effects are only candidates, which join
the model when a score test finds them.
"""

import numpy as np

from ..counts import Counts
from .layout import Layout
from .model import DenseModel, Name
from .parts import pulses
from .parts.initialisation import Initialisation
from .parts.leakage import RETURN, Leakage, LevelReadout
from .parts.pauli_noise import DEPOLARISING, PauliNoise, flips_of_weight
from .parts.pulse_noise import PulseNoise
from .parts.pulses import PulseErrors
from .parts.readout import Readout, ReadoutCrosstalk
from .parts.relaxation import Relaxation
from .parts.slow_noise import SlowNoise, fluctuating_directions, is_detuning
from .parts.tilted_noise import TiltedNoise
from .parts.tilts import Tilts

_SURE, _LIKELY = 3.7, 3.0
"""Standard deviations that a candidate needs: more if it raises a warning, so that a sound device
gets one in under 1% of runs."""


def standard_model(counts: Counts, unitary: np.ndarray) -> DenseModel:
    """Return the parts that are always fitted. Those with no keys hold a candidate's place."""
    n, qubits = counts.num_qubits, tuple(range(counts.num_qubits))
    pulsed, levels = counts.has_pulses, counts.levels is not None
    parts = [
        Initialisation(n, qubits),
        Tilts(n, Tilts.all_keys(n) if counts.repeats_gate and not pulsed else ()),
        PulseErrors(n, pulses.usual_errors(n) if pulsed else ()),
        PulseNoise(n, PulseNoise.all_keys(n) if pulsed else ()),
        TiltedNoise(n, ()),
        Relaxation(n, qubits),
        PauliNoise(n, (*flips_of_weight(n, 1, 1), DEPOLARISING)),
        Leakage(n, (*Leakage.all_keys(n), RETURN) if levels else ()),
        SlowNoise(n, (), unitary),
        LevelReadout(n, LevelReadout.all_keys(n) if levels else ()),
        Readout(n, Readout.all_keys(n)),
        ReadoutCrosstalk(n, ()),
    ]
    return DenseModel(Layout(counts), parts)


def candidates(model: DenseModel) -> dict[Name, float]:
    """Return the parameters that the model lacks, each with the evidence that it needs."""
    counts, n = model.counts, model.counts.num_qubits
    found: dict[Name, float] = {
        (ReadoutCrosstalk, key): _LIKELY for key in ReadoutCrosstalk.all_keys(n)
    }
    if counts.repeats_gate:
        found |= {(Leakage, key): _SURE for key in Leakage.all_keys(n)}
        found |= {(SlowNoise, (name, 1)): _SURE for name in _directions(model)}
        for kind, key in model.names:
            if kind is SlowNoise:
                found[SlowNoise, (key[0], 2)] = _LIKELY - 1
            elif kind is Leakage and key != RETURN and n <= 2:
                found |= {(Leakage, (key[0], pauli)): _LIKELY for pauli in flips_of_weight(n, 1, n)}
    if counts.repeats_gate and n == 2:
        kinds = ("fixed drive",) if counts.has_pulses else ("shift", "drive")
        errors = [error for kind in kinds for error in pulses.neighbour_errors(n, kind)]
        found |= {(PulseErrors, key): _LIKELY for key in (*errors, *pulses.coupling_errors(n))}
    return {name: evidence for name, evidence in found.items() if name not in model.names}


def costly_candidates(model: DenseModel) -> dict[Name, float]:
    """Return the candidates that are so many that only a poor fit makes them worth testing."""
    n = model.counts.num_qubits
    keys = TiltedNoise.all_keys(n) if n <= 2 and model.counts.repeats_gate else ()
    names = [(TiltedNoise, key) for key in keys]
    return {name: _LIKELY for name in names if name not in model.names}


def with_leakage(model: DenseModel, wanted: list[Name]) -> list[Name]:
    """Return all the parameters of each qubit that is newly found to leak."""
    qubits = {key[0] for kind, key in wanted if kind is Leakage and not key[1].isalpha()}
    keys = [key for key in Leakage.all_keys(model.counts.num_qubits) if key[0] in qubits]
    return [(Leakage, key) for key in (*keys, RETURN)] if qubits else []


def always_doubted(model: DenseModel) -> list[Name]:
    """Return the candidates that count in the error bars even where the fit leaves them out.

    A wandering frequency that is too small to be found can still be a fifth of the decay.
    """
    if not model.counts.repeats_gate:
        return []
    return [(SlowNoise, (name, 1)) for name in _directions(model) if is_detuning(name)]


def _directions(model: DenseModel) -> dict[str, np.ndarray]:
    (slow,) = (part for part in model.places if isinstance(part, SlowNoise))
    return fluctuating_directions(slow.unitary)
