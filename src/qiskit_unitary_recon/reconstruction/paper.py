"""The paper's algorithms on outputs estimated from counts."""

import numpy as np

from ..core import tomography
from ..core.closed_form import ClosedForm, Output, from_choi, from_mixed, from_pure, gram_schmidt
from ..core.counts import MIXTURE, Counts, pool_basis_states, pure_preps
from ..core.starts import rank_one_outputs
from ..core.state_model import StateModel
from .selection import Selection


def closed_form(
    selection: Selection, flips: np.ndarray | None = None
) -> tuple[ClosedForm, float | None] | None:
    """Return the construction and any unitarity, or `None` without complete tomography.

    ``flips`` are readout error rates to undo, shape (n, 2).
    """
    single = selection.single
    if selection.method == "choi":
        return _from_process(single, flips)
    preps = pure_preps(single.num_qubits)
    paper_rows = single.select(single.rows_with(preps))
    if selection.method not in ("pure", "mixed") or not _is_complete(paper_rows, preps):
        return None

    def output(counts: Counts, prep: np.ndarray) -> Output:
        estimate = tomography.estimate_state(counts, prep, flips)
        return Output(estimate.matrix, estimate.noise)

    basis_outputs = (output(paper_rows, prep) for prep in preps[:-1])
    phase_output = output(paper_rows, preps[-1])
    if selection.weights is None:
        return from_pure(basis_outputs, phase_output), None
    pooled = pool_basis_states(paper_rows, selection.weights)
    mixed_output = output(pooled, np.full(single.num_qubits, MIXTURE))
    return from_mixed(mixed_output, phase_output, selection.weights, basis_outputs), None


def low_rank_closed_form(single: Counts) -> np.ndarray:
    """Return the pure-state construction on rank-one estimates from reduced settings."""
    outputs = rank_one_outputs(StateModel(single), iterations=100)
    return outputs.with_phases(gram_schmidt(outputs.columns)[0])


def _is_complete(counts: Counts, preps: np.ndarray) -> bool:
    return len(counts.table) == len(preps) * 3**counts.num_qubits


def _from_process(single: Counts, flips: np.ndarray | None) -> tuple[ClosedForm, float] | None:
    letters = tomography.spanning_letters(single)
    if letters is None:
        return None
    preps = tomography.letter_products(letters)
    if not _is_complete(single.select(single.rows_with(preps)), preps):
        return None
    estimates = [tomography.estimate_state(single, prep, flips) for prep in preps]
    transfer, variances = tomography.estimate_transfer_matrix(letters, estimates)
    outputs = (Output(estimate.matrix, estimate.noise) for estimate in estimates)
    form = from_choi(tomography.choi_matrix(transfer), outputs, float(variances.mean() ** 0.5))
    return form, tomography.unitarity(transfer, variances)
