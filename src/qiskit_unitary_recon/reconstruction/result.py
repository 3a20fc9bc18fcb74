"""The result of a reconstruction."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from ..errors import ReconstructionError
from ..limits import check_choice
from .correction import KINDS, correctable, correction_circuit
from .report import format_report
from .terms import Growth
from .values import Value

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reconstruction:
    """The unitary that a gate applied, how sure that is, and how to correct it.

    Numbers are ``ufloat`` values, with one standard deviation, wherever an uncertainty is known.
    What the data or the lack of a target leaves unknown is `None`.
    """

    unitary: Operator
    """With its global phase aligned with the target, where there is one."""
    target: Operator | None
    method: str
    """One of the four methods, or ``"custom"`` for other sets of records."""
    estimator: str
    quality: str
    """``"bad"`` if the answer should not be used, else ``"good"``."""
    warnings: tuple[str, ...]
    """The reasons for a bad quality first, then lesser cautions."""

    channel_uses: int
    """Applications of the gate in the data used: the sum of shots times repetitions."""
    channel_uses_estimate: int
    """The paper's M at `output_rank`. It is a scaling law, not a number of shots."""
    output_rank: int
    """The most eigenvalues of an output that exceed both 0.01 and shot noise."""
    spectral_gap: float
    """The least distance between eigenvalues that the method has to tell apart."""
    unitarity: float | None
    """Known only where the whole channel is."""

    gate_fidelity: Value | None = None
    """|tr(T^dagger U)| / d. Like the next two, it leaves decoherence out."""
    process_fidelity: Value | None = None
    average_gate_fidelity: Value | None = None
    error_terms: dict[str, Value] | None = None
    """The h_P of U = exp(-i sum_P h_P P) T, in radians. A rotation by t has h = t / 2."""
    significant_terms: tuple[str, ...] = ()
    """The labels of the terms that are more than noise, largest first."""
    detection_limit: float | None = None
    """The size, in radians, from which any one term is found in 95% of runs."""
    amplified_terms: dict[str, float] = field(default_factory=dict)
    """The share, up to 1, of each term that repetition amplified; others are left out."""
    coherent_error: Value | None = None
    """The process infidelity of `unitary` to the target, less the shot-noise floor."""
    incoherent_error: Value | None = None
    """The process infidelity of the noise around `unitary`."""
    incoherent_includes_spam: bool | None = None
    """Whether `incoherent_error` also holds errors of preparation and measurement."""
    remaining_error: dict[str, Value] | None = None
    """The coherent error expected after each kind of `correction`."""

    unitary_uncertainty: np.ndarray | None = None
    """The rms error of each element of `unitary`, global phase aside, shape (d, d)."""
    reduced_chi_squared: float | None = None
    """The goodness of fit. Above 1 it widens every error bar by its square root."""
    local_invariants: tuple[Value, Value, Value] | None = None
    """Makhlin's (g1, g2, g3), for two qubits."""
    weyl_coordinates: tuple[Value, Value, Value] | None = None
    """The (a, b, c) of exp(i (a XX + b YY + c ZZ)), for two qubits."""

    _incoherent_scope: str = "gate"
    _growth: tuple[Growth, ...] = ()

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return int(self.unitary.num_qubits)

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
        labels = correctable(self.significant_terms, kind)
        terms = {label: self.error_terms[label] for label in labels}
        return correction_circuit(terms, self.num_qubits)

    def plot(self) -> "Figure":
        """Return a figure of the error terms, the matrices and any growth with depth."""
        from ..plots import draw

        return draw(self, self._growth)

    def __str__(self) -> str:
        return format_report(self, self._incoherent_scope)

    def __repr__(self) -> str:
        return (
            f"<Reconstruction: {self.num_qubits} qubits, method={self.method!r}, "
            f"process_fidelity={self.process_fidelity}, quality={self.quality!r}>"
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
