"""What a run keeps of the user's layer, so that its analysis and report need no circuit."""

import re
from dataclasses import dataclass, field

import numpy as np

from .core.layers import Block, Coupler, LayerBlocks

IDLE_QUBIT = "idle"
"""The name of a block in which nothing but a delay acts."""


@dataclass(frozen=True, eq=False)
class Layer:
    """A layer of gates on a device."""

    blocks: LayerBlocks
    names: dict[Block, str]
    """Each block's gate, as a single result names it, or `IDLE_QUBIT`."""
    targets: dict[Block, np.ndarray]
    duration: float | None = None
    """In seconds, where the backend says how long its gates take."""
    recorded_zz: dict[Coupler, float] = field(default_factory=dict)
    """The static ZZ in Hz that the backend records, by pairs of qubits with the lower first."""
    dt: float | None = None
    """The step of the backend's clock, in seconds."""
    delay: float = 0.0
    """The longest that a qubit is told to wait, in seconds. With no clock, a step counts as one."""


Term = tuple[str, tuple[int, ...]]
"""Pauli letters and their physical qubits, rising, as ``SparsePauliOp.from_sparse_list`` takes."""


def term_text(term: Term) -> str:
    """Return a term as files and reports name it, such as ``Z1Z3``."""
    return "".join(f"{letter}{qubit}" for letter, qubit in zip(*term, strict=True))


def parse_term(name: str) -> Term:
    """Undo `term_text`, or raise ``ValueError``."""
    factors = re.findall(r"([XYZ])([0-9]{1,9})", name)
    term = "".join(letter for letter, _ in factors), tuple(int(qubit) for _, qubit in factors)
    if not factors or term_text(term) != name:
        raise ValueError(f"{name!r:.30} is no term")
    return term
