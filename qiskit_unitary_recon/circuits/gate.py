"""Checking the gate under test, and bringing it into one form."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, ControlFlowOp, Delay, Gate, Instruction, Operation
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from ..errors import ReconstructionError
from ..limits import MAX_QUBITS, is_integer
from ..targets import unitary_matrix, without_final_measurements


def gate_and_qubits(gate: Any, physical_qubits: Any) -> tuple[QuantumCircuit, tuple[int, ...]]:
    """Return the gate as a unitary circuit with no classical bits, and where it runs."""
    circuit = _as_circuit(gate)
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise ReconstructionError(
            f"The circuit has unbound parameters: {names}. Bind them with assign_parameters."
        )
    trimmed = without_final_measurements(circuit)
    _check_unitary(trimmed)
    qubits = None if physical_qubits is None else _check_qubits(physical_qubits)
    wires = list(range(circuit.num_qubits))
    if circuit.layout is not None or len(wires) > MAX_QUBITS:
        wires = _wires_in_use(circuit, trimmed, qubits)
    if qubits is not None and len(qubits) != len(wires):
        raise ReconstructionError(
            f"physical_qubits={list(qubits)} has {len(qubits)} entries, but the circuit acts on "
            f"{len(wires)} qubits."
        )
    if not wires:
        raise ReconstructionError("The circuit has no qubits to reconstruct a unitary on.")
    if len(trimmed) < len(circuit):
        warnings.warn("The circuit's final measurements were dropped.", stacklevel=3)
    return _on_wires(trimmed, wires), qubits or tuple(wires)


def _as_circuit(gate: Any) -> QuantumCircuit:
    if isinstance(gate, QuantumCircuit):
        return gate
    if isinstance(gate, Operator | np.ndarray):
        gate = UnitaryGate(unitary_matrix(gate, name="gate"), check_input=False)
    if not isinstance(gate, Operation):
        raise ReconstructionError(
            f"circuit must be a QuantumCircuit, a Gate or an Operator, not a {type(gate).__name__}."
        )
    circuit = QuantumCircuit(gate.num_qubits, gate.num_clbits)
    circuit.append(gate, circuit.qubits, circuit.clbits)
    return circuit


def _check_unitary(circuit: QuantumCircuit) -> None:
    for instruction in circuit.data:
        operation = instruction.operation
        if isinstance(operation, Gate | Barrier | Delay) or not isinstance(operation, Instruction):
            continue
        if isinstance(operation, ControlFlowOp) or instruction.clbits or not operation.definition:
            kind = "a mid-circuit " if operation.name == "measure" else "the instruction "
            raise ReconstructionError(
                f"The circuit has {kind}{operation.name!r}, so it is not a unitary gate. Remove it."
            )
        _check_unitary(operation.definition)


def _check_qubits(physical_qubits: Any) -> tuple[int, ...]:
    qubits = list(physical_qubits) if isinstance(physical_qubits, Iterable) else [physical_qubits]
    if not all(is_integer(qubit) and qubit >= 0 for qubit in qubits) or len({*qubits}) < len(
        qubits
    ):
        raise ReconstructionError(
            f"physical_qubits must be distinct integers from 0 up, not {physical_qubits!r}."
        )
    return tuple(map(int, qubits))


def _wires_in_use(
    circuit: QuantumCircuit, trimmed: QuantumCircuit, qubits: tuple[int, ...] | None
) -> list[int]:
    """Return the wires that matter in a circuit as wide as a device, in the user's order."""
    active = {
        trimmed.find_bit(qubit).index
        for instruction in trimmed.data
        if not isinstance(instruction.operation, Barrier | Delay)
        for qubit in instruction.qubits
    }
    if qubits is not None and active <= set(qubits) <= set(range(circuit.num_qubits)):
        wires = list(qubits)
    elif circuit.layout is not None:
        wires = _laid_out_wires(circuit, active)
        if qubits is not None and len(wires) < circuit.num_qubits:
            raise ReconstructionError(
                f"The circuit is already transpiled onto the qubits {wires}, not onto "
                f"physical_qubits={list(qubits)}. Leave those out, or pass the original circuit."
            )
    else:
        wires = list(range(circuit.num_qubits))
    if len(wires) > MAX_QUBITS:
        hint = f" If it is already transpiled, pass physical_qubits={sorted(active)}."
        raise ReconstructionError(
            f"The circuit has {len(wires)} qubits, and the limit is {MAX_QUBITS}: it would need "
            f"2^{len(wires)} + 1 input states. Reconstruct a part on fewer qubits."
            + hint
            * (0 < len(active) <= MAX_QUBITS)
        )
    return wires


def _laid_out_wires(circuit: QuantumCircuit, active: set[int]) -> list[int]:
    """Return where the original qubits were placed, and then any others that are used."""
    try:
        wires = circuit.layout.initial_index_layout(filter_ancillas=True)
    except TypeError:
        # OpenQASM 3 on physical qubits has a layout, but no original qubits.
        delays = circuit.get_instructions("delay")
        return sorted(active or {circuit.find_bit(delay.qubits[0]).index for delay in delays})
    return wires + sorted(active - set(wires)) if len(wires) <= MAX_QUBITS else sorted(active)


def _on_wires(circuit: QuantumCircuit, wires: list[int]) -> QuantumCircuit:
    """Copy the circuit onto the wires kept. On the others it only waits."""
    result = QuantumCircuit(len(wires), global_phase=circuit.global_phase)
    place = {circuit.qubits[wire]: index for index, wire in enumerate(wires)}
    for instruction in circuit.data:
        qubits = [place[qubit] for qubit in instruction.qubits if qubit in place]
        if qubits and isinstance(instruction.operation, Barrier):
            result.barrier(qubits)
        elif len(qubits) == len(instruction.qubits):
            result.append(instruction.operation, qubits)
    return result
