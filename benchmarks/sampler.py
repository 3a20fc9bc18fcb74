"""Counts drawn directly with NumPy, for benchmarks and tests. It shares no code with the fit."""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import scipy.linalg
from qiskit.quantum_info import SparsePauliOp, Statevector

KETS = {letter: Statevector.from_label(letter).data for letter in "01+-rl"}
BRAS = {
    axis: np.array([KETS[letter] for letter in letters]).conj()
    for axis, letters in {"X": "+-", "Y": "rl", "Z": "01"}.items()
}


@dataclass(frozen=True)
class Noise:
    """After each application: damping, phase flips, depolarising. Then readout error."""

    damping: float = 0.0
    phase_flip: float = 0.0
    depolarising: float = 0.0
    misread_0: float = 0.0
    misread_1: float = 0.0

    def kraus(self):
        damp = [np.diag([1, (1 - self.damping) ** 0.5]), self.damping**0.5 * np.eye(2, k=1)]
        flip = [(1 - self.phase_flip) ** 0.5 * np.eye(2), self.phase_flip**0.5 * np.diag([1, -1])]
        return [second @ first for first in damp for second in flip]

    def readout(self):
        return np.array(
            [[1 - self.misread_0, self.misread_1], [self.misread_0, 1 - self.misread_1]]
        )


IDEAL = Noise()
DEVICE = Noise(0.004, 0.004, 0.008, 0.008, 0.025)


def with_error(target, terms):
    """Return exp(-i sum h_P P) times the target."""
    generator = SparsePauliOp(list(terms), list(terms.values())).to_matrix()
    return scipy.linalg.expm(-1j * generator) @ np.asarray(target)


def infidelity(first, second):
    first, second = np.asarray(first), np.asarray(second)
    return 1 - abs(np.vdot(first, second) / len(first)) ** 2


def _on_each_qubit(matrices, vector):
    for index, matrix in enumerate(matrices):
        vector = matrix @ vector.reshape(2**index, 2, -1)
    return vector.ravel()


@cache
def _confusion(noise):
    """Fold the noise into each qubit's outcomes, which it only confuses with each other."""
    return {
        axis: noise.readout() @ sum(abs(bras @ k @ bras.conj().T) ** 2 for k in noise.kraus())
        for axis, bras in BRAS.items()
    }


def _single_pass(state, basis, noise):
    confusion = _confusion(noise)
    ideal = abs(_on_each_qubit([BRAS[axis] for axis in basis], state)) ** 2
    noisy = _on_each_qubit([confusion[axis] for axis in basis], ideal)
    white = _on_each_qubit([noise.readout()] * len(basis), np.full(len(ideal), 1 / len(ideal)))
    return (1 - noise.depolarising) * noisy + noise.depolarising * white


def _repeated(unitary, state, depth, noise):
    dimension, rho = len(state), np.outer(state, state.conj())
    layers = [
        [np.kron(np.kron(np.eye(2**q), k), np.eye(dimension >> (q + 1))) for k in noise.kraus()]
        for q in range(dimension.bit_length() - 1)
    ]
    for _ in range(depth):
        rho = unitary @ rho @ unitary.conj().T
        for layer in layers:
            rho = sum(k @ rho @ k.conj().T for k in layer)
        rho = (1 - noise.depolarising) * rho + noise.depolarising * np.eye(dimension) / dimension
    return rho


def measure(rho, basis, noise=IDEAL):
    """Return the outcome probabilities of a density matrix, with the readout part of the noise."""
    bras = reduce(np.kron, [BRAS[axis] for axis in basis])
    ideal = np.diag(bras @ rho @ bras.conj().T).real
    return _on_each_qubit([noise.readout()] * len(basis), ideal)


def draw(probabilities, shots, rng):
    """Return a dictionary of counts."""
    probabilities = probabilities.clip(0)
    counts = rng.multinomial(shots, probabilities / probabilities.sum())
    width = len(counts).bit_length() - 1
    return {f"{index:0{width}b}": count for index, count in enumerate(counts.tolist()) if count}


def sample(unitary, plan, shots, noise=IDEAL, seed=0):
    """Yield a record for each (prep, basis, repetitions). ``shots`` may be a function of those."""
    rng, unitary, outputs = np.random.default_rng(seed), np.asarray(unitary), {}
    for prep, basis, depth in plan:
        if (prep, depth) not in outputs:
            state = reduce(np.kron, [KETS[letter] for letter in prep])
            if depth > 1:
                outputs[prep, depth] = _repeated(unitary, state, depth, noise)
            else:
                outputs[prep, depth] = unitary @ state if depth else state
        if depth > 1:
            probabilities = measure(outputs[prep, depth], basis, noise)
        else:
            acting = noise if depth else Noise(0, 0, 0, noise.misread_0, noise.misread_1)
            probabilities = _single_pass(outputs[prep, depth], basis, acting)
        number = shots(prep, basis, depth) if callable(shots) else shots
        counts = draw(probabilities, number, rng)
        yield {"prep": prep, "basis": basis, "repetitions": depth, "counts": counts}
