"""Maximum likelihood by Fisher scoring, with the full covariance."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize

from .channel_model import ChannelModel
from .counts import Counts, readout_flips
from .fit import PROBABILITY_FLOOR, Fit, Misfit, deviance, measure_misfit, pearson_sums
from .progress import progress
from .truncation import bounds_as_gaussians
from .unitaries import rotation

MAX_ITERATIONS = 100
_TOLERANCE = 0.02
"""A gain in log-likelihood this small is a step of a fifth of a standard deviation in all."""
_TERM_PRIOR = 1.0
"""Radians. It caps the variance of what the data leaves free, and does not enter the cost."""


@dataclass(frozen=True)
class FullCovariance:
    """An `Uncertainty` that holds its matrix."""

    covariance: np.ndarray
    floor: float
    weakest: float

    @property
    def floor_variance(self) -> float:
        return 2 * float((self.covariance**2).sum())

    def variance(self, gradient: np.ndarray) -> float:
        return float(gradient @ self.covariance @ gradient)

    def rough_samples(self, count: int) -> np.ndarray:
        mean = np.zeros(len(self.covariance))
        return np.random.default_rng(0).multivariate_normal(mean, self.covariance, count)


def fit_channel(
    counts: Counts, start: np.ndarray, noise: np.ndarray | None = None
) -> tuple[Fit, np.ndarray]:
    """Fit a `ChannelModel` from a starting unitary. Also return its nuisance parameters."""
    model = ChannelModel(counts, with_pulses=counts.depths.max() > 1)
    unitary, noise = start, model.initial_noise(noise)
    cost, converged = _cost(model, unitary, noise), False
    for _ in progress("Fitting", range(MAX_ITERATIONS)):
        gradient, fisher = _score(model, unitary, noise)
        step = _bounded_step(model, noise, gradient, fisher)
        residual_gradient = gradient + (fisher + _prior_precision(model)) @ step
        unitary, noise, lower_cost = _line_search(model, unitary, noise, cost, gradient, step)
        gain, cost = cost - lower_cost, lower_cost
        # Misfit widens the error bars, and with them the step that no longer matters.
        tolerance = _TOLERANCE * max(1.0, 2 * cost / counts.table.size)
        if gain < tolerance:
            converged = -(gradient @ step) < 100 * tolerance * len(step)
            break

    misfit = _misfit(model, unitary, noise)
    if model.with_pulses:
        scope = "gate"
    else:
        scope = "pulses" if readout_flips(counts)[1].all() else "readout"
    uncertainty, noise_covariance = _covariances(model, noise, residual_gradient, fisher, misfit)
    error, slope = model.incoherent_error(noise, scope)
    incoherent = error, float(np.sqrt(slope @ noise_covariance @ slope))
    spectra = model.output_spectra(unitary, noise)
    return Fit(unitary, converged, cost, misfit, uncertainty, incoherent, scope, spectra), noise


def _cost(model: ChannelModel, unitary: np.ndarray, noise: np.ndarray) -> float:
    cost = float(((noise / model.prior) ** 2).sum()) / 2
    for block in model.blocks(unitary, noise):
        run = block.shots > 0
        expected = block.shots[run] * np.maximum(block.probabilities[run], PROBABILITY_FLOOR)
        cost += deviance(block.observed[run], expected)
    return cost


def _score(
    model: ChannelModel, unitary: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient of the cost, and the Fisher information of the counts."""
    gradient = np.r_[np.zeros(model.num_terms), noise / model.prior**2]
    fisher = np.zeros((len(gradient), len(gradient)))
    for block in model.blocks(unitary, noise, derivatives=True):
        assert block.jacobian is not None
        run = block.shots > 0
        shots, observed = block.shots[run], block.observed[run]
        probabilities = np.maximum(block.probabilities[run], PROBABILITY_FLOOR)
        jacobian = block.jacobian.reshape(len(gradient), -1)
        if not run.all():
            jacobian = jacobian.compress(run.ravel(), axis=1)
        gradient += jacobian @ (shots - observed / probabilities)
        # An outcome expected less than once does not carry the information that 1 / p claims.
        jacobian *= np.sqrt(shots / np.maximum(probabilities, 0.3 / shots))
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
    model: ChannelModel, noise: np.ndarray, gradient: np.ndarray, fisher: np.ndarray, misfit: Misfit
) -> tuple[FullCovariance, np.ndarray]:
    """Return the uncertainty of the unitary, and the covariance of the nuisance terms.

    Both are second moments about the fit, with the rates held above zero.
    """
    terms = model.num_terms
    information = fisher / misfit.widening
    precision = information + _prior_precision(model)
    tail = _cholesky(precision)[terms:, terms:]
    room = np.where(model.lower == 0, -noise, -np.inf)
    linear = -gradient[terms:] / misfit.widening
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
