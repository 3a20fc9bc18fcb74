"""Simulating a few qubits of a large fake device without the noise model of all of it."""

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2


def simulator_for(backend: BackendV2, qubits: tuple[int, ...]) -> BackendV2:
    """Return what to call ``run`` on: the backend, or its part on ``qubits`` if it is a fake."""
    return backend
