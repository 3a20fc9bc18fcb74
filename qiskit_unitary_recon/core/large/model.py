"""Outcome probabilities of pure outputs under noise, for any number of qubits.

    p = C [(1 - e) |B psi|^2 + e b]

B rotates each qubit into its measurement basis, and C misreads it at rates that depend on that
basis: that covers relaxation, Pauli flips on each qubit, and readout error. The background b is
1 / d, or what `correlated_noise` finds. Only products of the Jacobian with vectors are formed, so
memory follows the counts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..counts import Counts, confusion_matrices
from ..fit import PROBABILITY_FLOOR, Misfit, deviance, measure_misfit, pearson_sums
from ..paulis import apply_local, digits, from_pauli, to_pauli
from .measurement import Chunk, Measurement, product_table

_STIFFNESS = 5.0


def split_noise(noise: np.ndarray) -> tuple[float, np.ndarray]:
    """Return e, and the rates of misreading 0 and 1 for each qubit and basis, shape (n, 3, 2)."""
    return float(noise[0]), noise[1:].reshape(-1, 3, 2)


class _Confusion:
    """The confusion matrices of half of the qubits in each of their settings."""

    def __init__(self, flips: np.ndarray, dtype: np.dtype) -> None:
        matrices = confusion_matrices(flips).astype(dtype)
        self.table = product_table(matrices)
        self.transposed = self.table.swapaxes(1, 2).copy()
        self._bases = np.eye(3, dtype=dtype)[digits(3, len(flips))]
        self._slopes = np.zeros((len(self.table), len(flips), 2, self.table[0].size), dtype)
        for qubit, outcome in np.ndindex(len(flips), 2):
            changed = matrices.copy()
            changed[qubit] = confusion_matrices(np.eye(2)[outcome]) - np.eye(2)
            self._slopes[:, qubit, outcome] = product_table(changed).reshape(len(self.table), -1)

    def push(self, flips: np.ndarray) -> np.ndarray:
        """Return the change of `table` for a change of the rates."""
        rates = np.einsum("sqb,qbo->sqo", self._bases, flips.astype(self.table.dtype))
        return np.einsum("sqo,sqoe->se", rates, self._slopes).reshape(self.table.shape)

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient by the rates for a gradient by `table`."""
        flat = gradient.reshape(len(gradient), -1)
        return np.einsum("sqb,sqo->qbo", self._bases, np.einsum("sqoe,se->sqo", self._slopes, flat))


@dataclass(frozen=True)
class _Prediction:
    """The steps from amplitudes to probabilities for one chunk."""

    amplitudes: np.ndarray
    ideal: np.ndarray
    washed_out: np.ndarray
    """The background less `ideal`."""
    mixed: np.ndarray
    half_read: np.ndarray
    probabilities: np.ndarray


