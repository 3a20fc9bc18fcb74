"""Reasons not to use an answer, and lesser cautions, as sentences."""

import numpy as np

from ..core.bit_order import marginals_favour_reversal
from ..core.channel_fit import FULL_COVARIANCE_QUBITS
from ..core.closed_form import ClosedForm
from ..core.counts import Counts
from ..core.likelihood import Estimate, estimate
from ..core.paulis import digits, from_digits, qubit_count
from ..core.unitaries import process_fidelity

_LEAST_ASSIGNMENT = {"pure": 0.5, "mixed": 0.7, "choi": 0.5}
_SAFE_ASSIGNMENT = 0.95
_LEAST_COHERENCE = 0.05
_LARGEST_DOUBT = 0.2
"""Radians along one direction, beyond which a linear error bar means little."""
_LARGEST_FLOOR = 0.25
_GROSS_MISFIT = 0.1
"""Chi-squared per shot: probabilities that are off by a third of themselves."""

UNDETERMINED = (
    "The records do not determine the unitary: at least one rotation of it changes none of the "
    "counts by more than shot noise. Add inputs, settings (num_settings) or shots."
)
BIT_ORDER = (
    "The counts fit far better with every bitstring reversed, so the bit order is probably "
    "wrong. The rightmost bit, like the rightmost letter of prep and basis, must be qubit 0."
)


def spectrum_faults(form: ClosedForm, method: str, *, fitted: bool = False) -> list[str]:
    """Return the ways in which the assumptions of the paper's construction failed.

    A unitary that was ``fitted`` afterwards has error bars for its phases, which rest on all of
    the output of rho_P and not on one row of it.
    """
    faults = []
    subject = {"mixed": "The output of rho_B", "choi": "The Choi matrix"}.get(method, "An output")
    if not form.gap_resolved:
        remedy = "Use more shots, or method='pure'." if method == "mixed" else ""
        faults.append(
            f"{subject} has a degenerate spectrum: its gap of {form.spectral_gap:.2g} does not "
            f"stand clear of noise, so its eigenvectors are arbitrary. {remedy}".strip()
        )
    if form.assignment < _LEAST_ASSIGNMENT[method]:
        faults.append(
            f"{subject} has a reordered or nearly degenerate spectrum: its eigenvectors no longer "
            "belong to one input each. The noise is too strong for this method."
        )
    if not fitted and (not form.coherence_resolved or form.coherence < _LEAST_COHERENCE):
        faults.append(
            f"The output of rho_P keeps too little coherence ({form.coherence:.2g} of 1) to fix "
            "the phases: dephasing has made them degenerate, or there are too few shots."
        )
    return faults


def spectrum_cautions(form: ClosedForm) -> list[str]:
    """Return a caution when a closed form holds, but not comfortably."""
    if form.assignment >= _SAFE_ASSIGNMENT:
        return []
    return [
        f"The output eigenvectors belong only {form.assignment:.0%} to one input each, so noise "
        "has biased this closed form noticeably. estimator='likelihood' allows for that."
    ]


def fit_faults(result: Estimate) -> list[str]:
    """Return the reasons not to use a likelihood fit."""
    fit, faults = result.fit, []
    if not fit.converged:
        faults.append("The likelihood fit did not converge, so this is not its best unitary.")
    if result.ambiguous:
        faults.append(
            "The settings do not determine the unitary: another one explains the counts "
            "as well. Add inputs or settings (num_settings)."
        )
    if fit.uncertainty.weakest > _LARGEST_DOUBT or fit.uncertainty.floor > _LARGEST_FLOOR:
        faults.append(UNDETERMINED)
    if fit.misfit.excess > _GROSS_MISFIT:
        faults.append(
            "No unitary with ordinary noise fits the counts (reduced chi-squared "
            f"{fit.misfit.reduced_chi_squared:.3g}). Check the labels and the bit order, and look "
            "for drift or leakage."
        )
    if fit.incoherent_error[0] > 0.5:
        faults.append(
            f"Decoherence dominates (incoherent error {fit.incoherent_error[0]:.2f}): the outputs "
            "are close to degenerate, and the channel has no clear unitary part."
        )
    return faults


def fit_cautions(result: Estimate) -> list[str]:
    """Return what a user of a sound fit should still know."""
    cautions, chi_squared = [], result.fit.misfit.reduced_chi_squared
    if chi_squared > 2 and result.fit.misfit.excess > 0:
        cautions.append(
            f"The noise model misses some of the data (reduced chi-squared {chi_squared:.3g}), so "
            f"the error bars are {chi_squared**0.5:.1f} times wider than shot noise alone."
        )
    if result.decohered_depths:
        cautions.append(
            f"The repetitions {list(result.decohered_depths)} have decohered and were left out."
        )
    if result.unreachable_depths:
        cautions.append(
            f"The repetitions {list(result.unreachable_depths)} were left out: the shorter ones do "
            "not fix their phases to within a turn. Add depths in between, or shots."
        )
    return cautions


def bit_order_faults(counts: Counts, result: Estimate | None = None) -> list[str]:
    """Return the warning on reversed bitstrings, if the counts or a poor fit point to them."""
    if counts.num_qubits == 1:
        return []
    if marginals_favour_reversal(counts):
        return [BIT_ORDER]
    # Balanced settings have too few marginals in common, so there a poor fit is tried backwards.
    poor = result is not None and result.fit.misfit.excess > _GROSS_MISFIT / 10
    if poor and counts.num_qubits <= FULL_COVARIANCE_QUBITS and not counts.has_all_settings():
        single = counts.select(counts.depths == 1)
        if estimate(single.with_reversed_bits()).fit.cost < estimate(single).fit.cost / 3:
            return [BIT_ORDER]
    return []


def target_cautions(unitary: np.ndarray, target: np.ndarray | None) -> list[str]:
    """Return a caution when the gate is far from its target, with the likely slip if one fits."""
    if target is None or (fidelity := process_fidelity(unitary, target)) > 0.5:
        return []
    caution = f"The unitary is far from the target (process fidelity {fidelity:.2f})."
    mirror = from_digits(digits(2, qubit_count(len(target)))[:, ::-1], 2)
    mirrored = (target[mirror][:, mirror], target[mirror], target[:, mirror])
    if max(process_fidelity(unitary, other) for other in mirrored) > 0.9:
        caution += " It matches with qubits in reverse: check the qubit and bit order."
    return [caution]
