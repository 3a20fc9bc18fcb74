"""Everything that follows from a unitary, its uncertainty and the target."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

from ..core.error_terms import ErrorGenerator
from ..core.fit import Uncertainty
from ..core.likelihood import Estimate
from ..core.paulis import from_pauli, qubit_count
from ..core.resources import channel_uses
from ..core.unitaries import align_phase, process_fidelity
from .correction import KINDS, correctable, correction_matrix
from .diagnostics import target_cautions
from .invariants import classify
from .result import Reconstruction
from .terms import Terms, amplified_terms, error_growth, plain_terms, uncertain_terms
from .values import Value, deviation, nominal, value

_TERMS_IN_GROWTH_PLOT = 4


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What an estimator found, all of it without the target."""

    unitary: np.ndarray
    method: str
    estimator: str
    output_rank: int
    spectral_gap: float
    unitarity: float | None
    faults: list[str]
    cautions: list[str] = field(default_factory=list)
    channel_uses: int = 0
    estimate: Estimate | None = None
    exact_incoherent_error: float | None = None
    """Set for an exact channel, which has no shot noise."""


def assemble(findings: Findings, target: np.ndarray | None) -> Reconstruction:
    """Return the result for a target."""
    unitary = align_phase(findings.unitary, target)
    num_qubits = qubit_count(len(unitary))
    uncertainty = findings.estimate.fit.uncertainty if findings.estimate else None
    cautions = findings.cautions + target_cautions(unitary, target)
    fields = _noise_fields(findings, unitary)
    if target is not None:
        generator = ErrorGenerator(unitary, target)
        if uncertainty is None:
            terms = plain_terms(generator, exact=findings.exact_incoherent_error is not None)
        else:
            terms = uncertain_terms(generator, uncertainty)
        fields |= _target_fields(findings, unitary, target, generator, terms)
        if terms.more_may_be_significant:
            cautions.append(
                "At this size only the most prominent error terms get error bars. All of those "
                "are significant, so others may be too; a correction leaves the others alone."
            )
    if num_qubits == 2:
        fields["local_invariants"], fields["weyl_coordinates"] = classify(unitary, uncertainty)
    return Reconstruction(
        unitary=Operator(unitary),
        target=None if target is None else Operator(target),
        method=findings.method,
        estimator=findings.estimator,
        quality="bad" if findings.faults else "good",
        warnings=(*findings.faults, *cautions),
        channel_uses=findings.channel_uses,
        channel_uses_estimate=channel_uses(findings.method, num_qubits, findings.output_rank),
        output_rank=findings.output_rank,
        spectral_gap=findings.spectral_gap,
        unitarity=findings.unitarity,
        **fields,
    )


def _noise_fields(findings: Findings, unitary: np.ndarray) -> dict[str, Any]:
    if findings.estimate is None:
        error = findings.exact_incoherent_error
        return (
            {} if error is None else {"incoherent_error": error, "incoherent_includes_spam": False}
        )
    fit = findings.estimate.fit
    return {
        "incoherent_error": value(*fit.incoherent_error),
        "incoherent_includes_spam": fit.incoherent_scope != "gate",
        "_incoherent_scope": fit.incoherent_scope,
        "reduced_chi_squared": fit.misfit.reduced_chi_squared,
        "unitary_uncertainty": _element_uncertainty(unitary, fit.uncertainty.covariance),
        "amplified_terms": amplified_terms(findings.estimate),
    }


def _element_uncertainty(unitary: np.ndarray, covariance: np.ndarray | None) -> np.ndarray | None:
    if covariance is None:
        return None
    changes = (from_pauli(np.eye(unitary.size)) @ unitary).reshape(unitary.size, -1)
    variances = (changes.conj() * (covariance @ changes)).sum(axis=0).real
    return np.sqrt(variances).reshape(unitary.shape)


