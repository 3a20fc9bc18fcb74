"""Translating the gate under test for a backend, once and as it was written."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, Delay, Gate, Operation
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.quantum_info import Operator, random_statevector
from qiskit.transpiler import PassManager, Target
from qiskit.transpiler.passes import Unroll3qOrMore
from qiskit.utils import apply_prefix
from qiskit_ibm_runtime.transpiler.passes import FoldRzzAngle

from ..errors import ReconstructionError
from .backends import local_target, noise_names
from .routing import route

_STANDARD = get_standard_gate_name_mapping()


@dataclass(frozen=True)
class CompiledGate:
    """The gate in the backend's instructions, on qubits numbered from 0."""

    circuit: QuantumCircuit
    routing: str | None = None
    """A sentence on the swaps that were added, if any were."""


class Compiler:
    """Translates circuits for some qubits of a backend, and never optimises them."""

    def __init__(
        self, backend: BackendV2 | None, qubits: tuple[int, ...], options: dict[str, Any]
    ) -> None:
        self._backend, self._qubits = backend, qubits
        self._options = {"seed_transpiler": 0, **options}
        self._target = local_target(backend, qubits)
        self._noisy = noise_names(backend)
        self._coupled = backend is not None and backend.target.build_coupling_map() is not None
        self._takes_matrices = backend is None or "unitary" in backend.target.operation_names
        self._held: dict[str, Operation] = {}

    def compile(self, gate: QuantumCircuit) -> CompiledGate:
        """Return the gate as it will run, checked against the gate as it was given."""
        circuit, swaps = self._protect(gate), 0
        try:
            if self._coupled:
                circuit = transpile(circuit, optimization_level=0)
                circuit = PassManager([Unroll3qOrMore()]).run(circuit)
                circuit, swaps = route(circuit, self._backend, self._qubits)
            circuit = self.translate(circuit)
            if self._coupled and "rzz" in circuit.count_ops():
                # IBM's fractional rzz takes angles from 0 to pi/2 only.
                circuit = self.translate(PassManager([FoldRzzAngle()]).run(circuit))
        except ReconstructionError:
            raise
        except QiskitError as error:
            raise ReconstructionError(
                f"The gate cannot be translated for the qubits {list(self._qubits)}: {error}"
            ) from error
        circuit = self._restore(circuit)
        _check_same_unitary(gate, circuit)
        if not swaps:
            return CompiledGate(circuit)
        return CompiledGate(
            circuit,
            f"The gate was routed inside the qubits {list(self._qubits)} with {swaps} added swaps, "
            "which return every qubit to its place. The result describes the routed circuit.",
        )

    def translate(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Rewrite, gate by gate, whatever the qubits cannot run directly."""
        translated = transpile(
            circuit,
            target=self._target,
            optimization_level=0,
            layout_method="trivial",
            routing_method="none",
            **self._options,
        )
        return QuantumCircuit(len(self._qubits)).compose(translated)

    def _protect(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Open up composite gates, and hide from the transpiler those that must stay whole."""
        result = QuantumCircuit(circuit.qubits)
        for instruction in circuit.data:
            operation = instruction.operation
            if (whole := self._kept_whole(operation)) is not None:
                stand_in = Gate(f"held_{len(self._held)}", whole.num_qubits, [])
                self._held[stand_in.name] = whole
                self._target.add_instruction(stand_in)
                result.append(stand_in, instruction.qubits)
            elif _is_composite(operation) and not self._is_native(operation):
                result.compose(
                    self._protect(operation.definition), instruction.qubits, inplace=True
                )
            else:
                result.append(self._as_native(operation), instruction.qubits)
        return result

    def _kept_whole(self, operation: Operation) -> Operation | None:
        """Return the form in which Aer applies a gate in one step, with the noise that names it."""
        if isinstance(operation, Barrier | Delay):
            return None
        label = getattr(operation, "label", None)
        name = next((name for name in (label, operation.name) if name in self._noisy), None)
        if name is None:
            keep = operation.name == "unitary" and self._takes_matrices and not self._coupled
            return operation if keep else None
        if name == operation.name and self._is_native(operation):
            return None
        # Aer looks noise up by the label, so a gate that it lacks can run as a labelled matrix.
        return UnitaryGate(Operator(operation), label=name)

    def _is_native(self, operation: Operation) -> bool:
        """Return whether the backend has this gate, which a QASM file may have defined anew."""
        if operation.name not in self._target.operation_names:
            return False
        if not _is_composite(operation):
            return True
        standard = _STANDARD[operation.name]
        if (len(standard.params), standard.num_qubits) != (
            len(operation.params),
            operation.num_qubits,
        ):
            return False
        return bool(Operator(standard.base_class(*operation.params)).equiv(Operator(operation)))

    def _as_native(self, operation: Operation) -> Operation:
        """Return the standard form of a native gate. A label would hide it from its noise."""
        if isinstance(operation, Gate) and self._is_native(operation):
            return _STANDARD[operation.name].base_class(*operation.params)
        return self._on_clock(operation) if isinstance(operation, Delay) else operation

    def _on_clock(self, delay: Delay) -> Delay:
        """Return a delay in whole steps of the backend's clock, where it has one."""
        whole: Target | None = None if self._backend is None else self._backend.target
        if whole is None or whole.dt is None:
            return delay
        if delay.unit == "expr":
            raise ReconstructionError("A delay needs a fixed duration, not a stretch.")
        ticks = delay.duration
        if delay.unit != "dt":
            ticks = apply_prefix(delay.duration, delay.unit) / whole.dt
        step = math.lcm(whole.pulse_alignment, whole.acquire_alignment)
        rounded = step * round(ticks / step)
        if abs(rounded - ticks) > 0.01 * ticks:
            warnings.warn(
                f"A delay of {delay.duration} {delay.unit} runs as {rounded} dt "
                f"({1e9 * rounded * whole.dt:.4g} ns), the nearest on the backend's clock.",
                stacklevel=2,
            )
        return Delay(rounded, "dt")

    def _restore(self, circuit: QuantumCircuit) -> QuantumCircuit:
        result = circuit.copy_empty_like()
        for instruction in circuit.data:
            result.append(
                self._held.get(instruction.name, instruction.operation), instruction.qubits
            )
        return result


def _is_composite(operation: Operation) -> bool:
    """Return whether an operation is a user's wrapper around a circuit."""
    kind = getattr(operation, "base_class", type(operation))
    from_library = kind.__module__.startswith(("qiskit.circuit.library", "qiskit.quantum_info"))
    return not from_library and getattr(operation, "definition", None) is not None


def _check_same_unitary(given: QuantumCircuit, compiled: QuantumCircuit) -> None:
    state = random_statevector(2**given.num_qubits, seed=0)
    try:
        overlap = abs(np.vdot(state.evolve(given).data, state.evolve(compiled).data))
    except QiskitError:
        return  # An opaque gate has no matrix to compare.
    if overlap < 1 - 1e-8:
        raise ReconstructionError(
            f"Translating the gate for the backend changed it (overlap {overlap:.9f}). Pass it "
            "in the backend's own gates."
        )
