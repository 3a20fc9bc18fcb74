"""The package's one exception."""

from qiskit.exceptions import QiskitError


class ReconstructionError(QiskitError):
    """The input or the data cannot give an answer."""

    def __str__(self) -> str:
        # QiskitError prints the repr of its message, quotes and escapes included.
        return str(self.message)
