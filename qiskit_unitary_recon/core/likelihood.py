"""The likelihood estimator: choose starts and a model, and work up through the depths."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.stats

from .counts import Counts, pool_basis_states, product_states, pure_preps
from .dense.fit import FULL_COVARIANCE_QUBITS, fit_channel
from .dense.model import Nuisance
from .designs.product_inputs import balanced_num_settings, balanced_preps
from .fit import Fit
from .large.correlated_noise import learn_flips
from .large.covariance import complete_fit
from .large.fit import Optimum, fit_unitary
from .large.model import StateModel
from .large.starts import rank_one_outputs, spectral_starts
from .paulis import to_pauli
from .unitaries import process_fidelity

_RANDOM_STARTS = {1: 12, 2: 12, 3: 4, 4: 1}
_NOISE_ROUNDS = 3
_SETTLED = 0.999
_RIVAL_COST = 8.0
"""A distinct optimum within this much log-likelihood of the best is not ruled out."""
_LEAST_CONTRAST = 0.05
_LARGEST_PHASE_DOUBT = 0.5
"""Radians. A depth at which the shorter ones leave more doubt than this could alias."""


@dataclass(frozen=True)
class Estimate:
    """A fit, and what was learnt on the way to it."""

    fit: Fit
    ambiguous: bool
    """Whether a quite different unitary explains the counts as well."""
    decohered_depths: tuple[int, ...] = ()
    unreachable_depths: tuple[int, ...] = ()
    depth_fits: tuple[tuple[int, Fit], ...] = ()
    """For each depth that was used, a fit of its counts alone as if they were one gate."""


def estimate(
    counts: Counts, start: np.ndarray | None = None, weights: np.ndarray | None = None
) -> Estimate:
    """Fit a unitary to counts that include single applications of the gate.

    ``start`` is a closed form from complete tomography, where there is one. With ``weights`` the
    basis states are pooled into rho_B before the fit sees them.
    """
    shallow = counts.select(counts.depths <= 1)
    single = counts.select(counts.depths == 1)
    mirrored = _has_mirror_image(single)
    if counts.num_qubits > FULL_COVARIANCE_QUBITS and weights is None:
        model = StateModel(single)
        optimum, ambiguous = _fit_large(model, start)
        return Estimate(complete_fit(model, optimum, counts), ambiguous or mirrored)

    if weights is not None:
        shallow = pool_basis_states(shallow, weights)
    starts = _explore(StateModel(single)) if start is None else [start]
    fits = sorted((fit_channel(shallow, guess) for guess in starts), key=lambda pair: pair[0].cost)
    (fit, noise), *others = fits
    result = Estimate(fit, mirrored or any(_is_rival(fit, other) for other, _ in others))
    return _add_depths(counts, result, noise) if counts.depths.max() > 1 else result


def _has_mirror_image(counts: Counts) -> bool:
    """Return whether every qubit is prepared in one plane and measured in one plane.

    Such records cannot tell a unitary from its complex conjugate, up to one-qubit gates.
    """
    return all(len(np.unique(axes)) < 3 for axes in (*counts.bases.T, *counts.preps.T // 2))


def _has_paper_inputs(counts: Counts) -> bool:
    preps = pure_preps(counts.num_qubits)
    return bool(counts.has_inputs(preps).all() and counts.rows_with(preps).all())


def _is_well_spread(counts: Counts) -> bool:
    """Return whether the records are as rich as the balanced design, which one start solves."""
    n = counts.num_qubits
    inputs = balanced_preps(n)
    whole = len(counts.table) >= len(inputs) * balanced_num_settings(n)
    return whole and bool(counts.has_inputs(inputs).all())


def _fit_large(model: StateModel, start: np.ndarray | None) -> tuple[Optimum, bool]:
    """Alternate between the unitary and the flips that make up the noise."""
    noise, ambiguous = None, False
    # The paper's phases rest on one column, which is too noisy a start at these sizes.
    if _has_paper_inputs(model.counts):
        outputs = rank_one_outputs(model, iterations=10)
        start = outputs.nearest_unitary()
        noise, ambiguous = outputs.noise, outputs.ambiguous
    elif start is None:
        starts, ambiguous = spectral_starts(model)
        start = starts[0]
    optimum = fit_unitary(model, start, noise)
    inputs = product_states(model.counts.inputs[0])
    for _ in range(_NOISE_ROUNDS):
        noise = learn_flips(model, inputs @ optimum.point.T, optimum.noise)
        before, optimum = optimum, fit_unitary(model, optimum.point, noise)
        if process_fidelity(before.point, optimum.point) > _SETTLED:
            break
    return optimum, ambiguous


def _explore(model: StateModel) -> list[np.ndarray]:
    """Return the best optimum of the cheap model from many starts, and its close rivals."""
    n = model.counts.num_qubits
    starts, degenerate = spectral_starts(model)
    if not degenerate and _is_well_spread(model.counts):
        return [fit_unitary(model, starts[0]).point]
    if _has_paper_inputs(model.counts):
        starts.append(rank_one_outputs(model, iterations=50).nearest_unitary())
    haar = scipy.stats.unitary_group(2**n, seed=0)
    starts += [haar.rvs() for _ in range(_RANDOM_STARTS.get(n, 0))]
    optima = [fit_unitary(model, guess) for guess in starts]
    optima.sort(key=lambda optimum: optimum.cost)
    kept: list[np.ndarray] = []
    for optimum in optima:
        close = optimum.cost < 1.5 * optima[0].cost + 4 * _RIVAL_COST
        if close and all(process_fidelity(optimum.point, other) < 0.995 for other in kept):
            kept.append(optimum.point)
    return kept[:3]


def _is_rival(best: Fit, other: Fit) -> bool:
    distance = 1 - process_fidelity(best.unitary, other.unitary)
    noise = best.uncertainty.floor + 25 * best.uncertainty.weakest**2
    return distance > noise and other.cost - best.cost < _RIVAL_COST * best.misfit.widening


def _add_depths(counts: Counts, result: Estimate, noise: Nuisance) -> Estimate:
    """Add one depth at a time, so that each starts on the branch that the shorter ones chose."""
    fit, used, unreachable = result.fit, [0, 1], []
    decohered: list[int] = []
    for depth in np.unique(counts.depths[counts.depths > 1]).tolist():
        if decohered or _has_decohered(counts, depth):
            decohered.append(depth)
        elif _phase_doubt(fit, depth) > _LARGEST_PHASE_DOUBT:
            unreachable.append(depth)
        else:
            used.append(depth)
            fit, noise = fit_channel(
                counts.select(np.isin(counts.depths, used)), fit.unitary, noise
            )
    alone = tuple((depth, _fit_alone(counts, fit, depth)) for depth in used[1:])
    return Estimate(fit, result.ambiguous, tuple(decohered), tuple(unreachable), alone)


def _has_decohered(counts: Counts, depth: int) -> bool:
    """Return whether the outcomes at a depth have stopped depending on the input."""
    return _input_contrast(counts, depth) < _LEAST_CONTRAST * _input_contrast(counts, 1)


def _input_contrast(counts: Counts, depth: int) -> float:
    """Return the rms spread of the frequencies between inputs, less shot noise."""
    rows = counts.select(counts.depths == depth)
    frequencies = rows.table / rows.shots[:, None]
    _, setting, size = np.unique(rows.bases, axis=0, return_inverse=True, return_counts=True)
    means = np.zeros((len(size), frequencies.shape[1]))
    np.add.at(means, setting, frequencies / size[setting, None])
    spread = ((frequencies - means[setting]) ** 2).sum()
    noise = (frequencies * (1 - frequencies)).sum(axis=1) / np.maximum(rows.shots - 1, 1)
    spread -= noise @ (1 - 1 / size[setting])
    return float(np.sqrt(max(spread, 0) / max(len(frequencies) - len(size), 1)))


def _phase_doubt(fit: Fit, depth: int) -> float:
    """Return the largest standard deviation of a relative eigenphase of U^depth."""
    _, vectors = scipy.linalg.schur(fit.unitary, output="complex")
    projectors = to_pauli(vectors.T[:, :, None] * vectors.T[:, None, :].conj())
    projectors[:, 0] = 0
    return depth * max(fit.uncertainty.variance(projector) for projector in projectors) ** 0.5


def _fit_alone(counts: Counts, fit: Fit, depth: int) -> Fit:
    rows = counts.select(np.isin(counts.depths, [0, depth]))
    as_one_gate = replace(rows, depths=np.minimum(rows.depths, 1))
    return fit_channel(as_one_gate, np.linalg.matrix_power(fit.unitary, depth))[0]
