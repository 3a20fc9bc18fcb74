"""Error terms with their uncertainties, and which of them are more than noise."""

from dataclasses import dataclass

import numpy as np
import scipy.stats

from ..core.error_terms import ErrorGenerator, amplified_share
from ..core.fit import Uncertainty
from ..core.likelihood import Estimate
from ..core.paulis import pauli_index, pauli_labels, qubit_count
from ..core.progress import progress
from .values import Value, nominal, value

FALSE_ALARM_RATE = 0.01
"""The chance that a perfect gate shows any significant term at all."""
_POWER = 0.95
"""The chance that a term as large as the detection limit is found."""
_TERMS_WITH_ERROR_BARS = {5: 32, 6: 16, 7: 16, 8: 12, 9: 8, 10: 4}
_ROUNDING = 1e-9
_TERMS_IN_GROWTH = 4
_FULLY_AMPLIFIED = 0.9


@dataclass(frozen=True)
class Terms:
    """The error terms of a result."""

    values: dict[str, Value]
    significant: tuple[str, ...]
    """Largest first."""
    detection_limits: dict[str, float] | None
    covariance: np.ndarray | None = None
    more_may_be_significant: bool = False


@dataclass(frozen=True)
class Growth:
    """One term of the accumulated error against depth."""

    label: str
    depths: np.ndarray
    measured: np.ndarray
    deviations: np.ndarray
    fitted: np.ndarray
    """For every depth from 0 to the greatest."""


def plain_terms(generator: ErrorGenerator, *, exact: bool) -> Terms:
    """Return terms without uncertainties. Only ``exact`` ones can be called significant."""
    labels, sizes = _labels(generator), abs(generator.terms)
    order = np.argsort(-sizes, kind="stable")
    significant = tuple(labels[index] for index in order if exact and sizes[index] > _ROUNDING)
    return Terms(
        dict(zip(labels[1:], generator.terms[1:].tolist(), strict=True)), significant, None
    )


def uncertain_terms(generator: ErrorGenerator, uncertainty: Uncertainty, num_gates: int) -> Terms:
    """Return terms with uncertainties: all of them, or at size those that stand out most."""
    labels, terms = _labels(generator), generator.terms
    indices = np.arange(1, len(terms))
    covariance = None
    if uncertainty.covariance is None:
        indices = _most_prominent(terms, uncertainty)
        gradients = (generator.term_gradient(i) for i in progress("Terms", indices, "term"))
        deviations = np.sqrt([uncertainty.variance(gradient) for gradient in gradients])
    else:
        jacobian = np.array([generator.term_gradient(i) for i in indices.tolist()])
        covariance = jacobian @ uncertainty.covariance @ jacobian.T
        deviations = np.sqrt(covariance.diagonal())
    shot_noise = deviations
    deviations = np.hypot(deviations, uncertainty.scale_doubt * terms[indices])
    values = plain_terms(generator, exact=False).values
    values.update({labels[i]: value(terms[i], s) for i, s in zip(indices, deviations, strict=True)})
    threshold = significance_threshold(num_gates * (len(terms) - 1))
    found = indices[abs(terms[indices]) > threshold * deviations]
    significant = tuple(labels[index] for index in found[np.argsort(-abs(terms[found]))])
    limits = (threshold + scipy.stats.norm.ppf(_POWER)) * shot_noise
    return Terms(
        values,
        significant,
        {labels[i]: float(limit) for i, limit in zip(indices, limits, strict=True)},
        covariance,
        len(found) == len(indices) < len(terms) - 1,
    )


def significance_threshold(num_tests: int) -> float:
    """Return the standard deviations that keep `FALSE_ALARM_RATE` over many tests (Bonferroni)."""
    return float(scipy.stats.norm.isf(FALSE_ALARM_RATE / 2 / num_tests))


def _labels(generator: ErrorGenerator) -> list[str]:
    return pauli_labels(qubit_count(len(generator.matrix)))


def _most_prominent(terms: np.ndarray, uncertainty: Uncertainty) -> np.ndarray:
    """Return the terms that are largest against their rough noise, and the largest outright."""
    count = _TERMS_WITH_ERROR_BARS[qubit_count(len(terms)) // 2]
    noise = np.sqrt((uncertainty.rough_samples(24)[:, 1:] ** 2).mean(axis=0))
    # Terms fall into a few classes of noise; the sampling scatter within one must not rank them.
    noise = np.where(noise < 2 * np.median(noise), np.median(noise), noise)
    prominent = np.argsort(-abs(terms[1:]) / noise)[: count - count // 4]
    largest = np.argsort(-abs(terms[1:]))[:count]
    return 1 + np.array(list(dict.fromkeys([*prominent, *largest]))[:count])


def amplified_terms(result: Estimate) -> dict[str, float]:
    """Return the share that repetition amplified of each term that it helped at all."""
    estimates = result.effects.depth_estimates
    if len(estimates) < 2:
        return {}
    unitary, depth = result.fit.unitary, estimates[-1].depth
    labels = pauli_labels(qubit_count(len(unitary)))[1:]
    if result.has_pulses:
        return dict.fromkeys(labels, 1.0)
    # Even a term that is echoed away keeps a remainder of up to one application.
    shares = amplified_share(unitary, depth).clip(0, 1)
    least = max(0.2, 1.5 / depth**2)
    return {label: float(s) for label, s in zip(labels, shares[1:], strict=True) if s > least}


def error_growth(result: Estimate, terms: Terms) -> tuple[Growth, ...]:
    """Return how the leading terms add up, as each depth shows it and as the joint fit has it.

    Only significant terms that repetition amplifies have anything to show.
    """
    shares, estimates = amplified_terms(result), result.effects.depth_estimates
    labels = [label for label in terms.significant if shares.get(label, 0) > _FULLY_AMPLIFIED]
    depths, growth = np.array([estimate.depth for estimate in estimates]), []
    for label in labels[:_TERMS_IN_GROWTH]:
        size, index = nominal(terms.values[label]), pauli_index(label) - 1
        shifts, bars = np.transpose([(e.shifts[index], e.deviations[index]) for e in estimates])
        fitted = size * np.arange(depths.max() + 1)
        growth.append(Growth(label, depths, depths * (size + shifts), depths * bars, fitted))
    return tuple(growth)
