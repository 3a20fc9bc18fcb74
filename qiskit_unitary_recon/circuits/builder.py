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

from ..core.cycles import GATE, MEASURING, PREPARING, PULSES, Pulse, cycle_steps, layer_pulses
from ..core.designs.setting import Setting
from ..core.progress import progress
from ..errors import ReconstructionError
from .backends import is_device


def pulse_circuit(pulse: Pulse, num_qubits: int) -> QuantumCircuit:
    """Return rz(-p), ``sx`` or ``x``, rz(p) on every qubit: a turn about the axis at angle p."""
    circuit = QuantumCircuit(num_qubits)
    phase = (0, pi / 2, pi, -pi / 2)[pulse.quarter_turns]
    if pulse.gate is not None:
        turn = {"sx": SXGate(), "x": XGate()}[pulse.gate]
        for gate in (RZGate(-phase), turn, RZGate(phase)) if phase else (turn,):
            circuit.append(gate, [circuit.qubits])
    return circuit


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
        self._pulses = {}
        for name, pulse in PULSES.items():
            layer = pulse_circuit(pulse, len(qubits))
            layer = translate(layer) if translate and pulse.gate else layer
            for index, qubit in enumerate(layer.qubits):
                self._pulses[name, index] = [
                    step.operation for step in layer if qubit in step.qubits
                ]
        self._gate = self._empty.compose(gate, self._qubits)
        self._gate.barrier(self._qubits)
        self._measurement = self._empty.copy_empty_like()
        self._measurement.measure(self._qubits, self._empty.clbits)
        self._layers: dict[tuple[str, ...], QuantumCircuit] = {}
        self._bodies: dict[tuple[str, int], QuantumCircuit] = {}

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
        parts = (
            self._layer(PREPARING[letter] for letter in prep),
            self._body(setting.cycle, depth),
            self._layer(MEASURING[letter] for letter in basis),
            self._measurement,
        )
        return self._joined(parts, "_".join(map(str, ("recon", *setting))).replace(" ", "_"))

    def _body(self, cycle: str, depth: int) -> QuantumCircuit:
        """Return a cycle ``depth`` times over, made of its two halves."""
        if (cycle, depth) not in self._bodies:
            if depth > 1:
                parts = [self._body(cycle, depth // 2), self._body(cycle, depth - depth // 2)]
            else:
                parts = [
                    self._gate if step == GATE else self._layer(layer_pulses(step))
                    for step in cycle_steps(cycle) * depth
                ]
            self._bodies[cycle, depth] = self._joined(parts)
        return self._bodies[cycle, depth]

    def _layer(self, pulses: Iterable[str]) -> QuantumCircuit:
        """Return one pulse on each qubit, the highest qubit's given first, and a barrier."""
        names = tuple(pulses)
        if names not in self._layers:
            layer = self._layers[names] = self._empty.copy_empty_like()
            for index, name in enumerate(reversed(names)):
                for operation in self._pulses[name, index]:
                    layer.append(operation, [self._qubits[index]])
            layer.barrier(self._qubits)
        return self._layers[names]

    def _joined(self, parts: Iterable[QuantumCircuit], name: str | None = None) -> QuantumCircuit:
        circuit = self._empty.copy_empty_like(name)
        for part in parts:
            circuit.compose(part, inplace=True, copy=False)
        return circuit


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
