"""Reading a run of qiskit-experiments' own ``ProcessTomography``."""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData

from ..core.counts import KETS, STATES
from ..errors import ReconstructionError
from ..targets import unitary_matrix
from .metadata import Run


def read_stock_run(data: ExperimentData) -> Run:
    """Return the records of a ``ProcessTomography`` run, with its circuit as the target."""
    qubits = data.metadata.get("physical_qubits")
    for name in ("p_qubits", "m_qubits"):
        if qubits is not None and list(data.metadata.get(name, qubits)) != list(qubits):
            raise ReconstructionError(
                f"This ProcessTomography run has {name}={data.metadata[name]} on the qubits "
                f"{qubits}. A unitary needs all of them prepared and measured, in their order."
            )
    arguments: dict[str, Any] = {}
    if data.experiment is not None:
        config = data.experiment.config()
        arguments = {"circuit": config.args[0], **config.kwargs}

    @cache
    def prep_letter(index: int) -> str:
        basis = arguments.get("preparation_basis")
        return "01+r"[index] if basis is None else _letter(basis.matrix([index], [0]), basis)

    @cache
    def axis_letter(index: int) -> str:
        basis = arguments.get("measurement_basis")
        if basis is None:
            return "ZXY"[index]
        letter = _letter(basis.matrix([index], 0, [0]), basis, allowed="+r0")
        return "XYZ"["+r0".index(letter)]

    records = [
        {
            "prep": "".join(prep_letter(int(i)) for i in reversed(result["metadata"]["p_idx"])),
            "basis": "".join(axis_letter(int(i)) for i in reversed(result["metadata"]["m_idx"])),
            "counts": _tomography_counts(result),
        }
        for result in data.data()
    ]
    return Run(records, target=_target(arguments))


def _letter(projector: np.ndarray, basis: Any, allowed: str = STATES) -> str:
    overlaps = np.einsum("si,ij,sj->s", KETS.conj(), np.asarray(projector), KETS).real
    letter = STATES[int(overlaps.argmax())]
    if overlaps.max() < 0.999 or letter not in allowed:
        raise ReconstructionError(
            f"This ProcessTomography run uses {basis.name}. Only Pauli bases can be analysed."
        )
    return letter


def _tomography_counts(result: Mapping[str, Any]) -> Mapping[str, int]:
    """Return the counts of the tomography register; the user's circuit may have others."""
    metadata = result["metadata"]
    if metadata.get("cond_clbits"):
        raise ReconstructionError("Conditional tomography does not describe a single unitary.")
    clbits = metadata.get("clbits")
    if clbits is None or clbits[0] == 0:
        return result["counts"]
    counts: Counter[str] = Counter()
    for key, count in result["counts"].items():
        bits = key.replace(" ", "")[::-1]
        counts["".join(bits[int(clbit)] for clbit in reversed(clbits))] += count
    return counts


def _target(arguments: Mapping[str, Any]) -> np.ndarray | None:
    """Return the run's target, or else its circuit; a channel or a reset is no unitary target."""
    target = arguments.get("target", "default")
    if isinstance(target, str):
        target = arguments.get("circuit")
    try:
        return None if target is None else unitary_matrix(target)
    except ReconstructionError:
        return None
