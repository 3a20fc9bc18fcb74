"""What the experiment needs to know about a backend."""

import copy
from typing import Any

from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_ibm_runtime import IBMBackend
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from ..errors import ReconstructionError

_STANDARD = get_standard_gate_name_mapping()


def is_device(backend: BackendV2 | None) -> bool:
    """Return whether jobs go to IBM's service."""
    return isinstance(backend, IBMBackend)


def has_ibm_limits(backend: BackendV2 | None) -> bool:
    """Return whether jobs are split as for IBM's service. A fake device rehearses that."""
    return is_device(backend) or isinstance(backend, FakeBackendV2)


def check_backend(backend: Any) -> BackendV2 | None:
    """Refuse what is not a backend, such as a name or a noise model in its place."""
    if backend is not None and not isinstance(backend, BackendV2):
        raise ReconstructionError(
            f"backend must be a backend object, not a {type(backend).__name__}. Use "
            "AerSimulator(noise_model=...), a fake backend or service.backend(name)."
        )
    return backend


def noise_names(backend: BackendV2 | None) -> frozenset[str]:
    """Return the gate names and labels that an Aer simulator attaches noise to."""
    model = backend.options.get("noise_model") if isinstance(backend, AerBackend) else None
    return frozenset(model.noise_instructions if model else ())


def with_noise_model(backend: BackendV2 | None, noise_model: Any) -> BackendV2 | None:
    """Return the simulator that the run option ``noise_model`` asks for."""
    if noise_model is None:
        return backend
    if backend is not None and not isinstance(backend, AerSimulator):
        raise ReconstructionError(
            f"noise_model applies to an AerSimulator, not to {backend.name}, which has its own."
        )
    if backend is None:
        return AerSimulator(noise_model=noise_model)
    simulator = copy.deepcopy(backend)
    simulator.set_options(noise_model=noise_model)
    return simulator


def local_target(backend: BackendV2 | None, qubits: tuple[int, ...]) -> Target:
    """Return what the backend can do on ``qubits``, renumbered from 0.

    Transpiling against this cannot touch any other qubit.
    """
    whole = (backend or AerSimulator()).target
    if backend is not None and whole.num_qubits is not None and max(qubits) >= whole.num_qubits:
        raise ReconstructionError(
            f"physical_qubits={list(qubits)} is out of range: {backend.name} has qubits 0 to "
            f"{whole.num_qubits - 1}."
        )
    place = {qubit: index for index, qubit in enumerate(qubits)}
    target = Target(num_qubits=len(qubits), dt=whole.dt)
    for name in sorted(whole.operation_names):
        operation, sites = whole.operation_from_name(name), whole.qargs_for_operation_name(name)
        if isinstance(operation, type) or (name not in _STANDARD and name != "unitary"):
            continue
        if sites is None:
            if operation.num_qubits <= len(qubits):
                target.add_instruction(operation, name=name)
        elif inside := [site for site in sites if place.keys() >= set(site)]:
            properties = {tuple(place[qubit] for qubit in site): None for site in inside}
            target.add_instruction(operation, properties, name=name)
    if backend is None or isinstance(backend, AerBackend):
        # Aer runs these whatever basis its noise model declares.
        for name in {"rz", "sx", "x", "id", "delay"} - set(target.operation_names):
            target.add_instruction(_STANDARD[name])
        entangles = any(operation.num_qubits == 2 for operation in target.operations)
        if len(qubits) > 1 and not entangles and whole.build_coupling_map() is None:
            target.add_instruction(_STANDARD["cx"])
    return target
