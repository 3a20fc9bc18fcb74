"""Taking the records of a run from the framework's data, or from jobs."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qiskit_experiments.framework import ExperimentData

from ..errors import ReconstructionError
from .metadata import KEY, Run, read_run
from .stock import read_stock_run


def read_jobs(jobs: Iterable[Any]) -> Run:
    """Wait for the jobs of one run, and return their records."""
    data = ExperimentData()
    data.add_jobs(list(jobs))
    return read_experiment(data)


def read_experiment(data: ExperimentData) -> Run:
    """Wait for an experiment's jobs, and return their records."""
    if not isinstance(data, ExperimentData):
        raise ReconstructionError(
            f"Expected ExperimentData or TomographyData, not {type(data).__name__}. Use "
            "TomographyData.from_records for records and TomographyData.load for a file."
        )
    return read_arrived(data.block_for_results())


def read_arrived(data: ExperimentData) -> Run:
    """Take the counts that have arrived. An analysis cannot wait, as it would wait for itself."""
    notes = {
        "backend": data.backend_name,
        "physical_qubits": data.metadata.get("physical_qubits"),
        "job_ids": list(data.job_ids),
        "routing": data.metadata.get(KEY, {}).get("routing"),
    }
    return replace(_read(data), notes={name: value for name, value in notes.items() if value})


def _read(data: ExperimentData) -> Run:
    results = data.data()
    if not results:
        reason = " ".join(data.job_errors().split()) or "no job has returned any"
        raise ReconstructionError(f"The experiment has no counts: {reason}")
    first = results[0].get("metadata", {})
    if "composite_metadata" in first:
        raise ReconstructionError(
            "This is the data of a composite experiment. Build it with flatten_results=False "
            "and pass one of data.child_data(), or read the parent's results table."
        )
    if "p_idx" in first and "m_idx" in first:
        return read_stock_run(data)
    return read_run(results, data.metadata.get(KEY, {}))
