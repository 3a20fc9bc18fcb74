"""Linear maps on Pauli vectors or outcome probabilities, each with its derivatives.

A state rho is held as its Pauli vector x_P = tr(P rho), so a channel is a real matrix. A map's
arrays may have one leading axis, with an entry for each of several circuits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from ..paulis import PAULIS, from_pauli, kron, qubit_count, to_pauli

_SERIES_TERMS = 8
"""Of an exponential. They leave under 1e-7 for errors of up to 0.25 rad."""


class Map(Protocol):
    """y = M x, where M depends on p parameters."""

    @property
    def matrix(self) -> np.ndarray:
        """M, shape (..., D, D)."""

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return dy / d(parameters), shape (..., D, p), given x and y of shape (..., D)."""


def transform(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return M x for one matrix, or for one matrix for each vector."""
    return vectors @ matrix.T if matrix.ndim == 2 else (matrix @ vectors[..., None])[..., 0]


@cache
def _commutator_table(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return tables such that -i [P, rho] has the Pauli vector sign[:, P] * x[index[:, P]]."""
    one, paulis = np.arange(4), np.arange(size)
    phases = np.einsum("qab,pbc,pqca->pq", PAULIS, PAULIS, PAULIS[one[:, None] ^ one]) / 2
    sign = 2 * kron([phases] * (qubit_count(size) // 2)).imag.T
    return sign[:, 1:].copy(), paulis[:, None] ^ paulis[1:]


def commutators(states: np.ndarray) -> np.ndarray:
    """Return -i [P, rho] for every Pauli but the identity: (..., d^2) to (..., d^2, d^2 - 1)."""
    sign, index = _commutator_table(states.shape[-1])
    result = states.take(index, axis=-1)
    result *= sign
    return result


def commutator_matrix(terms: np.ndarray) -> np.ndarray:
    """Return the matrix of rho -> -i [sum_P h_P P, rho]: (..., d^2) to (..., d^2, d^2)."""
    matrix = np.zeros((*terms.shape, terms.shape[-1]))
    matrix[..., 1:] = -commutators(terms)
    return matrix


@cache
def _pauli_matrices(dimension: int) -> np.ndarray:
    return from_pauli(np.eye(dimension**2))


def transfer_matrix(unitary: np.ndarray) -> np.ndarray:
    """Return R_PQ = tr(P U Q U^dagger) / d, the Pauli transfer matrix of a unitary."""
    images = unitary @ _pauli_matrices(len(unitary)) @ unitary.conj().T
    return to_pauli(images).T / len(unitary)


@dataclass(frozen=True)
class Rotation:
    """A unitary U, whose parameters are the delta_P of exp(-i sum_P delta_P P) U at zero."""

    matrix: np.ndarray

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return commutators(after)


@dataclass(frozen=True)
class Fixed:
    """A map with no parameters."""

    matrix: np.ndarray

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return np.zeros((*after.shape, 0))


@dataclass(frozen=True)
class SmallRotation:
    """exp(-i H), for an H whose Pauli terms are linear in the parameters."""

    matrix: np.ndarray
    directions: np.ndarray
    """The rotation after exp(-i H) that each parameter adds, shape (..., d^2 - 1, p)."""

    @classmethod
    def from_generators(cls, generators: np.ndarray, values: np.ndarray) -> "SmallRotation":
        """Return the map for the terms ``generators @ values``; generators are (..., d^2, p)."""
        commutator = commutator_matrix(generators @ values)
        # With L = -i [H, .], the series (exp(L) - 1) / L gives both the map and its derivative.
        series = identity = np.eye(commutator.shape[-1])
        for order in range(_SERIES_TERMS, 1, -1):
            series = identity + commutator @ series / order
        return cls(identity + commutator @ series, series[..., 1:, :] @ generators)

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return commutators(after) @ self.directions

    def take(self, index: np.ndarray) -> "SmallRotation":
        """Return the entries of the leading axis at an index."""
        return SmallRotation(self.matrix[index], self.directions[index])


@dataclass(frozen=True)
class Decay:
    """x_P -> f_P x_P."""

    factors: np.ndarray
    """Shape (..., d^2)."""
    log_slopes: np.ndarray
    """The derivatives of log f, shape (..., d^2, p)."""

    @classmethod
    def from_rates(cls, exponents: np.ndarray, rates: np.ndarray) -> "Decay":
        """Return f = exp(-exponents @ rates)."""
        return cls(np.exp(-exponents @ rates), -exponents)

    @cached_property
    def matrix(self) -> np.ndarray:
        return self.factors[..., None] * np.eye(self.factors.shape[-1])

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return after[..., None] * self.log_slopes

    def take(self, index: np.ndarray) -> "Decay":
        """Return the entries of the leading axis at an index."""
        return Decay(self.factors[index], self.log_slopes[index])


@dataclass(frozen=True)
class Explicit:
    """A map whose derivatives are given as matrices."""

    matrix: np.ndarray
    derivatives: np.ndarray
    """Shape (p, D, D)."""

    @classmethod
    def near_identity(cls, changes: np.ndarray, values: np.ndarray) -> "Explicit":
        """Return 1 + sum_i values_i changes_i."""
        return cls(np.eye(changes.shape[-1]) + np.tensordot(values, changes, 1), changes)

    def slopes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return np.tensordot(before, self.derivatives, (-1, -1)).swapaxes(-1, -2)


class Chain:
    """Maps in order of time, each with the columns of the Jacobian that its parameters fill.

    Vectors may be longer than a map, which then leaves their last entries alone.
    """

    def __init__(self, links: Sequence[tuple[Map, np.ndarray]], size: int) -> None:
        self.links, self._size = list(links), size
        self.columns = [columns for _, columns in self.links if len(columns)]

    @cached_property
    def _tails(self) -> list[np.ndarray | None]:
        """For each link and for the end, the product of all the maps from there on."""
        tails: list[np.ndarray | None] = [None]
        for link, _ in reversed(self.links):
            matrix = _padded(link.matrix, self._size)
            tails.append(matrix if tails[-1] is None else tails[-1] @ matrix)
        return tails[::-1]

    @property
    def matrix(self) -> np.ndarray:
        return np.eye(self._size) if self._tails[0] is None else self._tails[0]

    def slopes(self, vectors: np.ndarray) -> np.ndarray:
        """Return the derivatives of the chain's output, in the order of `columns`."""
        slopes = np.zeros((*vectors.shape, sum(map(len, self.columns))))
        first = 0
        for (link, columns), tail in zip(self.links, self._tails[1:], strict=True):
            size = link.matrix.shape[-1]
            before, vectors = vectors[..., :size], vectors.copy()
            vectors[..., :size] = after = transform(link.matrix, before)
            if len(columns):
                own, place = link.slopes(before, after), slice(first, first + len(columns))
                if tail is None:
                    slopes[..., :size, place] = own
                else:
                    np.matmul(tail[..., :size], own, out=slopes[..., place])
                first = place.stop
        return slopes


def _padded(matrix: np.ndarray, size: int) -> np.ndarray:
    own = matrix.shape[-1]
    if own == size:
        return matrix
    padded = np.tile(np.eye(size), (*matrix.shape[:-2], 1, 1))
    padded[..., :own, :own] = matrix
    return padded