class StateModel:
    """The model for counts of a single application."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.measurement = Measurement(counts)
        self.observed = counts.table.astype(self.measurement.real).reshape(
            -1, *self.measurement.shape
        )
        self.shots = counts.shots.astype(self.measurement.real)[:, None, None]
        self.flip_shares = np.full(4**counts.num_qubits, 4.0**-counts.num_qubits)
        """How the noise e is shared between the Pauli flips."""
        white = self.measurement.real.type(2.0**-counts.num_qubits)
        self.background = np.broadcast_to(white, self.observed.shape)
        self.initial_noise = np.full(1 + 6 * counts.num_qubits, 0.01)
        self.noise_limits = np.r_[1.0, np.full(6 * counts.num_qubits, 0.4)]

    def prior_slope(self, noise: np.ndarray) -> np.ndarray:
        """Return the gradient of a quadratic cost on a qubit's contrast differing between bases.

        Where no output points along some axis, nothing measures the contrast there, and the fit
        would shrink it to explain shot noise. That pull grows with the d^2 unknowns, so this does.
        """
        losses = split_noise(noise)[1].sum(axis=2)
        spread = losses - losses.mean(axis=1, keepdims=True)
        return _STIFFNESS * 4.0**self.counts.num_qubits * np.r_[0, np.repeat(spread, 2)]


class Evaluation:
    """A `StateModel` at given output states, shape (P, d), and noise.

    A gradient by the states is the G for which the change is Re <G, change of the states>.
    """

    def __init__(self, model: StateModel, states: np.ndarray, noise: np.ndarray) -> None:
        self._model, self._measurement = model, model.measurement
        self._dimension = states.shape[1]
        self._states = self._measurement.fold(states)
        self._noise = noise
        self._depolarising, flips = split_noise(noise)
        self._upper, self._lower = (
            _Confusion(half, self._measurement.real)
            for half in np.split(flips, [self._measurement.split])
        )
        self._amplitudes: dict[int, np.ndarray] = {}

    def _predict(self, chunk: Chunk, *, keep: bool = False) -> _Prediction:
        amplitudes = self._amplitudes.get(chunk.rows.start)
        if amplitudes is None:
            amplitudes = self._measurement.rotate(self._states, chunk)
        if keep:
            self._amplitudes[chunk.rows.start] = amplitudes
        ideal = amplitudes.real**2 + amplitudes.imag**2
        washed_out = self._model.background[chunk.rows] - ideal
        mixed = ideal + self._depolarising * washed_out
        half_read = mixed @ self._lower.transposed[chunk.lower.index]
        probabilities = self._upper.table[chunk.upper.index] @ half_read
        np.maximum(probabilities, PROBABILITY_FLOOR, out=probabilities)
        return _Prediction(amplitudes, ideal, washed_out, mixed, half_read, probabilities)

    def _empty_gradient(self) -> list[np.ndarray]:
        tables = (np.zeros(half.table.shape) for half in (self._upper, self._lower))
        return [np.zeros_like(self._states), np.zeros(1), *tables]

    def _pull(
        self, gradient: list[np.ndarray], chunk: Chunk, at: _Prediction, weights: np.ndarray
    ) -> None:
        """Add the gradient of sum(weights * probabilities)."""
        states, depolarising, upper, lower = gradient
        chunk.upper.add(upper, weights @ at.half_read.swapaxes(1, 2))
        weights = self._upper.transposed[chunk.upper.index] @ weights
        chunk.lower.add(lower, weights.swapaxes(1, 2) @ at.mixed)
        weights = weights @ self._lower.table[chunk.lower.index]
        depolarising += np.vdot(weights, at.washed_out)
        self._measurement.add_unrotated(states, weights * at.amplitudes, chunk)

    def _finish(self, gradient: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        states, depolarising, upper, lower = gradient
        flips = np.concatenate([self._upper.pull(upper), self._lower.pull(lower)])
        states = 2 * (1 - self._depolarising) * states.reshape(len(states), -1)
        return states, np.r_[depolarising, flips.ravel()]

    def cost_and_gradient(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the deviance, and its gradients by the states and by the noise."""
        cost, gradient = 0.0, self._empty_gradient()
        for chunk in self._measurement.chunks:
            at = self._predict(chunk)
            observed, shots = self._model.observed[chunk.rows], self._model.shots[chunk.rows]
            cost += deviance(observed, np.multiply(shots, at.probabilities, dtype=float))
            self._pull(gradient, chunk, at, shots - observed / at.probabilities)
        by_states, by_noise = self._finish(gradient)
        slope = self._model.prior_slope(self._noise)
        return cost + float(slope @ self._noise) / 2, by_states, by_noise + slope

    def ratios(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield, for each chunk, the ideal probabilities and C^T (counts / p)."""
        for chunk in self._measurement.chunks:
            at = self._predict(chunk)
            ratio = self._model.observed[chunk.rows] / at.probabilities
            ratio = self._upper.transposed[chunk.upper.index] @ ratio
            yield at.ideal, ratio @ self._lower.table[chunk.lower.index]

    def fisher_product(
        self, states: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the Fisher information times a change of the states and the noise."""
        depolarising, flips = split_noise(noise)
        upper_change = self._upper.push(flips[: self._measurement.split])
        lower_change = self._lower.push(flips[self._measurement.split :]).swapaxes(1, 2).copy()
        states = self._measurement.fold(2 * (1 - self._depolarising) * states)
        gradient = self._empty_gradient()
        for chunk in self._measurement.chunks:
            at, shots = self._predict(chunk, keep=True), self._model.shots[chunk.rows]
            upper, lower = chunk.upper.index, chunk.lower.index
            change = (at.amplitudes.conj() * self._measurement.rotate(states, chunk)).real
            change = change + depolarising * at.washed_out
            change = change @ self._lower.transposed[lower] + at.mixed @ lower_change[lower]
            change = self._upper.table[upper] @ change + upper_change[upper] @ at.half_read
            # As in the channel fit; here an outcome's share of one shot sets the scale.
            rare = np.minimum(0.3 / shots, 0.03 / self._dimension)
            self._pull(gradient, chunk, at, change * shots / np.maximum(at.probabilities, rare))
        by_states, by_noise = self._finish(gradient)
        return by_states, by_noise + self._model.prior_slope(noise)

    def misfit(self, num_parameters: int) -> Misfit:
        """Compare the counts with the prediction."""
        counts = self._model.counts
        sums = np.zeros((len(self._states), 2))
        for chunk in self._measurement.chunks:
            shots = counts.shots[chunk.rows, None]
            expected = shots * self._predict(chunk).probabilities.reshape(len(shots), -1)
            chunk.inputs.add(sums, pearson_sums(counts.table[chunk.rows], expected, shots).T)
        return measure_misfit(sums.T, np.bincount(counts.inputs[1], counts.shots), num_parameters)


def noisy_spectrum(state: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the eigenvalues of the state that tomography of a noisy output would see."""
    depolarising, flips = split_noise(noise)
    expectations = to_pauli(np.outer(state, state.conj()))
    expectations[1:] *= 1 - depolarising
    maps = [np.diag(np.r_[1, 1 - rates.sum(axis=1)]) for rates in flips]
    for matrix, rates in zip(maps, flips, strict=True):
        matrix[1:, 0] = rates[:, 1] - rates[:, 0]
    return np.linalg.eigvalsh(from_pauli(apply_local(maps, expectations))) / len(state)
