"""Qubits that start in 1 with the probability f, which shortens each input by 1 - 2 f."""

import numpy as np

from ...paulis import digits
from ..maps import Decay
from .part import Parameter, Part, rate


def shortening(contrasts: np.ndarray, slopes: np.ndarray) -> Decay:
    """Return the map that scales each qubit's Bloch vector, given d(contrasts), shape (n, p)."""
    involved = digits(4, len(contrasts)) != 0
    return Decay(np.where(involved, contrasts, 1).prod(axis=1), (involved / contrasts) @ slopes)


class Initialisation(Part):
    """One probability for each qubit. The keys are all the qubits, in order."""

    def parameter(self, key: int) -> Parameter:
        return rate(0.25)

    def at_start(self, values: np.ndarray) -> Decay:
        return shortening(1 - 2 * values, -2 * np.eye(self.num_qubits))

    def infidelity(self, values: np.ndarray, scope: str) -> Decay | None:
        return self.at_start(values) if scope == "readout" else None
