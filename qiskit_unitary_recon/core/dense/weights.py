"""How much each count weighs in a fit."""

from typing import Protocol

import numpy as np

from ..fit import PROBABILITY_FLOOR, deviance
from .propagation import Block


class Weights(Protocol):
    """A cost, and its local form as a least-squares problem."""

    def cost(self, block: Block) -> float:
        """Return minus the log-likelihood of a block's counts, from that of a perfect match."""

    def whiten(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Return J and r, such that J^T r is the score and J^T J the Fisher information."""


class ShotNoise:
    """The multinomial likelihood."""

    def __init__(self, observed: np.ndarray) -> None:
        self._observed, self._shots = observed, observed.sum(axis=1, keepdims=True)

    def cost(self, block: Block) -> float:
        expected = self._shots[block.rows] * np.maximum(block.probabilities, PROBABILITY_FLOOR)
        return deviance(self._observed[block.rows], expected)

    def whiten(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        shots = self._shots[block.rows]
        # A step may overshoot to where a seen outcome is impossible, and the slope infinite.
        probabilities = np.maximum(block.probabilities, 1e-3 / shots)
        # An outcome expected less than once does not carry the information that 1 / p claims.
        root = np.sqrt(shots / np.maximum(probabilities, 0.3 / shots))
        residuals = (self._observed[block.rows] / probabilities - shots) / root
        return (block.jacobian * root[..., None]).reshape(root.size, -1), residuals.ravel()


class KnownCovariance:
    """Generalised least squares, for circuits that scatter by more than shot noise."""

    def __init__(self, observed: np.ndarray, whitening: np.ndarray) -> None:
        """``whitening`` turns each circuit's errors of frequency into independent unit ones."""
        self._frequencies = observed / observed.sum(axis=1, keepdims=True)
        self._whitening = whitening

    def _residuals(self, block: Block) -> np.ndarray:
        errors = self._frequencies[block.rows] - block.probabilities
        return (self._whitening[block.rows] @ errors[..., None]).ravel()

    def cost(self, block: Block) -> float:
        return float((self._residuals(block) ** 2).sum()) / 2

    def whiten(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        jacobian = self._whitening[block.rows] @ block.jacobian
        return jacobian.reshape(block.probabilities.size, -1), self._residuals(block)
