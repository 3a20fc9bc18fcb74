"""The paper's algorithms on the exact outputs of a channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SuperOp

from ..core.closed_form import (
    ClosedForm,
    Output,
    default_weights,
    from_choi,
    from_mixed,
    from_pure,
)
from ..errors import ReconstructionError
from ..limits import MAX_QUBITS_CHANNEL, check_choice, check_weights
from ..targets import unitary_matrix
from .assembly import Findings, assemble
from .diagnostics import spectrum_faults
from .result import Reconstruction


def reconstruct_channel(
    channel: Any,
    *,
    method: str = "pure",
    target: Any = None,
    weights: Sequence[float] | None = None,
) -> Reconstruction:
    """Apply the paper's algorithm to the exact output states of a channel, with no shots.

    Args:
        channel: Any ``qiskit.quantum_info`` channel, or an operator or circuit.
        method: ``"pure"``, ``"mixed"`` or ``"choi"``.
        target: The intended unitary, if there is one.
        weights: The spectrum of rho_B, for ``"mixed"``.
    """
    check_choice(
        "method, for which the paper has a closed form,", method, ("pure", "mixed", "choi")
    )
    if weights is not None and method != "mixed":
        raise ReconstructionError(f"weights apply to method='mixed', not to {method!r}.")
    images = _images(channel)
    dimension = len(images)
    if target is not None:
        target = unitary_matrix(target, dimension.bit_length() - 1)
    spectrum = default_weights(dimension) if weights is None else check_weights(weights, dimension)
    form = _construct(images, method, spectrum)
    overlap = np.einsum("ai,ijab,bj->", form.unitary.conj(), images, form.unitary, optimize=True)
    findings = Findings(
        unitary=form.unitary,
        method=method,
        estimator="closed_form",
        output_rank=form.output_rank,
        spectral_gap=form.spectral_gap,
        unitarity=_unitarity(images),
        faults=spectrum_faults(form, method),
        exact_incoherent_error=max(0.0, 1 - float(overlap.real) / dimension**2),
    )
    return assemble(findings, target)


def _images(channel: Any) -> np.ndarray:
    """Return D(|i><j|) at index [i, j], shape (d, d, d, d)."""
    size = getattr(channel, "num_qubits", None)
    if isinstance(channel, np.ndarray):
        raise ReconstructionError(
            "A bare array could be several things. Wrap it as Operator, Choi, SuperOp or PTM."
        )
    if size is not None and size > MAX_QUBITS_CHANNEL:
        raise ReconstructionError(
            f"Exact channels are limited to {MAX_QUBITS_CHANNEL} qubits. This one has {size}, "
            f"and its matrix would take {16 ** (size + 1) / 1e9:.3g} GB."
        )
    try:
        superoperator = SuperOp(channel)
    except (QiskitError, TypeError, ValueError) as error:
        raise ReconstructionError(f"Expected a quantum channel: {error}") from error
    if not superoperator.num_qubits:
        raise ReconstructionError(
            f"The channel must map qubits to as many qubits, not dimensions {superoperator.dim}."
        )
    dimension = superoperator.dim[0]
    images = superoperator.data.reshape((dimension,) * 4).transpose(3, 2, 1, 0)
    deviation = abs(np.einsum("ijaa->ij", images) - np.eye(dimension)).max()
    if not (deviation < 0.01 and np.isfinite(images).all()):
        raise ReconstructionError(f"The channel changes the trace, by up to {deviation:.2g}.")
    return images


def _construct(images: np.ndarray, method: str, weights: np.ndarray) -> ClosedForm:
    dimension = len(images)
    basis_outputs = [Output(images[index, index]) for index in range(dimension)]
    phase_output = Output(images.sum(axis=(0, 1)) / dimension)
    if method == "pure":
        return from_pure(basis_outputs, phase_output)
    if method == "mixed":
        mixed_output = Output(np.einsum("i,iiab->ab", weights, images))
        return from_mixed(mixed_output, phase_output, weights, basis_outputs)
    choi = images.transpose(0, 2, 1, 3).reshape(dimension**2, -1)
    return from_choi(choi, [*basis_outputs, phase_output])


def _unitarity(images: np.ndarray) -> float:
    """Return |R_unital|^2 / (d^2 - 1), as |R|^2 less the column of the identity."""
    dimension = len(images)
    identity_column = np.linalg.norm(np.einsum("iiab->ab", images)) ** 2 / dimension
    return float((np.linalg.norm(images) ** 2 - identity_column) / (dimension**2 - 1))
