"""Outcome probabilities of a repeated noisy gate, with every derivative, for a few qubits.

    p = E (N U)^k rho

acts on Pauli vectors. N is relaxation and then X, Y and Z flips on each qubit, depolarising of them
all, and any correlated Pauli flips that are asked for; rho and E are products of the one-qubit
models in `spam`. The derivatives by the unitary are by delta_P in exp(-i sum_P delta_P P) U. There
are d^2 of them, as many as a Pauli vector has entries, so this model is used only where the full
covariance is wanted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..counts import MIXTURE, Counts, basis_preps
from ..paulis import COMMUTES, PAULIS, apply_local, digits, from_digits, from_pauli, kron, to_pauli
from .spam import TILT_PRIOR, QubitSpam, qubit_spam, spam_layout

_RATE_PRIOR = 0.3
"""Wide enough to be idle, except between rates that the data cannot tell apart."""
_BLOCK_ENTRIES = 400_000
_RELAXATION = np.array([[0, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, -0.5, 0], [1, 0, 0, -1]])


@dataclass(frozen=True)
class Block:
    """The model and the data for some inputs at one depth, over all 6^n settings and outcomes."""

    inputs: np.ndarray
    observed: np.ndarray
    shots: np.ndarray
    """Zero for settings that were not run."""
    probabilities: np.ndarray
    jacobian: np.ndarray | None
    """Shape (parameters, inputs, 6^n): the unitary's d^2 - 1, then the nuisance terms."""


@dataclass(frozen=True)
class Nuisance:
    """The nuisance parameters of a fit, and which correlated flips they begin with."""

    values: np.ndarray
    correlated: tuple[int, ...]


