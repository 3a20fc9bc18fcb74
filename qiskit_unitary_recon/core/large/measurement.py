"""Basis rotations of many state vectors, each in its own setting, by the tensor structure.

A state of n qubits is held as a matrix whose rows are the upper half of the qubits and whose
columns are the lower half, so a product of one-qubit maps is two small matrix products.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ..counts import KETS, Counts
from ..paulis import from_digits

_CHUNK_ENTRIES = 32_768
"""Small enough for a chunk's temporaries to stay in the processor's cache."""
_ROTATIONS = KETS.conj().reshape(3, 2, 2)


def product_table(matrices: np.ndarray) -> np.ndarray:
    """Return the product for every setting of k qubits: (k, 3, 2, 2) to (3^k, 2^k, 2^k)."""
    table = np.ones((1, 1, 1), dtype=matrices.dtype)
    for factor in matrices:
        outer = table[:, None, :, None, :, None] * factor[None, :, None, :, None, :]
        table = outer.reshape(3 * len(table), 2 * table.shape[1], -1)
    return table


class Grouping:
    """Sums rows into the entries of a table that they were read from."""

    def __init__(self, index: np.ndarray) -> None:
        self.index = index
        self._entries, rows = np.unique(index, return_inverse=True)
        ones = np.ones(len(index), dtype=np.float32)
        self._sum = scipy.sparse.csr_array((ones, (rows, np.arange(len(index)))))

    def add(self, table: np.ndarray, values: np.ndarray) -> None:
        sums = self._sum @ values.reshape(len(values), -1)
        table[self._entries] += sums.reshape(-1, *table.shape[1:])


@dataclass(frozen=True)
class Chunk:
    """Some rows of the counts, with their input and the settings of their two halves."""

    rows: slice
    inputs: Grouping
    upper: Grouping
    lower: Grouping


class Measurement:
    """The settings of a set of counts."""

    def __init__(self, counts: Counts) -> None:
        n = counts.num_qubits
        self.split = n // 2
        self.shape = (2**self.split, 2 ** (n - self.split))
        # Where time matters, the shot noise is far above single-precision rounding.
        self.real = np.dtype("float32" if n > 6 else "float64")
        self.complex = np.result_type(self.real, np.complex64)
        self._upper, self._lower = (
            product_table(np.broadcast_to(_ROTATIONS, (size, 3, 2, 2))).astype(self.complex)
            for size in (self.split, n - self.split)
        )
        self._upper_back = self._upper.conj().swapaxes(1, 2).copy()
        self._lower_back = self._lower.conj()
        self._lower = self._lower.swapaxes(1, 2).copy()
        upper, lower = (from_digits(half, 3) for half in np.hsplit(counts.bases, [self.split]))
        step = max(1, _CHUNK_ENTRIES >> n)
        self.chunks = [
            Chunk(rows, *(Grouping(index[rows]) for index in (counts.inputs[1], upper, lower)))
            for rows in (slice(start, start + step) for start in range(0, len(upper), step))
        ]

    def fold(self, states: np.ndarray) -> np.ndarray:
        """Return state vectors, shape (P, d), in the form that `rotate` takes."""
        return np.ascontiguousarray(states, dtype=self.complex).reshape(-1, *self.shape)

    def rotate(self, states: np.ndarray, chunk: Chunk) -> np.ndarray:
        """Return the amplitude of every outcome of the chunk's rows."""
        upper, lower = self._upper[chunk.upper.index], self._lower[chunk.lower.index]
        return upper @ states[chunk.inputs.index] @ lower

    def add_unrotated(self, states: np.ndarray, amplitudes: np.ndarray, chunk: Chunk) -> None:
        """Add the adjoint of `rotate`, applied to ``amplitudes``, to ``states``."""
        upper, lower = self._upper_back[chunk.upper.index], self._lower_back[chunk.lower.index]
        chunk.inputs.add(states, upper @ amplitudes @ lower)
