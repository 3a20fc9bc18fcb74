"""Which circuits a method runs, and in which order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .counts import AXES, STATES, basis_preps, decode, product_states, pure_preps
from .paulis import digits
from .settings import (
    balanced_settings,
    default_num_settings,
    reduced_settings,
    settings_for_state,
)
from .tomography import letter_products

METHODS = ("pure", "mixed", "choi", "balanced")
ALL_SETTINGS_QUBITS = 5
"""Above this many qubits, fewer settings are the default."""


class Setting(NamedTuple):
    """One circuit: its input, its measurement, and how often it applies the gate."""

    prep: str
    basis: str
    repetitions: int

    def __str__(self) -> str:
        depth = {0: " (calibration)", 1: ""}.get(self.repetitions, f" x{self.repetitions}")
        return f"{self.prep}/{self.basis}{depth}"


def method_inputs(method: str, num_qubits: int) -> np.ndarray:
    """Return the preparation codes of a method, shape (P, n)."""
    if method == "choi":
        return letter_products([np.array([STATES.index(letter) for letter in "01+r"])] * num_qubits)
    if method == "balanced":
        return np.vstack([basis_preps(num_qubits, axis) for axis in "ZXY"])
    return pure_preps(num_qubits)


def settings_per_input(method: str, num_qubits: int, num_settings: int | None) -> int:
    """Return how many settings each input gets, with the default filled in."""
    if num_settings is not None:
        return num_settings
    if num_qubits > ALL_SETTINGS_QUBITS and method in ("pure", "balanced"):
        return default_num_settings(num_qubits) // (2 if method == "balanced" else 1)
    return 3 ** (num_qubits - (method == "balanced" and num_qubits > 1))


def count_circuits(method: str, num_qubits: int, num_settings: int | None) -> int:
    """Return the circuits of one depth, without building them."""
    dimension = 2**num_qubits
    inputs = {"choi": dimension**2, "balanced": 3 * dimension}.get(method, dimension + 1)
    return inputs * settings_per_input(method, num_qubits, num_settings)


def plan_settings(
    method: str,
    num_qubits: int,
    *,
    num_settings: int | None = None,
    repetitions: Sequence[int] = (1,),
    readout_calibration: bool = False,
    seed: int = 0,
    target: np.ndarray | None = None,
) -> list[Setting]:
    """Return the circuits of a run. ``target`` only guides a reduced choice of settings.

    They come in rounds, each of which visits every input and depth once in a new random order,
    so that slow drift falls on all of them alike.
    """
    rng = np.random.default_rng(seed)
    inputs = method_inputs(method, num_qubits)
    count = settings_per_input(method, num_qubits, num_settings)
    if count == 3**num_qubits:
        bases = [digits(3, num_qubits)] * len(inputs)
    elif method == "balanced" and count == 3 ** (num_qubits - 1):
        bases = balanced_settings(num_qubits, rng)
    else:
        bases = _reduced(inputs, count, rng, target)
    queues = [
        [Setting(prep, basis, depth) for basis in decode(rng.permutation(codes), AXES)]
        for prep, codes in zip(decode(inputs, STATES), bases, strict=True)
        for depth in repetitions
    ]
    plan = [queues[index][turn] for turn in range(count) for index in rng.permutation(len(queues))]
    if readout_calibration:
        middle = len(plan) // 2
        plan[middle:middle] = [Setting(bit * num_qubits, "Z" * num_qubits, 0) for bit in "01"]
    return plan


def _reduced(
    inputs: np.ndarray, count: int, rng: np.random.Generator, target: np.ndarray | None
) -> list[np.ndarray]:
    """Draw each input's own settings.

    A Clifford gate gives all inputs of one product basis the same stabilisers up to sign, so one
    expected output guides them all.
    """
    num_qubits = inputs.shape[1]
    needed = dict.fromkeys(range(3), np.zeros((0, num_qubits), dtype=int))
    if target is not None:
        for axis, first in zip(*np.unique(inputs[:, 0] // 2, return_index=True), strict=True):
            needed[axis] = settings_for_state(target @ product_states(inputs[[first]])[0], rng)
    return [reduced_settings(num_qubits, count, rng, needed[prep[0] // 2]) for prep in inputs]


def share_shots(shots: int, weights: np.ndarray) -> np.ndarray:
    """Split ``shots`` in proportion to ``weights`` by largest remainder, so none is lost."""
    exact = shots * weights
    shares = np.floor(exact + 1e-9).astype(int)
    shares[np.argsort(shares - exact, kind="stable")[: shots - shares.sum()]] += 1
    return shares
