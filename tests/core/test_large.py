"""Reduced settings, and five qubits and more."""

import numpy as np
import pytest
from helpers import assert_terms, circuit, ghz, records, sampled
from qiskit.quantum_info import Operator, random_clifford, random_unitary
from sampler import DEVICE, infidelity, sample, with_error

from qiskit_unitary_recon import (
    ReconstructionError,
    TomographyData,
    UnitaryReconstruction,
    reconstruct,
)

GATES = {
    "Haar": random_unitary(64, 0),
    "GHZ": ghz(6),
    "MCX": circuit(6, ("mcx", [1, 2, 3, 4, 5], 0)),
    "Clifford": random_clifford(6, 0),
}


@pytest.mark.parametrize("name", GATES)
def test_six_qubits_with_an_error_that_is_not_in_the_target(name):
    target, terms = Operator(GATES[name]).data, {"IIIIXZ": 0.15}
    gate = with_error(target, terms)
    result = reconstruct(sampled(gate, shots=4000, target=target), target=target)
    assert infidelity(result.unitary, gate) < 0.01
    assert_terms(result, terms, sigmas=5)
    assert abs(result.coherent_error.n - np.sin(0.15) ** 2) < 3 * result.coherent_error.s
    assert result.incoherent_error.n == pytest.approx(0.043, abs=0.02)


@pytest.mark.parametrize("guide", [None, random_clifford(5, 9).to_matrix()])
def test_the_target_only_guides_the_settings(guide):
    gate = Operator(ghz(5))
    result = reconstruct(sampled(gate, num_settings=24, shots=2000, target=guide))
    assert result.quality == "good"
    assert infidelity(result.unitary, gate) < 0.01


@pytest.mark.parametrize(("n", "settings"), [(3, 6), (5, 12)])
def test_balanced_with_fewer_settings(n, settings):
    gate = Operator(ghz(n))
    data = sampled(gate, "balanced", num_settings=settings, target=gate.data)
    assert_terms(reconstruct(data, target=gate), {}, sigmas=5)


def test_the_closed_form_takes_low_rank_estimates():
    gate = random_unitary(16, 0)
    result = reconstruct(sampled(gate, num_settings=20), estimator="closed_form")
    assert (result.estimator, result.quality) == ("closed_form", "good")
    assert infidelity(result.unitary, gate) < 0.01


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize("clifford", [True, False])
def test_too_few_settings_are_never_good_and_wrong(n, clifford):
    gate = Operator(random_clifford(n, 4) if clifford else np.eye(2**n))
    preps = {record["prep"] for record in records(gate, num_settings=3)}
    plan = [(prep, basis * n, 1) for prep in sorted(preps) for basis in "XZ"]
    data = TomographyData.from_records(sample(gate.data, plan, 2000, DEVICE), method="pure")
    try:
        reason = " ".join(reconstruct(data).warnings)
    except ReconstructionError as error:
        reason = str(error)
    assert "do not determine" in reason


def test_above_five_qubits_fewer_settings_are_the_default():
    assert len(UnitaryReconstruction(ghz(6)).circuits()) == 65 * 28 + 2
