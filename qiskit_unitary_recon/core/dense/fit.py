"""Maximum likelihood by Fisher scoring, with the full covariance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize

from ..counts import Counts, readout_flips
from ..fit import PROBABILITY_FLOOR, Fit, Misfit, deviance, measure_misfit, pearson_sums
from ..paulis import digits
from ..progress import progress
from ..unitaries import rotation
from .model import ChannelModel, Nuisance
from .truncation import bounds_as_gaussians

FULL_COVARIANCE_QUBITS = 4
MAX_ITERATIONS = 100
_NOISE_ROUNDS = 4
_FLIPS_A_ROUND = 24
_FLIP_EVIDENCE = 2.0
"""Standard deviations. A flip that is added in vain costs little."""
_TOLERANCE = 0.02
"""A gain in log-likelihood this small is a step of a fifth of a standard deviation in all."""
_TOLERANCE_A_TERM = 1e-3
"""Shot noise alone moves the log-likelihood by a half for each term."""
_TERM_PRIOR = 1.0
"""Radians. It caps the variance of what the data leaves free, and does not enter the cost."""


@dataclass(frozen=True)
class FullCovariance:
    """An `Uncertainty` that holds its matrix."""

    covariance: np.ndarray
    floor: float
    weakest: float
    scale_doubt: float = 0.0

    @property
    def floor_variance(self) -> float:
        return 2 * float((self.covariance**2).sum())

    def variance(self, gradient: np.ndarray) -> float:
        return float(gradient @ self.covariance @ gradient)

    def rough_samples(self, count: int) -> np.ndarray:
        mean = np.zeros(len(self.covariance))
        return np.random.default_rng(0).multivariate_normal(mean, self.covariance, count)


@dataclass(frozen=True)
class _Optimum:
    unitary: np.ndarray
    noise: np.ndarray
    cost: float
    converged: bool
    gradient: np.ndarray
    """What is left of it, which only the bounds on the noise hold back."""
    fisher: np.ndarray


def fit_channel(
    counts: Counts, start: np.ndarray, earlier: Nuisance | None = None
) -> tuple[Fit, Nuisance]:
    """Fit a `ChannelModel` from a starting unitary. Also return its nuisance parameters."""
    correlated = earlier.correlated if earlier else ()
    for remaining in reversed(range(_NOISE_ROUNDS)):
        model = ChannelModel(counts, correlated)
        best = _minimise(model, start, model.initial_noise(earlier))
        found = Nuisance(best.noise, correlated)
        if not remaining or not (wanted := _missing_flips(counts, best.unitary, found)):
            break
        start, earlier, correlated = best.unitary, found, (*wanted, *correlated)

    misfit = _misfit(model, best.unitary, best.noise)
    if model.with_pulses:
        scope = "gate"
    else:
        scope = "pulses" if readout_flips(counts)[1].all() else "readout"
    uncertainty, noise_covariance = _covariances(model, best, misfit)
    error, slope = model.incoherent_error(best.noise, scope)
    incoherent = error, float(np.sqrt(slope @ noise_covariance @ slope))
    spectra = model.output_spectra(best.unitary, best.noise)
    fit = Fit(
        best.unitary, best.converged, best.cost, misfit, uncertainty, incoherent, scope, spectra
    )
    return fit, found


def _minimise(model: ChannelModel, unitary: np.ndarray, noise: np.ndarray) -> _Optimum:
    cost, converged = _cost(model, unitary, noise), False
    for _ in progress("Fitting", range(MAX_ITERATIONS)):
        gradient, fisher = _score(model, unitary, noise)
        step = _bounded_step(model, noise, gradient, fisher)
        unitary, noise, lower_cost = _line_search(model, unitary, noise, cost, gradient, step)
        gain, cost = cost - lower_cost, lower_cost
        # Misfit widens the error bars, and with them the step that no longer matters.
        tolerance = max(_TOLERANCE, _TOLERANCE_A_TERM * model.num_terms)
        tolerance *= max(1.0, 2 * cost / model.num_outcomes)
        if gain < tolerance:
            converged = -(gradient @ step) < 100 * tolerance * len(step)
            break
    gradient = gradient + (fisher + _prior_precision(model)) @ step
    return _Optimum(unitary, noise, cost, converged, gradient, fisher)


def _missing_flips(counts: Counts, unitary: np.ndarray, found: Nuisance) -> list[int]:
    """Return the flips of several qubits at once that the counts ask for, by a score test.

    Left out of the model they would pass for a coherent error, since near a stabiliser state both
    raise the same rare outcomes. All at once they would cost precision and time.
    """
    n = counts.num_qubits
    paulis = np.flatnonzero((digits(4, n) != 0).sum(axis=1) > 1)
    paulis = np.setdiff1d(paulis, found.correlated)
    if n > FULL_COVARIANCE_QUBITS or not paulis.size:
        return []
    model = ChannelModel(counts, (*paulis.tolist(), *found.correlated))
    score, information = np.zeros((2, len(paulis)))
    for jacobian, slopes, weights in _linearise(model, unitary, model.initial_noise(found)):
        own = jacobian[model.num_terms :][: len(paulis)]
        score -= own @ slopes
        information += own**2 @ weights
    evidence = score / np.sqrt(information + 1e-9)
    order = np.argsort(-evidence)[:_FLIPS_A_ROUND]
    return paulis[order[evidence[order] > _FLIP_EVIDENCE]].tolist()


def _cost(model: ChannelModel, unitary: np.ndarray, noise: np.ndarray) -> float:
    cost = float(((noise / model.prior) ** 2).sum()) / 2
    for block in model.blocks(unitary, noise):
        run = block.shots > 0
        expected = block.shots[run] * np.maximum(block.probabilities[run], PROBABILITY_FLOOR)
        cost += deviance(block.observed[run], expected)
    return cost


def _linearise(
    model: ChannelModel, unitary: np.ndarray, noise: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield the Jacobian of some probabilities, and the cost's slope and curvature by them."""
    for block in model.blocks(unitary, noise, derivatives=True):
        assert block.jacobian is not None
        run = block.shots > 0
        shots, observed = block.shots[run], block.observed[run]
        probabilities = np.maximum(block.probabilities[run], PROBABILITY_FLOOR)
        jacobian = block.jacobian.reshape(len(block.jacobian), -1)
        if not run.all():
            jacobian = jacobian.compress(run.ravel(), axis=1)
        # An outcome expected less than once does not carry the information that 1 / p claims.
        weights = shots / np.maximum(probabilities, 0.3 / shots)
        yield jacobian, shots - observed / probabilities, weights


