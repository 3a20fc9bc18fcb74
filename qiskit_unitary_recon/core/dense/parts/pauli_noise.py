"""Pauli flips after the gate: x_Q -> exp(-2 sum_P r_P) x_Q, over the P that anticommute with Q."""

from functools import cached_property

import numpy as np

from ...paulis import COMMUTES, digits, pauli_labels
from ..maps import Decay
from .part import Parameter, Part, rate

DEPOLARISING = "depolarising"
"""The key of the rate at which every Pauli but the identity decays. Other keys are labels."""


def flips_of_weight(num_qubits: int, least: int, most: int) -> tuple[str, ...]:
    """Return the labels of the Paulis that act on ``least`` to ``most`` qubits."""
    labels = pauli_labels(num_qubits)
    return tuple(label for label in labels if least <= num_qubits - label.count("I") <= most)


class PauliNoise(Part):
    """Depolarising, and flips of one or several qubits."""

    def parameter(self, key: str) -> Parameter:
        if key == DEPOLARISING:
            return rate(10.0, start=0.01)
        return rate(10.0, start=1e-3 if len(key.replace("I", "")) == 1 else 0.0)

    @cached_property
    def _exponents(self) -> np.ndarray:
        letters = digits(4, self.num_qubits)

        def column(key: str) -> np.ndarray:
            if key == DEPOLARISING:
                return np.arange(len(letters)) > 0
            return 1 - COMMUTES[["IXYZ".index(letter) for letter in key], letters].prod(axis=1)

        return np.column_stack([column(str(key)) for key in self.keys]).astype(float)

    def after_gate(self, values: np.ndarray) -> Decay:
        return Decay.from_rates(self._exponents, values)

    def infidelity(self, values: np.ndarray, scope: str) -> Decay:
        return self.after_gate(values)
