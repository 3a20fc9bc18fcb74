"""The result of a reconstruction."""

from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit

from ..errors import ReconstructionError
from ..limits import check_choice
from ..presentation.text import format_report
from ..reconstruction.correction import KINDS, correctable, correction_circuit
from ..reconstruction.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reconstruction(Findings):
    """The unitary that a gate applied, how sure that is, and how to correct it.

    `Findings` describes its attributes.
    """

    def correction(self, kind: str = "local") -> QuantumCircuit:
        """Return a circuit to append after the gate that undoes its significant error terms.

        Args:
            kind: ``"z"`` for ``rz`` gates alone, ``"local"`` for one-qubit gates, or ``"full"``.
        """
        check_choice("kind", kind, KINDS)
        if self.error_terms is None:
            raise ReconstructionError("A correction needs a target. Pass target= to reconstruct.")
        if self.quality == "bad":
            raise ReconstructionError(f"A bad result gives no correction. {self.warnings[0]}")
        if self.remaining_error is None:
            raise ReconstructionError(
                "The closed form cannot tell error terms from shot noise. Use "
                "estimator='likelihood' for a correction."
            )
        labels = correctable(self.correctable_terms, kind)
        terms = {label: self.error_terms[label] for label in labels}
        return correction_circuit(terms, self.num_qubits)

    def plot(self) -> "Figure":
        """Return a figure of the error terms, the matrices and any growth with depth."""
        from ..presentation.figure import draw

        return draw(self)

    def __str__(self) -> str:
        return format_report(self)

    def __repr__(self) -> str:
        return (
            f"<Reconstruction: {self.num_qubits} qubits, method={self.method!r}, "
            f"process_fidelity={self.process_fidelity}, quality={self.quality!r}>"
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
