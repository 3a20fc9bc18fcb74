"""Uncertainties without the covariance matrix, for sizes at which it is too large to hold.

Each variance g^T F^-1 g is one conjugate-gradient solve with products of the Fisher information
F. The trace of F^-1 is Hutchinson's estimate from a few random g.
"""

import numpy as np
import scipy.sparse.linalg

from ..counts import Counts, product_states, readout_flips
from ..fit import Fit
from ..paulis import from_pauli, to_pauli
from ..progress import progress
from .fit import Coordinates, Optimum
from .model import Evaluation, StateModel, noisy_spectrum, split_noise

_MAX_ITERATIONS = 300
_RIDGE = 1e-7
_FLOOR_DOUBT = 0.4
"""With about one count for each outcome, the Fisher information gives the floor only roughly."""


class ProbedCovariance:
    """An `Uncertainty` that solves for each variance as it is asked for."""

    covariance = None
    scale_doubt = 0.01
    """Errors are seen through contrasts that the model may only have inferred from other bases."""

    def __init__(self, model: StateModel, optimum: Optimum) -> None:
        self._coordinates = Coordinates(model.counts)
        self._inputs = product_states(model.counts.inputs[0]).astype(model.measurement.complex)
        self._unitary = optimum.point.astype(model.measurement.complex)
        self._evaluation = Evaluation(model, self._inputs @ self._unitary.T, optimum.noise)
        self._num_rates = len(optimum.noise)
        self.misfit = self._evaluation.misfit(optimum.point.size + self._num_rates)
        self._probe(4 if model.counts.num_qubits < 8 else 1)

    def _probe(self, count: int) -> None:
        size, rng = self._unitary.size, np.random.default_rng(0)
        traces, squares, solved = [], [], True
        for _ in range(count):
            probe = np.r_[0, rng.normal(size=size - 1)]
            # A single free direction holds 1 / d of the probe, and must not pass for converged.
            solution, converged = self._solve(self._pull(probe), 0.02 / np.sqrt(size))
            response = self._terms(solution[:size])[1:]
            traces.append(probe[1:] @ response)
            squares.append(response @ response)
            solved &= converged
            if not solved:
                break
        self.floor = float(np.mean(traces))
        self.floor_variance = 2 * float(np.mean(squares)) * (1 + 1 / count)
        self.floor_variance += (_FLOOR_DOUBT * self.floor) ** 2
        self.weakest = float(np.sqrt(np.mean(squares) / self.floor)) if solved else np.inf

    def _pull(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient by the Pauli terms into one by the coordinates and the rates."""
        matrix = from_pauli(gradient).astype(self._unitary.dtype) / len(self._unitary)
        pulled = self._coordinates.pull(self._unitary.conj().T @ matrix @ self._unitary)
        return np.r_[pulled, np.zeros(self._num_rates)]

    def _terms(self, x: np.ndarray) -> np.ndarray:
        generator = self._coordinates.generator(x).astype(self._unitary.dtype)
        return to_pauli(self._unitary @ generator @ self._unitary.conj().T) / len(self._unitary)

    def _fisher_product(self, x: np.ndarray) -> np.ndarray:
        size, scale = self._unitary.size, self._coordinates.noise_scale
        generator = self._coordinates.generator(x[:size]).astype(self._unitary.dtype)
        change = self._inputs @ (-1j * self._unitary @ generator).T
        by_states, by_noise = self._evaluation.fisher_product(change, scale * x[size:])
        by_generator = 1j * self._unitary.conj().T @ (by_states.T @ self._inputs.conj())
        return np.r_[self._coordinates.pull(by_generator), scale * by_noise] + _RIDGE * x

    def _solve(self, gradient: np.ndarray, tolerance: float) -> tuple[np.ndarray, bool]:
        fisher = scipy.sparse.linalg.LinearOperator(
            (len(gradient), len(gradient)), matvec=self._fisher_product, dtype=float
        )
        with progress("Error bars") as bar:
            solution, failed = scipy.sparse.linalg.cg(
                fisher,
                gradient,
                rtol=tolerance,
                maxiter=_MAX_ITERATIONS,
                callback=lambda _: bar.update(),
            )
        return solution * self.misfit.widening, not failed

    def variance(self, gradient: np.ndarray) -> float:
        pulled = self._pull(gradient)
        return float(pulled @ self._solve(pulled, 0.03)[0])

    def noise_variance(self, gradient: np.ndarray) -> float:
        """Return the variance of a function of the noise rates."""
        pulled = np.r_[np.zeros(self._unitary.size), gradient * self._coordinates.noise_scale]
        return float(pulled @ self._solve(pulled, 0.03)[0])

    def rough_samples(self, count: int) -> np.ndarray:
        rng = np.random.default_rng(0)
        return np.array([self._terms(rng.normal(size=self._unitary.size)) for _ in range(count)])


def complete_fit(model: StateModel, optimum: Optimum, all_counts: Counts) -> Fit:
    """Add uncertainties and diagnostics to an optimum; ``all_counts`` holds any calibration."""
    uncertainty = ProbedCovariance(model, optimum)
    readout, shots = readout_flips(all_counts)
    calibrated = bool(shots.all())
    readout = readout * calibrated
    error, by_noise, by_readout = _incoherent_error(optimum.noise, readout)
    variance = uncertainty.noise_variance(by_noise)
    variance += by_readout**2 @ (readout * (1 - readout) / shots.clip(1)).sum(axis=1)
    outputs = product_states(model.counts.inputs[0][[0, 1, -1]]) @ optimum.point.T
    return Fit(
        unitary=optimum.point,
        converged=optimum.converged,
        cost=optimum.cost,
        misfit=uncertainty.misfit,
        uncertainty=uncertainty,
        incoherent_error=(max(error, 0.0), float(np.sqrt(variance))),
        incoherent_scope="pulses" if calibrated else "readout",
        output_spectra=np.array([noisy_spectrum(state, optimum.noise) for state in outputs]),
    )


def _incoherent_error(
    noise: np.ndarray, readout: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the infidelity left without readout, and its slopes by the noise and the readout."""
    depolarising, flips = split_noise(noise)
    contrast = (1 - readout.sum(axis=1)).clip(1e-3)
    local = (1 + (1 - flips.sum(axis=2)).sum(axis=1) / contrast) / 4
    white = 4.0 ** -len(flips)
    kept = (1 - depolarising) * local.prod()
    by_flips = np.repeat(kept / (4 * local * contrast), 6)
    by_readout = -kept * (local - 0.25) / (local * contrast)
    return 1 - kept - depolarising * white, np.r_[local.prod() - white, by_flips], by_readout
