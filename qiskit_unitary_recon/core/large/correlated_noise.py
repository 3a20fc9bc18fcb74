"""Learning which Pauli flips make up the noise of a `StateModel`, by expectation-maximisation.

Noise inside a circuit comes out as flips of many qubits at once. To a model that lacks them they
look like a coherent error, because near a stabiliser state both raise the same rare outcomes.
"""

import numpy as np

from ..paulis import COMMUTES, apply_local, measured_paulis, walsh
from ..progress import progress
from .model import Evaluation, StateModel

_STEPS = 8
_BOLDNESS = 4.0
"""The power of each update. Most settings are blind to a given flip, so plain steps are tiny."""
_LEAST_NOISE = 2e-3


def learn_flips(model: StateModel, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Improve the model's ``flip_shares`` and ``background`` at fixed outputs. Return the noise."""
    counts, chunks = model.counts, model.measurement.chunks
    signs, dimension = [COMMUTES] * counts.num_qubits, 2**counts.num_qubits
    paulis = [measured_paulis(counts.bases[chunk.rows]).astype(np.int32) for chunk in chunks]
    expectations = [_walsh(ideal) for ideal, _ in Evaluation(model, states, noise).ratios()]
    noise = np.r_[max(noise[0], _LEAST_NOISE), noise[1:]]
    for _ in progress("Noise", range(_STEPS)):
        sums = np.zeros(dimension**2)
        ratios = Evaluation(model, states, noise).ratios()
        for (_, ratio), index, expected in zip(ratios, paulis, expectations, strict=True):
            np.add.at(sums, index.ravel(), (_walsh(ratio) * expected).ravel().astype(float))
        support = apply_local(signs, sums)
        rates = noise[0] * model.flip_shares * (support / support[0]).clip(0.5, 1.5) ** _BOLDNESS
        noise[0], model.flip_shares = min(rates.sum(), 0.9), rates / rates.sum()
        decay = (apply_local(signs, model.flip_shares) / dimension).astype(expectations[0].dtype)
        background = np.empty_like(model.observed)
        for chunk, index, expected in zip(chunks, paulis, expectations, strict=True):
            flipped = _walsh(decay[index] * expected).clip(0.01 / dimension)
            background[chunk.rows] = flipped.reshape(-1, *model.measurement.shape)
        model.background = background
    return noise


def _walsh(rows: np.ndarray) -> np.ndarray:
    return walsh(rows.reshape(len(rows), -1))
