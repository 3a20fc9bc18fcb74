"""Composing preparation, gate and measurement by hand, so that nothing can merge them."""

from collections.abc import Callable, Iterable, Sequence
from math import pi
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import RZGate, SXGate, XGate
from qiskit.providers import BackendV2
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_ibm_runtime.exceptions import IBMInputValueError
from qiskit_ibm_runtime.utils import validate_isa_circuits

from ..core.designs.setting import Setting
from ..core.progress import progress
from ..errors import ReconstructionError
from .backends import is_device

# One pulse at most: sx takes 0 to l and r to 0, and rz is a change of frame.
_LAYERS = {
    "0": [],
    "1": [XGate()],
    "+": [SXGate(), RZGate(pi / 2)],
    "-": [SXGate(), RZGate(-pi / 2)],
    "r": [SXGate(), RZGate(pi)],
    "l": [SXGate()],
    "X": [RZGate(pi / 2), SXGate()],
    "Y": [SXGate()],
    "Z": [],
}


class CircuitBuilder:
    """Builds the circuit of any setting from parts that were each translated once."""

    def __init__(
        self,
        gate: QuantumCircuit,
        qubits: Sequence[int],
        translate: Callable[[QuantumCircuit], QuantumCircuit] | None = None,
    ) -> None:
        self._qubits = list(qubits)
        self._empty = QuantumCircuit(
            QuantumRegister(max(qubits) + 1, "q"), ClassicalRegister(len(qubits), "c")
        )
        self._layers = {}
        for letter, gates in _LAYERS.items():
            layer = QuantumCircuit(len(qubits))
            for one_qubit_gate in gates:
                layer.append(one_qubit_gate, [layer.qubits])
            layer = translate(layer) if translate and gates else layer
            for index, qubit in enumerate(layer.qubits):
                own = [
                    instruction.operation for instruction in layer if qubit in instruction.qubits
                ]
                self._layers[letter, index] = own
        self._application = self._empty.compose(gate, self._qubits)
        self._application.barrier(self._qubits)
        self._starts: dict[tuple[str, int], QuantumCircuit] = {}
        self._ends: dict[str, QuantumCircuit] = {}

    def build(
        self, plan: Sequence[Setting], metadata: Iterable[dict[str, Any]]
    ) -> list[QuantumCircuit]:
        """Return a new circuit for each setting."""
        circuits = []
        for setting, own in zip(progress("Circuits", plan, "circuit"), metadata, strict=True):
            circuit = self.circuit(setting)
            circuit.metadata = own
            circuits.append(circuit)
        return circuits

    def circuit(self, setting: Setting) -> QuantumCircuit:
        """Return a new circuit for one setting."""
        prep, basis, depth = setting[:3]
        if (prep, depth) not in self._starts:
            start = self._starts[prep, depth] = self._layer(prep)
            start.barrier(self._qubits)
            for _ in range(depth):
                start.compose(self._application, inplace=True, copy=False)
        if basis not in self._ends:
            end = self._ends[basis] = self._layer(basis)
            end.barrier(self._qubits)
            end.measure(self._qubits, end.clbits)
        circuit = self._empty.copy_empty_like(f"recon_{prep}_{basis}_{depth}")
        for part in (self._starts[prep, depth], self._ends[basis]):
            circuit.compose(part, inplace=True, copy=False)
        return circuit

    def _layer(self, label: str) -> QuantumCircuit:
        layer = self._empty.copy_empty_like()
        for index, letter in enumerate(reversed(label)):
            for operation in self._layers[letter, index]:
                layer.append(operation, [self._qubits[index]])
        return layer


def check_runnable(circuits: list[QuantumCircuit], backend: BackendV2 | None) -> None:
    """Refuse circuits that the device cannot run. The sampler does not look."""
    # Aer runs more than its target lists, which a noise model narrows to the gates that it names.
    if backend is None or isinstance(backend, AerBackend) or backend.num_qubits is None:
        return
    try:
        validate_isa_circuits(circuits, backend.target)
        if is_device(backend):
            for circuit in circuits:
                backend.check_faulty(circuit)
    except (IBMInputValueError, ValueError) as error:
        reason = str(error).strip("'\"").split(" Circuits that do not match")[0]
        raise ReconstructionError(f"{backend.name} cannot run the circuits: {reason}") from error