@cache
def _commutators(num_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return tables such that -i [P, rho] has the Pauli vector sign[P] * x[index[P]]."""
    one = np.arange(4)
    phases = np.einsum("qab,pbc,pqca->pq", PAULIS, PAULIS, PAULIS[one[:, None] ^ one]) / 2
    paulis = np.arange(4**num_qubits)
    return 2 * kron([phases] * num_qubits).imag[1:], paulis[1:, None] ^ paulis


@cache
def _pauli_matrices(num_qubits: int) -> np.ndarray:
    return from_pauli(np.eye(4**num_qubits))


def _replace(matrices: list[np.ndarray], index: int, matrix: np.ndarray) -> list[np.ndarray]:
    return [*matrices[:index], matrix, *matrices[index + 1 :]]


class ChannelModel:
    """The model for one set of counts.

    Its nuisance parameters are the rates of the ``correlated`` Paulis, 3 n flip rates, a
    depolarising rate, n relaxation rates, and then each qubit's `spam` parameters.
    """

    def __init__(self, counts: Counts, correlated: Sequence[int] = ()) -> None:
        self.num_qubits = n = counts.num_qubits
        self.with_pulses = with_pulses = bool(counts.depths.max() > 1)
        self.correlated = tuple(correlated)
        self.num_terms, self.num_outcomes = 4**n - 1, counts.table.size
        letters = digits(4, n)
        flips = letters[[*correlated, *np.flatnonzero((letters != 0).sum(axis=1) == 1)]]
        signs = COMMUTES[flips[:, None], letters].prod(axis=2)
        self._decay = np.vstack([1 - signs, letters.any(axis=1)])
        self._num_gate_rates = len(self._decay) + n

        tilts = np.r_[np.zeros(self._num_gate_rates, bool), np.tile(spam_layout(with_pulses), n)]
        self.prior = np.where(tilts, TILT_PRIOR, _RATE_PRIOR)
        self.lower = np.where(tilts, -0.5, 0.0)
        self.upper = np.where(np.arange(len(tilts)) < self._num_gate_rates, 10.0, 0.25)
        self.upper[tilts] = 0.5
        self._lay_out(counts)

    def _lay_out(self, counts: Counts) -> None:
        """Write inputs as distributions over the 6^n preparations, and counts in the same order."""
        n = self.num_qubits
        preps, input_index = counts.inputs
        self._inputs = np.zeros((len(preps), 6**n))
        for row, prep in zip(self._inputs, preps, strict=True):
            if prep[0] == MIXTURE:
                row[from_digits(basis_preps(n), 6)] = counts.weights
            else:
                row[from_digits(prep, 6)] = 1
        self.input_shots = np.bincount(input_index, counts.shots)
        cells = from_digits(2 * counts.bases, 6)[:, None] + from_digits(digits(2, n), 6)
        self._data = {}
        for depth in np.unique(counts.depths).tolist():
            rows = counts.depths == depth
            observed, shots = np.zeros((2, *self._inputs.shape))
            observed[input_index[rows, None], cells[rows]] = counts.table[rows]
            shots[input_index[rows, None], cells[rows]] = counts.shots[rows, None]
            self._data[depth] = observed, shots

    def initial_noise(self, earlier: Nuisance | None = None) -> np.ndarray:
        """Return nuisance parameters to start from: a little noise, or an earlier fit's.

        Correlated flips that are new since then must come first.
        """
        noise = np.where(self.lower == 0, 1e-3, 0.0)
        noise[: len(self.correlated)] = 0
        noise[len(self._decay) - 1] = 0.01
        if earlier is not None:
            new = len(self.correlated) - len(earlier.correlated)
            rates, spam = np.split(earlier.values, [self._num_gate_rates - new])
            spam = spam.reshape(self.num_qubits, -1)
            self._spam_parameters(noise)[:, : spam.shape[1]] = spam
            noise[new : self._num_gate_rates] = rates
        return noise

    def _spam_parameters(self, noise: np.ndarray) -> np.ndarray:
        return noise[self._num_gate_rates :].reshape(self.num_qubits, -1)

    def _gate_noise(self, noise: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the factor by which each Pauli decays, and each qubit's relaxation."""
        rates, relaxation = np.split(noise[: self._num_gate_rates], [len(self._decay)])
        damping = [
            np.diag([1, kept**0.5, kept**0.5, kept]) + (1 - kept) * np.eye(4, k=-3)
            for kept in np.exp(-relaxation)
        ]
        return np.exp(-rates @ self._decay), damping

    def blocks(
        self, unitary: np.ndarray, noise: np.ndarray, *, derivatives: bool = False
    ) -> Iterator[Block]:
        """Yield the predictions for all the data, a few inputs at a time."""
        n = self.num_qubits
        spam = [qubit_spam(parameters) for parameters in self._spam_parameters(noise)]
        decay, damping = self._gate_noise(noise)
        rotate = to_pauli(unitary @ _pauli_matrices(n) @ unitary.conj().T) / 2**n
        disturb = kron(damping).T * decay
        gate = rotate @ disturb
        step = max(1, _BLOCK_ENTRIES // (24**n if derivatives else 6**n))
        for start in range(0, len(self._inputs), step):
            chunk = np.arange(start, min(start + step, len(self._inputs)))
            states, tangents = self._prepare(self._inputs[chunk], spam, derivatives)
            for depth in range(max(self._data) + 1):
                if depth > 0:
                    rotated = states @ rotate
                    states = rotated @ disturb
                    if tangents is not None:
                        # Before the first application only the preparation has derivatives.
                        moving = self.num_terms + self._num_gate_rates if depth == 1 else 0
                        tangents[moving:] = _times(tangents[moving:], gate)
                        self._add_gate_tangents(tangents, rotated, disturb, decay, damping)
                if depth in self._data:
                    yield from self._measure(depth, chunk, states, tangents, spam)

    def _prepare(
        self, inputs: np.ndarray, spam: list[QubitSpam], derivatives: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        maps = [qubit.states.T for qubit in spam]
        states = apply_local(maps, inputs)
        if not derivatives:
            return states, None
        tangents = np.zeros((self.num_terms + len(self.prior), *states.shape))
        changes = [qubit.state_derivatives.swapaxes(1, 2) for qubit in spam]
        self._add_spam_tangents(tangents, maps, changes, inputs)
        return states, tangents

    def _add_spam_tangents(
        self,
        tangents: np.ndarray,
        maps: list[np.ndarray],
        changes: list[np.ndarray],
        vectors: np.ndarray,
    ) -> None:
        first = self.num_terms + self._num_gate_rates
        for qubit, matrices in enumerate(changes):
            for index in np.flatnonzero(matrices.any(axis=(1, 2))):
                changed = _replace(maps, qubit, matrices[index])
                tangents[first + qubit * len(matrices) + index] += apply_local(changed, vectors)

    def _add_gate_tangents(
        self,
        tangents: np.ndarray,
        rotated: np.ndarray,
        disturb: np.ndarray,
        decay: np.ndarray,
        damping: list[np.ndarray],
    ) -> None:
        """Add what one application contributes, given the states after its unitary."""
        sign, index = _commutators(self.num_qubits)
        terms, rates, rest = np.split(tangents, np.cumsum([self.num_terms, len(self._decay)]))
        terms += _times(rotated.take(index, axis=1) * sign, disturb).swapaxes(0, 1)
        rates -= self._decay[:, None] * (rotated @ disturb)
        for qubit, matrix in enumerate(damping):
            changed = _replace(damping, qubit, _RELAXATION @ matrix)
            rest[qubit] += decay * apply_local(changed, rotated)

    def _measure(
        self,
        depth: int,
        chunk: np.ndarray,
        states: np.ndarray,
        tangents: np.ndarray | None,
        spam: list[QubitSpam],
    ) -> Iterator[Block]:
        observed, shots = (array[chunk] for array in self._data[depth])
        run = shots.any(axis=1)
        if not run.any():
            return
        maps = [qubit.effects for qubit in spam]
        jacobian = None
        if tangents is not None:
            jacobian = apply_local(maps, tangents if run.all() else tangents[:, run])
            changes = [qubit.effect_derivatives for qubit in spam]
            self._add_spam_tangents(jacobian, maps, changes, states[run])
        yield Block(chunk[run], observed[run], shots[run], apply_local(maps, states[run]), jacobian)

    def incoherent_error(self, noise: np.ndarray, scope: str) -> tuple[float, np.ndarray]:
        """Return the process infidelity of the noise in ``scope``, and its gradient."""
        n = self.num_qubits
        decay, damping = self._gate_noise(noise)
        letters = digits(4, n).T
        # Each row is the derivative of the log of the transfer matrix's diagonal.
        slopes = np.zeros((len(noise), 4**n))
        slopes[: self._num_gate_rates] = np.vstack([-self._decay, _RELAXATION.diagonal()[letters]])
        diagonal = decay * kron([matrix.diagonal() for matrix in damping])
        if scope == "readout":
            spam_slopes = slopes[self._num_gate_rates :].reshape(n, -1, 4**n)
            for qubit, (flip, zero, one, *_) in enumerate(self._spam_parameters(noise)):
                prepared, read, involved = 1 - 2 * flip, 1 - zero - one, letters[qubit] != 0
                diagonal = diagonal * np.where(involved, prepared * read, 1)
                spam_slopes[qubit, :3] = -np.outer([2 / prepared, 1 / read, 1 / read], involved)
        return 1 - float(diagonal.mean()), -slopes @ diagonal / 4**n

    def output_spectra(self, unitary: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return the eigenvalues of each input's output after one application, shape (P, d)."""
        spam = [qubit_spam(parameters) for parameters in self._spam_parameters(noise)]
        inputs = from_pauli(self._prepare(self._inputs, spam, derivatives=False)[0])
        decay, damping = self._gate_noise(noise)
        outputs = decay * apply_local(damping, to_pauli(unitary @ inputs @ unitary.conj().T))
        return np.linalg.eigvalsh(from_pauli(outputs)) / 4**self.num_qubits


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``stack @ matrix`` as one large product instead of many small ones."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(stack.shape)
