"""IBM's fake devices, with the noise that they would apply themselves, at a fraction of the cost.

A fake device builds the noise of all its qubits, and simulates a circuit as a whole. We build the
noise of the qubits in use, and simulate each group of qubits that no gate connects by itself.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.providers import BackendV2, JobError
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, RelaxationNoisePass
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from qiskit_ibm_runtime.models.exceptions import BackendPropertyError

from .ibm import ibm_limits
from .place import Limits
from .simulator import Simulator, run_on_aer, simulation_seconds

Group = tuple[int, ...]
_WHOLE_UP_TO = 3
"""Up to this many measured qubits, splitting a circuit takes longer than it saves."""


class FakeDevice(Simulator):
    """Simulates a fake device, and splits jobs as IBM's service needs them."""

    takes = frozenset({"seed_simulator"})

    def __init__(self, backend: BackendV2, options: Mapping[str, Any]) -> None:
        super().__init__(backend, options)
        self._fake = backend
        self._simulators: dict[Group, AerSimulator] = {}

    def limits(self, longest: QuantumCircuit, shots: int) -> Limits:
        return ibm_limits(longest)

    def _seconds(self, circuit: QuantumCircuit, shots: int) -> float:
        # More than 10 qubits are pairs side by side, each of which costs as little as no noise.
        return simulation_seconds(circuit, shots, noisy=circuit.num_clbits <= 10)

    def _simulate(
        self, circuits: list[QuantumCircuit], shots: int, seed: int | None
    ) -> list[ExperimentResult]:
        rng = np.random.default_rng(seed)
        queues: dict[Group, list[tuple[int, QuantumCircuit]]] = defaultdict(list)
        for index, circuit in enumerate(circuits):
            for group, part in _independent_parts(circuit).items():
                queues[group].append((index, self._with_idle_noise(part)))
        outcomes = [np.zeros(shots, dtype=object) for _ in circuits]
        for group, queue in queues.items():
            parts, own_seed = [part for _, part in queue], int(rng.integers(2**31))
            results = run_on_aer(self._simulator(group), parts, shots, own_seed, memory=False)
            for (index, _), result in zip(queue, results, strict=True):
                # Groups fill different bits, and are independent: shuffle their shots and add.
                outcomes[index] += rng.permutation(_shots_of(result))
        return [self._result(*pair) for pair in zip(circuits, outcomes, strict=True)]

    def _result(self, circuit: QuantumCircuit, outcomes: np.ndarray) -> ExperimentResult:
        counts = {hex(outcome): number for outcome, number in Counter(outcomes).items()}
        memory = list(map(hex, outcomes)) if self._memory else None
        header = {
            "name": circuit.name,
            "metadata": circuit.metadata,
            "memory_slots": circuit.num_clbits,
        }
        data = ExperimentResultData(counts=counts, memory=memory)
        return ExperimentResult(len(outcomes), True, data, header=header)

    @cached_property
    def _properties(self) -> Any:
        return self._fake.properties()

    def _simulator(self, group: Group) -> AerSimulator:
        if group not in self._simulators:
            # A model among the options is the user's own, or one that the fake has built already.
            names = self._fake.operation_names
            model = self._fake.options.noise_model or device_noise(self._properties, group, names)
            self._simulators[group] = AerSimulator(**{**self._fake.options, "noise_model": model})
        return self._simulators[group]

    def _with_idle_noise(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Add relaxation after each delay, which a fake's own noise model does in the same way."""
        if "delay" not in circuit.count_ops() or self._fake.options.noise_model is not None:
            return circuit
        return circuit if self._relaxation is None else self._relaxation(circuit)

    @cached_property
    def _relaxation(self) -> RelaxationNoisePass | None:
        qubits = range(self._fake.num_qubits)
        try:
            t1s = [self._properties.t1(qubit) for qubit in qubits]
            t2s = [min(self._properties.t2(qubit), 2 * t1s[qubit]) for qubit in qubits]
        except BackendPropertyError:
            return None
        return RelaxationNoisePass(t1s, t2s, self._fake.dt, op_types=Delay)


def device_noise(properties: Any, qubits: Group, gates: Collection[str]) -> NoiseModel:
    """Return the gate and readout errors that calibration data gives some qubits and gates."""
    own = type(properties)(
        properties.backend_name,
        properties.backend_version,
        properties.last_update_date,
        properties.qubits,
        [
            gate
            for gate in properties.gates
            if gate.gate in gates and set(gate.qubits) <= set(qubits)
        ],
        properties.general,
    )
    model = NoiseModel()
    for site, error in basic_device_readout_errors(own):
        if site[0] in qubits:
            model.add_readout_error(error, site)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="qiskit_aer.noise.device.models")
        for name, site, error in basic_device_gate_errors(own):
            model.add_quantum_error(error, name, site)
    return model


def _independent_parts(circuit: QuantumCircuit) -> dict[Group, QuantumCircuit]:
    """Return a circuit for each group of qubits that gates connect, on the original bits."""
    number = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    if circuit.num_clbits <= _WHOLE_UP_TO:
        used = {number[qubit] for step in circuit.data for qubit in step.qubits}
        return {tuple(sorted(used)): circuit}
    steps = [(step, [number[q] for q in step.qubits]) for step in circuit if step.name != "barrier"]
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(circuit.qubits)
    graph.add_edges_from_no_data(list({(site[0], q) for _, site in steps for q in site[1:]}))
    groups = [tuple(sorted(group)) for group in rustworkx.connected_components(graph)]
    group_of = {qubit: group for group in groups for qubit in group}
    parts = defaultdict(list)
    for step, site in steps:
        parts[group_of[site[0]]].append(step)
    return {
        group: QuantumCircuit.from_instructions(own, qubits=circuit.qubits, clbits=circuit.clbits)
        for group, own in parts.items()
        if any(step.clbits for step in reversed(own))
    }


def _shots_of(result: ExperimentResult) -> np.ndarray:
    """Return each shot's outcome as a Python integer, which can have any number of bits."""
    if not result.success:
        raise JobError(result.status)
    counts = result.data.counts
    return np.repeat(np.array([int(key, 16) for key in counts], object), list(counts.values()))
