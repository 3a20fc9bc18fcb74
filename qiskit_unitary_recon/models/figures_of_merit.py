"""The paper's resource formulas and its sampled unitarity."""

from typing import Any

import numpy as np
from qiskit.quantum_info import SuperOp, random_clifford

from ..core.paper import resources
from ..errors import ReconstructionError
from ..limits import check_choice, check_integer


def channel_uses(method: str, num_qubits: int, output_rank: int = 1) -> int:
    """Return the paper's M. It is a scaling law with no constant, and not a number of shots.

    It is r^2 d^3 for ``"pure"``, d^4 for ``"mixed"`` and ``"compressed_choi"``, and n d^4 for
    ``"process_tomography"``, where r is the ``output_rank``.
    """
    check_choice("method", method, tuple(resources.LAWS))
    num_qubits = check_integer("num_qubits", num_qubits, 1)
    if check_integer("output_rank", output_rank, 1) > 2**num_qubits:
        raise ReconstructionError(f"output_rank={output_rank} is above d = {2**num_qubits}.")
    return resources.LAWS[method](num_qubits, int(output_rank))


def clifford_unitarity(channel: Any, *, samples: int = 100, seed: int | None = None) -> float:
    """Return u = d^2 (d + 1)^2 Var[F_avg], over the fidelities to random Clifford gates.

    A hundred samples scatter by tens of percent. `Reconstruction.unitarity` is the exact value.
    """
    superoperator, rng = SuperOp(channel), np.random.default_rng(seed)
    dimension, fidelities = superoperator.dim[0], []
    for _ in range(check_integer("samples", samples, 2)):
        clifford = random_clifford(superoperator.num_qubits, rng).to_matrix()
        process = (
            np.vdot(np.kron(clifford.conj(), clifford), superoperator.data).real / dimension**2
        )
        fidelities.append((dimension * process + 1) / (dimension + 1))
    return float(dimension**2 * (dimension + 1) ** 2 * np.var(fidelities, ddof=1))
