"""Short lists and counts, as messages and reports give them."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """Return "1 qubit" or "2 qubits"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str], most: int = 8, gap: str = " ") -> str:
    """Return the first few names, and how many more there are."""
    return gap.join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
