"""Which missing parameters the counts ask for, by Rao's score test."""

from dataclasses import replace

import numpy as np

from .fit import FULL_COVARIANCE_QUBITS, Optimum, expand, inverse
from .model import Name
from .parts.pauli_noise import PauliNoise, flips_of_weight

_FLIPS_A_ROUND = 24
_FLIP_EVIDENCE = 2.0
"""Standard deviations. A flip that is added in vain costs little."""
_CANDIDATES_A_ROUND = 12


def missing_flips(best: Optimum) -> list[Name]:
    """Return the flips of several qubits at once that would improve the fit.

    Left out of the model they would pass for a coherent error, since near a stabiliser state both
    raise the same rare outcomes. All at once they would cost precision and time.
    """
    n = best.model.counts.num_qubits
    names = [(PauliNoise, label) for label in flips_of_weight(n, 2, n)]
    absent: list[Name] = [name for name in names if name not in best.model.names]
    if n > FULL_COVARIANCE_QUBITS or not absent:
        return []
    model = best.model.with_keys(absent)
    point = model.point(best.point.unitary, best.model.named(best.point))
    score, information = np.zeros((2, len(absent)))
    for block in model.blocks(point, [PauliNoise]):
        jacobian, residuals = best.weights.whiten(block)
        score += residuals @ jacobian[:, -len(absent) :]
        information += (jacobian[:, -len(absent) :] ** 2).sum(axis=0)
    evidence = score / np.sqrt(information + 1e-9)
    order = np.argsort(-evidence)[:_FLIPS_A_ROUND]
    return [absent[index] for index in order if evidence[index] > _FLIP_EVIDENCE]


def with_candidates(best: Optimum, names: list[Name]) -> Optimum:
    """Return the same optimum, seen in a model that has more parameters, all at zero."""
    model = best.model.with_keys(names)
    point = model.point(best.point.unitary, best.model.named(best.point))
    return replace(best, model=model, point=point, expansion=expand(model, best.weights, point))


def supported(wide: Optimum, needed: dict[Name, float]) -> list[Name]:
    """Return the candidates whose evidence exceeds what is ``needed``, by forward selection.

    The evidence is u / sqrt(S), for a candidate's score u and information S after all that the
    fitted parameters can explain is taken out.
    """
    if not needed:
        return []
    model = wide.model
    is_candidate = np.array([name in needed for name in model.names])
    names = [name for name in model.names if name in needed]
    own = np.flatnonzero(is_candidate) + model.num_terms
    fitted = np.setdiff1d(np.flatnonzero(wide.is_free), own)
    precision, gradient = wide.precision, wide.gradient
    explained = precision[np.ix_(own, fitted)] @ inverse(precision[np.ix_(fitted, fitted)])
    information = precision[np.ix_(own, own)] - explained @ precision[np.ix_(fitted, own)]
    score = explained @ gradient[fitted] - gradient[own]
    thresholds, least = np.array([needed[name] for name in names]), 1e-9 * precision[own, own]
    chosen: list[Name] = []
    for _ in range(min(_CANDIDATES_A_ROUND, len(names))):
        evidence = score / np.sqrt(np.maximum(information.diagonal(), least))
        evidence = np.where(model.is_rate[is_candidate], evidence, abs(evidence))
        index = int(np.argmax(evidence * (evidence > thresholds)))
        if evidence[index] <= thresholds[index]:
            break
        chosen.append(names[index])
        share = information[index] / max(information[index, index], least[index])
        score = score - share * score[index]
        information = information - np.outer(share, information[index])
    return chosen
