"""The package's one exception, and two usual ways to raise it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit.exceptions import QiskitError


class ReconstructionError(QiskitError):
    """The input or the data cannot give an answer."""

    def __str__(self) -> str:
        # QiskitError prints the repr of its message, quotes and escapes included.
        return str(self.message)


def check_type(value: Any, kind: Any, expected: str, advice: str = "") -> None:
    """Refuse a value of another type. ``expected`` begins the sentence that says so."""
    if not isinstance(value, kind):
        raise ReconstructionError(f"{expected}, not a {type(value).__name__}. {advice}".strip())


@contextmanager
def blaming(subject: object, kind: type[Exception] = ValueError) -> Iterator[None]:
    """Raise one kind of error as ours, with the file or whatever else it concerns in front."""
    try:
        yield
    except kind as error:
        raise ReconstructionError(f"{subject}: {str(error).removesuffix('.')}.") from None
