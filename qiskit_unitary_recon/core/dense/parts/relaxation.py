"""Amplitude damping after the gate: 1 decays to 0 with the probability 1 - exp(-rate)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...paulis import apply_local, digits, kron
from ..maps import Decay
from .part import Parameter, Part, rate

_GENERATOR = np.array([[0, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, -0.5, 0], [1, 0, 0, -1]])


@dataclass(frozen=True)
class _Damping:
    rates: np.ndarray

    @cached_property
    def matrix(self) -> np.ndarray:
        return kron(
            [
                np.diag([1, kept**0.5, kept**0.5, kept]) + (1 - kept) * np.eye(4, k=-3)
                for kept in np.exp(-self.rates)
            ]
        )

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        qubits = range(len(self.rates))
        maps = ([_GENERATOR if q == own else np.eye(4) for q in qubits] for own in qubits)
        return np.stack([apply_local(matrices, after) for matrices in maps], axis=-1)


class Relaxation(Part):
    """One rate for each qubit. The keys are all the qubits, in order."""

    def parameter(self, key: int) -> Parameter:
        return rate(10.0)

    def after_gate(self, values: np.ndarray) -> _Damping:
        return _Damping(values)

    def infidelity(self, values: np.ndarray, scope: str) -> Decay:
        return Decay.from_rates(-_GENERATOR.diagonal()[digits(4, self.num_qubits)], values)
