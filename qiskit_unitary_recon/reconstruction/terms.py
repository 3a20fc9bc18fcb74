"""Error terms with their uncertainties, and which of them are more than noise."""

from dataclasses import dataclass

import numpy as np
import scipy.stats

from ..core.error_terms import ErrorGenerator, accumulated_terms, amplified_share
from ..core.fit import Uncertainty
from ..core.likelihood import Estimate
from ..core.paulis import pauli_index, pauli_labels, qubit_count
from ..core.progress import progress
from ..core.unitaries import align_phase
from .values import Value, value

FALSE_ALARM_RATE = 0.01
"""The chance that a perfect gate shows any significant term at all."""
_POWER = 0.95
"""The chance that a term as large as the detection limit is found."""
_TERMS_WITH_ERROR_BARS = {5: 32, 6: 16, 7: 16, 8: 12, 9: 8, 10: 4}
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Terms:
    """The error terms of a result."""

    values: dict[str, Value]
    significant: tuple[str, ...]
    """Largest first."""
    detection_limit: float | None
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


def uncertain_terms(generator: ErrorGenerator, uncertainty: Uncertainty) -> Terms:
    """Return terms with uncertainties: all of them, or at size those that stand out most."""
    labels, terms = _labels(generator), generator.terms
    indices = np.arange(1, len(terms))
    if uncertainty.covariance is None:
        indices = _most_prominent(terms, uncertainty)
    deviations = np.sqrt(
        [
            uncertainty.variance(generator.term_gradient(i))
            for i in progress("Terms", indices, "term")
        ]
    )
    shot_noise = deviations.max()
    deviations = np.hypot(deviations, uncertainty.scale_doubt * terms[indices])
    values = plain_terms(generator, exact=False).values
    values.update({labels[i]: value(terms[i], s) for i, s in zip(indices, deviations, strict=True)})
    threshold = scipy.stats.norm.isf(FALSE_ALARM_RATE / 2 / (len(terms) - 1))
    found = indices[abs(terms[indices]) > threshold * deviations]
    significant = tuple(labels[index] for index in found[np.argsort(-abs(terms[found]))])
    limit = float((threshold + scipy.stats.norm.ppf(_POWER)) * shot_noise)
    return Terms(values, significant, limit, len(found) == len(indices) < len(terms) - 1)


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
    depth = max((depth for depth, _ in result.depth_fits), default=1)
    if depth == 1:
        return {}
    unitary = result.fit.unitary
    # Even a term that is echoed away keeps a remainder of up to one application.
    shares = amplified_share(unitary, depth).clip(0, 1)
    labels = pauli_labels(qubit_count(len(unitary)))
    least = max(0.2, 1.5 / depth**2)
    return {label: float(s) for label, s in zip(labels[1:], shares[1:], strict=True) if s > least}


def error_growth(result: Estimate, generator: ErrorGenerator, labels: list[str]) -> list[Growth]:
    """Return the error that each depth shows by itself, beside the joint fit's prediction."""
    unitary = result.fit.unitary
    depths = np.array([depth for depth, _ in result.depth_fits])
    fitted = accumulated_terms(generator.matrix, unitary, depths.max())
    residuals, deviations = [], []
    for depth, alone in result.depth_fits:
        predicted = np.linalg.matrix_power(unitary, depth)
        residuals.append(ErrorGenerator(align_phase(alone.unitary, predicted), predicted).terms)
        assert alone.uncertainty.covariance is not None
        deviations.append(np.sqrt(alone.uncertainty.covariance.diagonal()))
    measured, bars = fitted[depths] + residuals, np.array(deviations)
    return [
        Growth(label, depths, measured[:, index], bars[:, index], fitted[:, index])
        for label, index in zip(labels, map(pauli_index, labels), strict=True)
    ]
