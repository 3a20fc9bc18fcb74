"""Which method the data is analysed by, and which of its records that uses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.closed_form import default_weights
from ..core.counts import AXES, STATES, Counts, decode
from ..core.design import ALL_SETTINGS_QUBITS, Setting, method_inputs
from ..core.paulis import digits
from ..core.tomography import letter_products, spanning_letters
from ..data.records import settings_of
from ..data.tomography_data import TomographyData, counts_of
from ..errors import ReconstructionError
from ..limits import MAX_QUBITS_BY_METHOD, MAX_QUBITS_REPEATED

CUSTOM = "custom"
"""The method reported for records that follow none of the four designs."""


@dataclass(frozen=True)
class Selection:
    """The records that an analysis uses."""

    method: str
    counts: Counts
    """With the calibration and all depths."""
    single: Counts
    """The single applications alone."""
    weights: np.ndarray | None
    incomplete: str | None
    """A sentence on what is missing, if anything is."""


def select(data: TomographyData, method: str | None, *, closed_form: bool) -> Selection:
    """Choose the records for a method, which `None` leaves to the data."""
    counts, n = counts_of(data), data.num_qubits
    incomplete = _describe_missing(data.missing, data.num_missing)
    if not (counts.depths == 1).any():
        raise ReconstructionError(
            "No record applies the gate exactly once, and calibration or repeated applications "
            f"alone do not determine the unitary. {incomplete or 'Add records with repetitions=1.'}"
        )
    method = method or data.method
    inferred = method is None
    single = counts.select(counts.depths == 1)
    method = method or _best_method(single, closed_form)
    if closed_form and method in ("balanced", CUSTOM):
        raise ReconstructionError(
            f"The paper has no closed form for {method} inputs: it needs the basis states and "
            f"{'+' * n!r}. Use estimator='likelihood'."
        )
    if closed_form or not inferred:
        inputs = _inputs(single, method)
        absent = decode(inputs[~single.has_inputs(inputs)], STATES)
        # The likelihood may do without an input that was lost; it will say if it cannot.
        if absent and (closed_form or method == "mixed" or method != data.method or not incomplete):
            raise ReconstructionError(
                f"The {method!r} method needs the inputs {_shorten(absent)}, and the data has no "
                f"counts for them. {incomplete or 'Measure them, or use method=None.'}"
            )
        counts = counts.select(counts.rows_with(inputs) | (counts.depths == 0))
    if closed_form:
        counts = counts.select(counts.depths <= 1)
    single = counts.select(counts.depths == 1)
    _check_size(counts, method)
    if data.method is None and method != "balanced":
        incomplete = incomplete or _describe_gaps(single, method)
    weights = None
    if method == "mixed":
        weights = np.array(data.weights) if data.weights else default_weights(2**n)
    return Selection(method, counts, single, weights, incomplete)


def _inputs(single: Counts, method: str) -> np.ndarray:
    letters = spanning_letters(single) if method == "choi" else None
    return letter_products(letters) if letters else method_inputs(method, single.num_qubits)


def _best_method(single: Counts, closed_form: bool) -> str:
    n = single.num_qubits
    if n <= MAX_QUBITS_BY_METHOD["choi"] and spanning_letters(single):
        return "choi"
    for method in ("balanced", "pure")[closed_form:]:
        if single.has_inputs(method_inputs(method, n)).all():
            return method
    return CUSTOM


def _check_size(counts: Counts, method: str) -> None:
    n, limit = counts.num_qubits, MAX_QUBITS_BY_METHOD.get(method, MAX_QUBITS_BY_METHOD["balanced"])
    if n > limit:
        raise ReconstructionError(
            f"The {method!r} method is limited to {limit} qubits, and the data has {n}. "
            "Use method='pure'."
        )
    if counts.depths.max() > 1 and n > MAX_QUBITS_REPEATED:
        raise ReconstructionError(
            f"Repetitions are limited to {MAX_QUBITS_REPEATED} qubits, and the data has {n}. "
            "Keep only the records with repetitions of 0 or 1."
        )


def _describe_missing(missing: Sequence[Setting], number: int) -> str | None:
    if not number:
        return None
    names = f" (prep/basis: {_shorten([str(setting) for setting in missing])})" if missing else ""
    return f"The data is incomplete: counts are missing for {number} of its settings{names}."


def _describe_gaps(single: Counts, method: str) -> str | None:
    """Name what bare records lack of full tomography, at sizes where that is the norm."""
    if method == CUSTOM or single.num_qubits > ALL_SETTINGS_QUBITS or single.has_all_settings():
        return None
    seen, bases = set(settings_of(single)), decode(digits(3, single.num_qubits), AXES)
    wanted = (Setting(p, basis, 1) for p in decode(single.inputs[0], STATES) for basis in bases)
    missing = [setting for setting in wanted if setting not in seen]
    return _describe_missing(missing, len(missing))


def _shorten(names: list[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
