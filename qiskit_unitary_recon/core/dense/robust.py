"""Fitting counts that the standard model may not describe.

Three steps alternate until nothing changes: measure how the circuits scatter about the fit, add
the candidates that the counts ask for given that scatter, and fit again. Because misfit lowers the
weight of the counts inside the fit, it cannot overwhelm the priors.
"""

from dataclasses import replace

import numpy as np

from ..counts import Counts
from . import catalogue
from .fit import Optimum, minimise
from .model import DenseModel, Name, Point
from .parts.slow_noise import SlowNoise
from .scatter import Scatter, estimate_scatter
from .score_tests import missing_flips, supported, with_candidates
from .weights import ShotNoise

_ROUNDS = 6
_FLIP_ROUNDS = 3
_ROUGH_GAIN, _FINE_GAIN = 30.0, 1.0
"""Gains in log-likelihood at which deep fits stop: on the way to a depth, and at the end.

Near the optimum a step leaves about a hundredth of what it gained.
"""


def fit_shallow(counts: Counts, unitary: np.ndarray) -> Optimum:
    """Fit the standard model under shot noise, with the flips that the counts ask for."""
    model = catalogue.standard_model(counts, unitary)
    best = minimise(model, ShotNoise(model.observed), model.point(unitary))
    for _ in range(_FLIP_ROUNDS):
        if not (wanted := missing_flips(best)):
            break
        best = _refit(best, wanted)
    return best


def fit_deeper(counts: Counts, earlier: Optimum, *, last: bool) -> Optimum:
    """Continue a fit with more depths."""
    model = catalogue.standard_model(counts, earlier.point.unitary).with_keys(earlier.model.names)
    start, gain = _same_point(earlier, model), _FINE_GAIN if last else _ROUGH_GAIN
    return minimise(model, ShotNoise(model.observed), start, gain)


def refine(best: Optimum) -> tuple[Optimum, Scatter]:
    """Return the robust fit, in a model that also holds the parameters that are always doubted."""
    counts, used = best.model.counts, Scatter(best.weights)
    for remaining in reversed(range(_ROUNDS)):
        scatter = estimate_scatter(best)
        if not scatter and not used and not counts.repeats_gate and counts.num_qubits > 2:
            return best, used  # The search would take as long as the fit, with nothing to explain.
        settled = scatter.resembles(used) or not remaining
        scatter = used if settled else scatter
        best = replace(best, weights=scatter.weights)
        wide, wanted = _ask(best, scatter) if remaining else (None, [])
        if leaks := catalogue.with_leakage(best.model, wanted):
            wanted = leaks  # It changes the weights, so the other candidates are tested again.
        elif remaining >= _ROUNDS - 2 and counts.repeats_gate:
            wanted += missing_flips(best)
        if settled and not wanted:
            break
        best, used = _refit(best, wanted), scatter
    doubted = catalogue.always_doubted(best.model)
    return (_narrowed(best, wide, doubted) if wide else with_candidates(best, doubted)), used


def _ask(best: Optimum, scatter: Scatter) -> tuple[Optimum, list[Name]]:
    """Return the optimum in a model with the candidates, and those that the counts ask for."""
    needed, costly = catalogue.candidates(best.model), catalogue.costly_candidates(best.model)
    if not scatter.misfit:
        wide = with_candidates(best, list(needed))
        wanted = supported(wide, needed)
        # Tilted noise can pass for slow noise, so that is only believed once both were tested.
        if not costly or not any(kind is SlowNoise for kind, _ in wanted):
            return wide, wanted + _averaged(best, scatter)
    wide = with_candidates(best, [*needed, *costly])
    return wide, supported(wide, needed | costly) + _averaged(best, scatter)


def _averaged(best: Optimum, scatter: Scatter) -> list[Name]:
    """Return the decay that goes with each error that differs between circuits.

    Without it, the fit would take the mean of the error's square for an error of the gate.
    """
    names = [(SlowNoise, (name, 1)) for name in scatter.jitter]
    known = {*best.model.names, *catalogue.candidates(best.model)}
    return [name for name in names if name in known and name not in best.model.names]


def _refit(best: Optimum, names: list[Name]) -> Optimum:
    model = best.model.with_keys(names)
    gain = _FINE_GAIN * model.counts.repeats_gate
    return minimise(model, best.weights, _same_point(best, model), gain)


def _same_point(best: Optimum, model: DenseModel) -> Point:
    return model.point(best.point.unitary, best.model.named(best.point))


def _narrowed(best: Optimum, wide: Optimum, doubted: list[Name]) -> Optimum:
    """Keep of all the candidates only the doubted ones."""
    model, terms = best.model.with_keys(doubted), best.model.num_terms
    columns = np.r_[:terms, [terms + wide.model.names.index(name) for name in model.names]]
    expansion = wide.expansion.restricted(columns)
    return replace(best, model=model, point=_same_point(best, model), expansion=expansion)
