"""`reconstruct`: from counts to a result, by either estimator."""

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from ..core.channel_fit import FULL_COVARIANCE_QUBITS
from ..core.closed_form import output_rank
from ..core.counts import Counts, readout_flips
from ..core.likelihood import Estimate, estimate
from ..core.threads import serial_blas
from ..core.unitaries import process_fidelity
from ..data import TomographyData
from ..errors import ReconstructionError
from ..limits import check_choice, check_method
from ..targets import is_default, unitary_matrix
from . import diagnostics
from .assembly import Findings, assemble
from .paper import closed_form, low_rank_closed_form
from .result import Reconstruction
from .selection import Selection, select

ESTIMATORS = ("likelihood", "closed_form")
_FREE_DIRECTION = 0.7
"""Radians. The fit caps a standard deviation at 1, so this much means that nothing is known."""


def reconstruct(
    data: ExperimentData | TomographyData,
    *,
    target: Any = "default",
    method: str | None = None,
    estimator: str = "likelihood",
    readout_correction: bool = False,
) -> Reconstruction:
    """Estimate the unitary that a gate applied.

    Args:
        data: A `UnitaryReconstruction` or ``ProcessTomography`` run, or `TomographyData`.
        target: ``"default"`` for the one stored with the data, `None` for no target, or a
            circuit, gate, ``Operator`` or matrix. It has no influence on the unitary.
        method: `None` for the one that the data was taken for, else the best that it supports.
            A named method uses only the records that it needs.
        estimator: ``"likelihood"``, or ``"closed_form"`` for the paper's algorithm.
        readout_correction: Undo the calibrated readout error before the closed form. The
            likelihood always uses calibration records.

    Raises:
        ReconstructionError: If the arguments are wrong or the data cannot give an answer.
    """
    check_choice("estimator", estimator, ESTIMATORS)
    if method is not None:
        check_method(method)
    if not isinstance(data, TomographyData):
        data = TomographyData.from_experiment_data(data)
    if is_default(target):
        target = data.target
    if target is not None:
        target = unitary_matrix(target, data.num_qubits)
    selection = select(data, method, closed_form=estimator == "closed_form")
    with serial_blas():
        if estimator == "closed_form":
            findings = _by_closed_form(selection, readout_correction)
        else:
            findings = _by_likelihood(selection)
        notes = (selection.incomplete, data.metadata.get("routing"))
        counts = selection.counts
        findings = replace(
            findings,
            channel_uses=round(float(counts.shots @ counts.depths.astype(float))),
            cautions=[*(str(note) for note in notes if note), *findings.cautions],
        )
        return assemble(findings, target)


def _by_closed_form(selection: Selection, readout_correction: bool) -> Findings:
    solved = closed_form(selection, _calibration(selection.counts) if readout_correction else None)
    if solved is None:
        if readout_correction:
            raise ReconstructionError(
                "readout_correction needs every setting of every input. The likelihood estimator "
                "models the readout whatever the settings."
            )
        return _by_low_rank_closed_form(selection)
    form, unitarity = solved
    faults = diagnostics.bit_order_faults(selection.single)
    faults += diagnostics.spectrum_faults(form, selection.method)
    return Findings(
        unitary=form.unitary,
        method=selection.method,
        estimator="closed_form",
        output_rank=form.output_rank,
        spectral_gap=form.spectral_gap,
        unitarity=unitarity,
        faults=faults,
        cautions=[] if faults else diagnostics.spectrum_cautions(form),
    )


def _by_low_rank_closed_form(selection: Selection) -> Findings:
    if selection.method != "pure":
        raise ReconstructionError(
            f"The closed form of {selection.method!r} needs every setting of every input. "
            f"{selection.incomplete or ''} Use estimator='likelihood'."
        )
    # The construction cannot tell whether the settings suffice, so the likelihood judges it.
    checked = _by_likelihood(selection)
    unitary, faults = low_rank_closed_form(selection.single), checked.faults
    if not faults and process_fidelity(unitary, checked.unitary) < 0.9:
        faults = [
            "These settings do not determine each output state by itself, as the closed form "
            "needs. Use estimator='likelihood'."
        ]
    return replace(
        checked, unitary=unitary, estimator="closed_form", estimate=None, faults=faults, cautions=[]
    )


def _by_likelihood(selection: Selection) -> Findings:
    form, unitarity = closed_form(selection) or (None, None)
    large = selection.counts.num_qubits > FULL_COVARIANCE_QUBITS
    if large and selection.method == "mixed" and form is not None and not form.gap_resolved:
        # The answer is bad either way, and at this size the fit would wander for a minute.
        return _by_closed_form(selection, readout_correction=False)
    result = estimate(selection.counts, form.unitary if form else None, selection.weights)
    faults = diagnostics.bit_order_faults(selection.single, result)
    if form is not None:
        faults += diagnostics.spectrum_faults(form, selection.method, fitted=True)
        rank, gap = form.output_rank, form.spectral_gap
    else:
        if not faults:
            _refuse_undetermined(result, selection)
        spectra = result.fit.output_spectra
        rank, gap = max(map(output_rank, spectra)), float(np.diff(spectra)[:, -1].min())
    return Findings(
        unitary=result.fit.unitary,
        method=selection.method,
        estimator="likelihood",
        output_rank=rank,
        spectral_gap=gap,
        unitarity=unitarity,
        faults=faults + diagnostics.fit_faults(result),
        cautions=diagnostics.fit_cautions(result),
        estimate=result,
    )


def _refuse_undetermined(result: Estimate, selection: Selection) -> None:
    """Raise if the settings are to blame. Where decoherence is, the result says so instead."""
    fit = result.fit
    if fit.uncertainty.weakest > _FREE_DIRECTION and fit.incoherent_error[0] < 0.5:
        raise ReconstructionError(
            f"{diagnostics.UNDETERMINED} {selection.incomplete or ''}".strip()
        )


def _calibration(counts: Counts) -> np.ndarray:
    flips, shots = readout_flips(counts)
    if not shots.all():
        raise ReconstructionError(
            "readout_correction needs calibration records (repetitions=0) that prepare and "
            "measure both 0 and 1 on every qubit."
        )
    if flips.sum(axis=1).max() > 0.9:
        raise ReconstructionError(
            f"The calibration cannot tell 0 from 1: the misreading rates are {flips.tolist()}."
        )
    return flips
