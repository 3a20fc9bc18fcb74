"""Composing preparation, gate and measurement by hand, so that nothing can merge them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate

from ..core.cycles import GATE, MEASURING, PREPARING, PULSES, cycle_steps, layer_pulses
from ..core.designs.setting import Setting
from ..core.progress import progress
from .pulses import pulse_gates


class CircuitBuilder:
    """Builds the circuit of any setting from parts that were each translated once.

    Args:
        gate: The gate under test. Its wire i runs on ``qubits[i]``.
        qubits: The qubits of the circuits that are built.
        pulses: For each wire, the gates of each pulse. By default ``rz``, ``sx`` and ``x``.
        ancillas: Wires that get no pulses. They are read into the highest classical bits.
    """

    def __init__(
        self,
        gate: QuantumCircuit,
        qubits: Sequence[int],
        pulses: Sequence[Mapping[str, list[Gate]]] | None = None,
        ancillas: Sequence[int] = (),
    ) -> None:
        self._qubits = list(qubits)
        self._data = [wire for wire in range(len(qubits)) if wire not in ancillas]
        standard = {name: pulse_gates(pulse) for name, pulse in PULSES.items()}
        self._pulses = pulses or [standard] * len(qubits)
        self._empty = QuantumCircuit(
            QuantumRegister(max(qubits) + 1, "q"), ClassicalRegister(len(qubits), "c")
        )
        self._gate = self._empty.compose(gate, self._qubits)
        self._gate.barrier(self._qubits)
        self._measurement = self._empty.copy_empty_like()
        read = [self._qubits[wire] for wire in (*self._data, *ancillas)]
        self._measurement.measure(read, self._empty.clbits)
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
            for wire, name in zip(self._data, reversed(names), strict=True):
                for operation in self._pulses[wire][name]:
                    layer.append(operation, [self._qubits[wire]])
            layer.barrier(self._qubits)
        return self._layers[names]

    def _joined(self, parts: Iterable[QuantumCircuit], name: str | None = None) -> QuantumCircuit:
        circuit = self._empty.copy_empty_like(name)
        for part in parts:
            circuit.compose(part, inplace=True, copy=False)
        return circuit
