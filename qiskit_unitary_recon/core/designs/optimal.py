"""A-optimal designs: the circuits that minimise tr(W^T F^-1 W).

F is the Fisher information, ``known`` + sum_c J_c^T J_c over the chosen circuits c, and the columns
of W are the ``wanted`` quantities. ``slopes`` holds every candidate's J, shape (C, outcomes, p).
"""

import numpy as np

_DROPPED_SHARE = 0.04
"""Of the candidates, after each update of their weights."""
_EXCHANGE_WORK = 2e8
"""Multiplications that the exchanges may take. They matter only in small designs, for one qubit."""


def choose_circuits(
    slopes: np.ndarray, known: np.ndarray, wanted: np.ndarray, count: int, required: list[int]
) -> np.ndarray:
    """Return the indices of ``count`` candidates, the ``required`` ones among them."""
    chosen = _thin(slopes, known, wanted, count, required)
    return _exchange(slopes, known, wanted, chosen, required)


def information(slopes: np.ndarray) -> np.ndarray:
    """Return J^T J, with a ridge against the rounding of single precision."""
    rows = slopes.reshape(-1, slopes.shape[-1])
    return (rows.T @ rows) * (1 + 1e-5 * np.eye(rows.shape[1]))


def summed_variance(fisher: np.ndarray, wanted: np.ndarray) -> float:
    """Return tr(W^T F^-1 W)."""
    return float(np.vdot(wanted, np.linalg.solve(fisher, wanted)))


def _thin(
    slopes: np.ndarray, known: np.ndarray, wanted: np.ndarray, count: int, required: list[int]
) -> np.ndarray:
    """Multiply each circuit's weight by |J F^-1 W|, drop the lightest, and repeat.

    No weight exceeds 1, since no circuit runs twice.
    """
    kept, weights = np.arange(len(slopes)), np.full(len(slopes), count / len(slopes))
    while len(kept) > count:
        fisher = known + information(slopes * np.sqrt(weights, dtype="f4")[:, None, None])
        weights = weights * _usefulness(slopes, fisher, wanted)
        weights[np.isin(kept, required)] = 1e6 * weights.max()
        order = np.argsort(-weights, kind="stable")
        order = order[: max(count, int((1 - _DROPPED_SHARE) * len(kept)))]
        kept, weights, slopes = kept[order], _capped(weights[order], count), slopes[order]
    return kept


def _usefulness(slopes: np.ndarray, fisher: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    response = np.linalg.solve(fisher, wanted).astype(slopes.dtype)
    gains = slopes.reshape(-1, len(fisher)) @ response
    return np.linalg.norm(gains.reshape(len(slopes), -1), axis=1)


def _capped(weights: np.ndarray, total: int) -> np.ndarray:
    """Scale descending weights to a total, with none above 1."""
    rest = np.cumsum(weights[::-1])[::-1][:total] + 1e-300
    scales = (total - np.arange(total)) / rest
    return np.minimum(1, weights * scales[np.argmax(scales * weights[:total] <= 1 + 1e-9)])


def _exchange(
    slopes: np.ndarray,
    known: np.ndarray,
    wanted: np.ndarray,
    chosen: np.ndarray,
    required: list[int],
) -> np.ndarray:
    """Replace each circuit in turn by the best one to add in its place (Fedorov's exchange)."""
    chosen, (_, outcomes, size) = chosen.copy(), slopes.shape
    if slopes.size * size * len(chosen) > _EXCHANGE_WORK:
        return chosen
    for place in np.flatnonzero(~np.isin(chosen, required))[::-1]:
        others = np.delete(chosen, place)
        rivals = np.setdiff1d(np.arange(len(slopes)), others)
        covariance = np.linalg.inv(known + information(slopes[others]))
        own = slopes[rivals].astype(float)
        spread = (own.reshape(-1, size) @ covariance).reshape(own.shape)
        # By Woodbury's identity the variance falls by tr(G^T (1 + J C J^T)^-1 G), with G = J C W.
        gains = spread @ wanted
        shrunk = np.linalg.solve(np.eye(outcomes) + spread @ own.swapaxes(1, 2), gains)
        chosen[place] = rivals[(gains * shrunk).sum(axis=(1, 2)).argmax()]
    return chosen
