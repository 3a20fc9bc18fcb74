"""The whole fit for five qubits and more: a start, then the unitary and the noise in turn."""

import numpy as np

from ..counts import Counts, product_states
from ..fit import Fit
from ..unitaries import process_fidelity
from .correlated_noise import learn_flips
from .covariance import complete_fit
from .fit import Optimum, fit_unitary
from .model import StateModel
from .starts import has_paper_inputs, rank_one_outputs, spectral_starts

_NOISE_ROUNDS = 3
_SETTLED = 0.999


def estimate_large(
    single: Counts, all_counts: Counts, start: np.ndarray | None
) -> tuple[Fit, bool]:
    """Fit the single applications; ``all_counts`` also holds any readout calibration.

    The flag says that a quite different unitary explains the counts as well.
    """
    model = StateModel(single)
    optimum, ambiguous = _maximise(model, start)
    return complete_fit(model, optimum, all_counts), ambiguous


def _maximise(model: StateModel, start: np.ndarray | None) -> tuple[Optimum, bool]:
    """Alternate between the unitary and the flips that make up the noise."""
    noise, ambiguous = None, False
    # The paper's phases rest on one column, which is too noisy a start at these sizes.
    if has_paper_inputs(model.counts):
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
