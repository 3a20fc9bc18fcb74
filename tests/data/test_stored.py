"""What release 0.1 wrote through the framework's encoder opens for good."""

import json

import pytest
from helpers import LOPSIDED, SAMPLES, assert_terms, row
from qiskit.quantum_info import Operator
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder

from qiskit_unitary_recon import TomographyData, UnitaryReconstruction, reconstruct

INJECTED = {"IY": 0.05}


def stored(kind):
    path = SAMPLES / f"version_1.{kind}.json"
    return json.loads(path.read_text(), cls=ExperimentDecoder)


def test_an_experiments_config():
    experiment = UnitaryReconstruction.from_config(stored("config"))
    assert experiment.physical_qubits == (3, 1)
    names = ("prep", "basis", "repetitions")
    planned = [[circuit.metadata[name] for name in names] for circuit in experiment.circuits()]
    assert planned == [[result["metadata"][name] for name in names] for result in stored("results")]


def test_experiment_data_with_its_counts_target_and_table():
    data = stored("experiment")
    result = reconstruct(data)
    assert_terms(result, INJECTED)
    assert (result.target, result.channel_uses) == (Operator(LOPSIDED), 360_000)
    assert row(data, "error_terms")["IY"].n == pytest.approx(0.0515, abs=1e-4)


def test_results_that_carry_only_their_circuit_metadata():
    data = ExperimentData()
    data.add_data(stored("results")[:-1])
    counts = TomographyData.from_experiment_data(data)
    assert (counts.method, len(counts.missing)) == ("balanced", 1)
    assert_terms(reconstruct(counts, target=LOPSIDED), INJECTED)
