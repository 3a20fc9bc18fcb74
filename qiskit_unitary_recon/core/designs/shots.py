"""Sharing a budget of shots."""

import numpy as np


def share_shots(shots: int, weights: np.ndarray) -> np.ndarray:
    """Split ``shots`` in proportion to ``weights`` by largest remainder, so none is lost."""
    exact = shots * weights
    shares = np.floor(exact + 1e-9).astype(int)
    shares[np.argsort(shares - exact, kind="stable")[: shots - shares.sum()]] += 1
    return shares