def _score(
    model: ChannelModel, unitary: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient of the cost, and the Fisher information of the counts."""
    gradient = np.r_[np.zeros(model.num_terms), noise / model.prior**2]
    fisher = np.zeros((len(gradient), len(gradient)))
    for jacobian, slopes, weights in _linearise(model, unitary, noise):
        gradient += jacobian @ slopes
        jacobian *= np.sqrt(weights)
        fisher += jacobian @ jacobian.T
    return gradient, fisher


def _prior_precision(model: ChannelModel) -> np.ndarray:
    return np.diag(np.r_[np.full(model.num_terms, _TERM_PRIOR), model.prior] ** -2.0)


def _cholesky(information: np.ndarray) -> np.ndarray:
    """Return the upper factor. The ridge keeps rounding from undoing the prior at huge counts."""
    return scipy.linalg.cholesky(information + np.diag(1e-12 * information.diagonal()))


def _bounded_step(
    model: ChannelModel, noise: np.ndarray, gradient: np.ndarray, fisher: np.ndarray
) -> np.ndarray:
    """Minimise the quadratic model of the cost with the nuisance terms inside their bounds."""
    terms, rest = slice(model.num_terms), slice(model.num_terms, None)
    root = _cholesky(fisher + _prior_precision(model))
    goal = -scipy.linalg.solve_triangular(root, gradient, trans="T")
    bounds = model.lower - noise, model.upper - noise
    noise_step = scipy.optimize.lsq_linear(root[rest, rest], goal[rest], bounds, method="bvls").x
    remainder = goal[terms] - root[terms, rest] @ noise_step
    return np.r_[scipy.linalg.solve_triangular(root[terms, terms], remainder), noise_step]


def _line_search(
    model: ChannelModel,
    unitary: np.ndarray,
    noise: np.ndarray,
    cost: float,
    gradient: np.ndarray,
    step: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the best point found along a step, which is the present one if none is lower."""
    best, length, slope = (unitary, noise, cost), 1.0, gradient @ step
    for attempt in range(25):
        terms, change = np.split(length * step, [model.num_terms])
        trial = rotation(np.r_[0, terms]) @ unitary, (noise + change).clip(model.lower, model.upper)
        trial_cost = _cost(model, *trial)
        if trial_cost < best[2]:
            best = (*trial, trial_cost)
        curvature = trial_cost - cost - slope * length
        factor = -slope * length / (2 * curvature) if curvature > 0 else np.inf
        if best[2] < cost and (attempt > 0 or 0.9 < factor < 1.1):
            break
        length *= np.clip(factor, 0.3, 3.0 if trial_cost < cost else 0.7)
    return best


def _misfit(model: ChannelModel, unitary: np.ndarray, noise: np.ndarray) -> Misfit:
    sums = np.zeros((2, len(model.input_shots)))
    for block in model.blocks(unitary, noise):
        expected = block.shots * block.probabilities.clip(0)
        sums[:, block.inputs] += pearson_sums(block.observed, expected, block.shots.clip(1e-9))
    free = model.num_terms + min(int((noise != model.lower).sum()), 8 * model.num_qubits)
    return measure_misfit(sums, model.input_shots, free)


def _covariances(
    model: ChannelModel, best: _Optimum, misfit: Misfit
) -> tuple[FullCovariance, np.ndarray]:
    """Return the uncertainty of the unitary, and the covariance of the nuisance terms.

    Both are second moments about the fit, with the rates held above zero.
    """
    terms = model.num_terms
    information = best.fisher / misfit.widening
    precision = information + _prior_precision(model)
    tail = _cholesky(precision)[terms:, terms:]
    room = np.where(model.lower == 0, -best.noise, -np.inf)
    linear = -best.gradient[terms:] / misfit.widening
    added, pushed = bounds_as_gaussians(tail.T @ tail, linear, room)
    root = _cholesky(precision + np.diag(np.pad(added, (terms, 0))))
    joint = scipy.linalg.cho_solve((root, False), np.eye(len(root)))
    # What only the priors constrain is uncertain, but it adds no noise to the estimate.
    floor = float(((joint[:terms] @ information) * joint[:terms]).sum())
    shift = joint[:, terms:] @ (linear + pushed)
    joint = (joint + joint.T) / 2 + np.outer(shift, shift)
    covariance = np.pad(joint[:terms, :terms], (1, 0))
    weakest = float(np.sqrt(np.linalg.eigvalsh(covariance)[-1]))
    return FullCovariance(covariance, floor, weakest), joint[terms:, terms:]
