"""Turning whatever a user calls a target into a unitary matrix."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Delay, Measure, Qubit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from .core.unitaries import nearest_unitary
from .errors import ReconstructionError

_PRINTED_PRECISION = 2e-3
"""A matrix copied with three or more decimals is this close to unitary."""


def is_default(target: Any) -> bool:
    """Return whether a target argument asks for the stored or the ideal one."""
    return isinstance(target, str) and target == "default"


def without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy without the measurements that no gate follows."""
    kept = []
    busy: set[Qubit] = set()
    for instruction in reversed(circuit.data):
        if isinstance(instruction.operation, Measure) and busy.isdisjoint(instruction.qubits):
            continue
        if not isinstance(instruction.operation, Barrier | Delay):
            busy.update(instruction.qubits)
        kept.append(instruction)
    result = circuit.copy_empty_like()
    for instruction in reversed(kept):
        result.append(instruction)
    return result


def unitary_matrix(value: Any, num_qubits: int | None = None, name: str = "target") -> np.ndarray:
    """Return the matrix of a circuit, gate, operator or array, exactly unitary."""
    size = getattr(value, "num_qubits", None)
    if None not in (size, num_qubits) and size != num_qubits:
        raise ReconstructionError(f"The {name} acts on {size} qubits, but {num_qubits} are needed.")
    if isinstance(value, QuantumCircuit):
        value = without_final_measurements(value)
    try:
        matrix = Operator(value).data
    except (QiskitError, TypeError, ValueError) as error:
        raise ReconstructionError(
            f"The {name} must be a unitary circuit, gate, Operator or matrix; this "
            f"{type(value).__name__} is not: {error}"
        ) from error
    dimension = 2 ** (num_qubits or max(1, len(matrix).bit_length() - 1))
    if matrix.shape != (dimension, dimension):
        raise ReconstructionError(
            f"The {name} has shape {matrix.shape}, but ({dimension}, {dimension}) is needed."
        )
    if not np.isfinite(matrix).all():
        raise ReconstructionError(f"The {name} has elements that are not finite numbers.")
    deviation = abs(matrix.conj().T @ matrix - np.eye(dimension)).max()
    if not deviation < _PRINTED_PRECISION:
        raise ReconstructionError(
            f"The {name} is not unitary: U^dagger U is off the identity by {deviation:.2g}."
        )
    return matrix.copy() if deviation < 1e-13 else nearest_unitary(matrix)


def matrix_to_json(matrix: np.ndarray | None) -> dict[str, Any] | None:
    """Return a matrix as plain lists."""
    return None if matrix is None else {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}


def matrix_from_json(stored: Any) -> np.ndarray | None:
    """Undo `matrix_to_json`."""
    if stored is None:
        return None
    try:
        return np.array(stored["real"], dtype=float) + 1j * np.array(stored["imag"], dtype=float)
    except (KeyError, TypeError, ValueError) as error:
        raise ReconstructionError(
            'A stored target must be {"real": rows, "imag": rows}, two matrices of one shape.'
        ) from error
