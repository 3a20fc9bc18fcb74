"""Maximum likelihood by L-BFGS on a `StateModel`: of free output states, or of a unitary."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize

from ..counts import Counts, basis_preps, product_states, pure_preps
from ..progress import progress
from .model import Evaluation, StateModel

MAX_ITERATIONS = 400
_OWN_STEP = 0.2


class Coordinates:
    """Real coordinates x for the H of U exp(-i H), in which the Fisher information is near 1.

    The paper's inputs fix the diagonal of H through rho_P alone, which sees only the sums of its
    rows. Those sums then stand in for the diagonal, on a scale of their own.
    """

    def __init__(self, counts: Counts) -> None:
        n = counts.num_qubits
        self.dimension = 2**n
        total = float(counts.shots.sum())
        self.noise_scale = (4 * total) ** -0.5
        self._scale = (2 * total / self.dimension) ** -0.5
        self._diagonal_scale = None
        if counts.rows_with(pure_preps(n)).all():
            phase_shots = total - counts.shots[counts.rows_with(basis_preps(n))].sum()
            self._diagonal_scale = (2 * max(phase_shots, 1) / self.dimension) ** -0.5

    def generator(self, x: np.ndarray) -> np.ndarray:
        """Return H for coordinates of shape (d^2,)."""
        x = x.reshape(self.dimension, self.dimension)
        generator = self._scale * (x + x.T + 1j * (x - x.T)) / 2
        if self._diagonal_scale is not None:
            shift = self._diagonal_scale * x.diagonal() - generator.real.sum(axis=1)
            generator[np.diag_indices(self.dimension)] += shift
        return generator

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """Return the gradient by x of Re <gradient, H>."""
        diagonal = gradient.diagonal().real
        if self._diagonal_scale is not None:
            gradient = gradient - diagonal[:, None]
        result = self._scale * (gradient.real + gradient.real.T + gradient.imag - gradient.imag.T)
        result = result.astype(float) / 2
        if self._diagonal_scale is not None:
            result[np.diag_indices(self.dimension)] = self._diagonal_scale * diagonal
        return result.ravel()


@dataclass(frozen=True)
class Optimum:
    """Where a minimisation stopped."""

    point: np.ndarray
    noise: np.ndarray
    cost: float
    converged: bool


def fit_states(model: StateModel, states: np.ndarray, iterations: int) -> Optimum:
    """Improve a rank-one estimate of each input's output, shape (P, d)."""
    counts = model.counts
    scale = (2.0 * np.bincount(counts.inputs[1], counts.shots)[:, None]) ** -0.5

    def locate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved = states + scale * x.view(complex).reshape(states.shape)
        lengths = np.linalg.norm(moved, axis=1, keepdims=True)
        return moved / lengths, lengths

    def objective(x: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        unit, lengths = locate(x)
        cost, gradient, by_noise = Evaluation(model, unit, noise).cost_and_gradient()
        gradient = gradient - unit * (unit.conj() * gradient).real.sum(axis=1, keepdims=True)
        return cost, np.ravel(gradient * scale / lengths).view(float), by_noise

    best = _minimise(model, objective, 2 * states.size, model.initial_noise, iterations)
    return Optimum(locate(best.point)[0], best.noise, best.cost, best.converged)


def fit_unitary(model: StateModel, start: np.ndarray, noise: np.ndarray | None = None) -> Optimum:
    """Fit U = U_0 (1 - i H / 2) / (1 + i H / 2), which is cheaper to differentiate than exp."""
    coordinates = Coordinates(model.counts)
    precision = model.measurement.complex
    inputs = product_states(model.counts.inputs[0]).astype(precision)
    identity, origin = np.eye(len(start)), start.astype(precision)

    def resolvent(x: np.ndarray) -> np.ndarray:
        return np.linalg.inv(identity + 0.5j * coordinates.generator(x))

    def objective(x: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        inverse = resolvent(x).astype(precision)
        left = origin @ inverse
        outputs = inputs @ (2 * left - origin).T
        cost, gradient, by_noise = Evaluation(model, outputs, noise).cost_and_gradient()
        by_generator = 1j * left.conj().T @ (gradient.T @ inputs.conj()) @ inverse.conj().T
        return cost, coordinates.pull(by_generator), by_noise

    noise = model.initial_noise if noise is None else noise
    best = _minimise(model, objective, start.size, noise, MAX_ITERATIONS)
    unitary = start @ (2 * resolvent(best.point) - identity)
    return Optimum(unitary, best.noise, best.cost, best.converged)


def _noise_steps(num_qubits: int) -> np.ndarray:
    """Return the directions in which the rates move: mostly a qubit's three bases together.

    A basis that the outputs hardly probe would else lag far behind, and its contrast scales every
    error term that is seen through it.
    """
    together = np.full((3, 3), 1 / 3)
    bases = together + _OWN_STEP * (np.eye(3) - together)
    return scipy.linalg.block_diag(1, *[np.kron(bases, np.eye(2))] * num_qubits)


def _minimise(
    model: StateModel,
    objective: Callable[[np.ndarray, np.ndarray], tuple[float, np.ndarray, np.ndarray]],
    size: int,
    noise: np.ndarray,
    iterations: int,
) -> Optimum:
    """Minimise over ``size`` free coordinates, from zero, and over the noise within its limits."""
    # The rates enter as squares. That keeps them positive, and evens out a curvature that
    # grows as 1 / rate.
    limits = model.noise_limits
    origin = np.arcsin(np.sqrt((noise / limits).clip(1e-4, 0.99)))
    steps = 3 * Coordinates(model.counts).noise_scale * _noise_steps(model.counts.num_qubits)
    costs: list[float] = []
    # Shot noise alone moves the cost by size / 2, so a gain this small changes nothing.
    tolerance = 0.02 + 3e-5 * size

    def angles(x: np.ndarray) -> np.ndarray:
        return origin + steps @ x[size:]

    def rates(x: np.ndarray) -> np.ndarray:
        return limits * np.sin(angles(x)) ** 2

    def joint(x: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient, by_noise = objective(x[:size], rates(x))
        return cost, np.r_[gradient, (by_noise * limits * np.sin(2 * angles(x))) @ steps]

    def settled() -> bool:
        widening = max(1.0, 2 * costs[-1] / model.observed.size)
        return len(costs) > 4 and costs[-5] - costs[-1] < 4 * tolerance * widening

    def after_step(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        bar.update()
        costs.append(intermediate_result.fun)
        if settled():
            raise StopIteration

    with progress("Fitting") as bar:
        result = scipy.optimize.minimize(
            joint,
            np.zeros(size + len(noise)),
            jac=True,
            method="L-BFGS-B",
            callback=after_step,
            options={"maxiter": iterations, "ftol": 0, "gtol": 1e-4},
        )
    # A line search also stops when rounding hides the gain, and then the gradient is small.
    converged = (bool(costs) and settled()) or result.jac @ result.jac < 100 * tolerance
    return Optimum(result.x[:size], rates(result.x), float(result.fun), bool(converged))