def _target_fields(
    findings: Findings,
    unitary: np.ndarray,
    target: np.ndarray,
    generator: ErrorGenerator,
    terms: Terms,
) -> dict[str, Any]:
    dimension, result = len(unitary), findings.estimate
    uncertainty = result.fit.uncertainty if result else None
    fidelity = process_fidelity(unitary, target)
    spread = _fidelity_deviation(generator, uncertainty) if uncertainty else 0.0
    # Shot noise lowers the fidelity of any estimate, so that bias is part of its error.
    total = float(np.hypot(spread, fidelity * uncertainty.floor)) if uncertainty else None
    process = value(fidelity, total)
    fields = {
        "process_fidelity": process,
        "average_gate_fidelity": (dimension * process + 1) / (dimension + 1),
        "gate_fidelity": value(
            fidelity**0.5, None if total is None else total / (2 * (fidelity + total / 4) ** 0.5)
        ),
        "error_terms": terms.values,
        "significant_terms": terms.significant,
        "detection_limit": terms.detection_limit,
    }
    if uncertainty is not None or findings.exact_incoherent_error is not None:
        floor = uncertainty.floor if uncertainty else 0.0
        certain = [terms.values[label] for label in terms.significant]
        coherent = value(_less_floor(fidelity, floor, certain), spread if uncertainty else None)
        fields["coherent_error"] = coherent
        fields["remaining_error"] = _remaining_errors(unitary, target, terms, uncertainty, coherent)
    if result is not None and len(result.depth_fits) > 1:
        ranked = sorted(terms.values, key=lambda label: -_prominence(terms.values[label]))
        fields["_growth"] = tuple(error_growth(result, generator, ranked[:_TERMS_IN_GROWTH_PLOT]))
    return fields


def _prominence(term: Value) -> float:
    return abs(nominal(term)) / deviation(term)


def _less_floor(fidelity: float, floor: float, significant: list[Value]) -> float:
    """Return the infidelity without shot noise, which scales the fidelity by exp(-floor).

    The noise of the other terms can make that less than the significant ones alone add up to.
    """
    squares = sum(nominal(term) ** 2 - deviation(term) ** 2 for term in significant)
    least = min(-float(np.expm1(-squares)), 1 - fidelity)
    return max(0.0, least, 1 - fidelity * float(np.exp(min(floor, 1.0))))


def _fidelity_deviation(generator: ErrorGenerator, uncertainty: Uncertainty) -> float:
    """Return the linear deviation, or the second order, which is all that a perfect gate has."""
    gradient = generator.fidelity_gradient()
    scaled = uncertainty.scale_doubt * float(gradient @ generator.terms)
    linear = uncertainty.variance(gradient) + scaled**2
    return min(0.5, max(linear, uncertainty.floor_variance) ** 0.5)


def _remaining_errors(
    unitary: np.ndarray,
    target: np.ndarray,
    terms: Terms,
    uncertainty: Uncertainty | None,
    uncorrected: Value,
) -> dict[str, Value]:
    """Return the error after each kind of correction. Each kind includes the one before."""
    errors, error, num_removed = {}, uncorrected, 0
    for kind in KINDS:
        removed = {label: terms.values[label] for label in correctable(terms.significant, kind)}
        if len(removed) > num_removed:
            kept = [terms.values[label] for label in terms.significant if label not in removed]
            error = _error_without(removed, kept, unitary, target, uncertainty)
            num_removed = len(removed)
        errors[kind] = error
    return errors


def _error_without(
    removed: dict[str, Value],
    kept: list[Value],
    unitary: np.ndarray,
    target: np.ndarray,
    uncertainty: Uncertainty | None,
) -> Value:
    """Return the true infidelity expected once some terms are corrected."""
    corrected = correction_matrix(removed, qubit_count(len(unitary))) @ unitary
    fidelity = process_fidelity(corrected, target)
    if uncertainty is None:
        return 1 - fidelity
    # The noise of a corrected term leaves the estimate and enters the gate.
    copied_noise = sum(deviation(term) ** 2 for term in removed.values())
    left = _less_floor(fidelity, max(0.0, uncertainty.floor - copied_noise), kept)
    generator = ErrorGenerator(align_phase(corrected, target), target)
    return value(left + copied_noise, _fidelity_deviation(generator, uncertainty))
