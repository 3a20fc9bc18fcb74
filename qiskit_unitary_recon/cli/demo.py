"""The demo: a known error, and what is found of it."""

from argparse import Namespace

import scipy.linalg
from qiskit.circuit.library import CZGate
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator, noise

from ..experiment import UnitaryReconstruction
from ..results import reconstruct
from .outputs import check_outputs
from .report import save_files

_INJECTED = {"ZZ": 0.04, "IX": -0.025, "ZI": 0.015}
_SHOTS = 8000


def demo(arguments: Namespace) -> None:
    """Find a known coherent error of a CZ gate on a built-in noise model."""
    check_outputs(arguments, [])
    experiment = UnitaryReconstruction(CZGate(), _simulator(), method="balanced")
    data = experiment.run(shots=_SHOTS, seed_simulator=arguments.seed, analysis=None)
    result = reconstruct(data)
    assert result.error_terms is not None
    print("A CZ gate on Aer with a coherent error, 1% depolarising noise and readout error.\n")
    print("term  injected  found (mrad)")
    for label, size in _INJECTED.items():
        found = 1e3 * result.error_terms[label]
        print(f"{label:<4}  {1e3 * size:+8.1f}  {found.nominal_value:+.1f} +/- {found.std_dev:.1f}")
    print("", result, *save_files(result, arguments), sep="\n")


def _simulator() -> AerSimulator:
    generator = SparsePauliOp.from_list(_INJECTED.items()).to_matrix()
    error = noise.coherent_unitary_error(scipy.linalg.expm(-1j * generator))
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(error.compose(noise.depolarizing_error(0.01, 2)), "cz")
    model.add_all_qubit_readout_error(noise.ReadoutError([[0.992, 0.008], [0.025, 0.975]]))
    return AerSimulator(noise_model=model)
