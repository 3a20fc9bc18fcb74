"""The commands that measure, collect and analyse."""

import shlex
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from qiskit import qasm2, transpile
from qiskit.exceptions import QiskitError
from qiskit_experiments.framework import ExperimentData
from qiskit_ibm_runtime import RuntimeJobV2

from ..circuits.backends import has_ibm_limits, is_device
from ..core.methods import METHODS
from ..core.progress import progress
from ..data import TomographyData
from ..errors import ReconstructionError
from ..experiment import UnitaryReconstruction
from ..results import reconstruct
from .inputs import find_backend, open_service, read_gate, read_target
from .outputs import JobLog, check_picture, counts_path, jobs_path, read_job_log


def run(arguments: Namespace) -> None:
    """Measure a gate, save the counts, and report."""
    experiment = _experiment(arguments)
    stem = f"{arguments.gate.stem}-counts"
    output = counts_path(arguments.output, stem, overwrite=arguments.overwrite, new_run=True)
    check_picture(arguments.plot)
    backend = find_backend(arguments.backend, fractional_gates=arguments.fractional_gates)
    if arguments.no_wait and not is_device(backend):
        raise ReconstructionError("--no-wait needs a device: a simulator stops with this process.")
    experiment.backend = backend
    experiment.set_run_options(shots=arguments.shots)
    if arguments.seed is not None and not is_device(backend):
        experiment.set_run_options(seed_simulator=arguments.seed)
    if arguments.dry_run:
        print("\n".join(f"{name}: {number:,}" for name, number in experiment.job_info().items()))
        return

    data = ExperimentData(experiment=experiment)
    log = JobLog(jobs_path(output), backend.name, data.metadata)
    jobs = experiment.submit(on_submit=log.add if has_ibm_limits(backend) else None)
    if is_device(backend):
        later = f"unitary-recon collect {shlex.quote(str(jobs_path(output)))}"
        print(f"You can stop here, and fetch the result later with: {later}", flush=True)
    if not arguments.no_wait:
        _save_and_report(data, jobs, output, "default", arguments)


def _experiment(arguments: Namespace) -> UnitaryReconstruction:
    if arguments.estimator == "closed_form" and (
        METHODS[arguments.method].construction is None or arguments.correction
    ):
        raise ReconstructionError(
            f"--method {arguments.method} and --correction need the likelihood estimator."
        )
    experiment = UnitaryReconstruction(
        read_gate(arguments.gate),
        physical_qubits=arguments.qubits,
        method=arguments.method,
        target=read_target(arguments.target),
        readout_calibration=not arguments.no_readout_calibration,
        num_settings=arguments.num_settings,
        repetitions=arguments.repetitions,
        seed=arguments.seed,
    )
    experiment.set_experiment_options(max_circuits=arguments.max_circuits)
    return experiment


def collect(arguments: Namespace) -> None:
    """Fetch the jobs of an earlier run from IBM, save the counts, and report."""
    first, data = Path(arguments.jobs[0]), ExperimentData()
    ids, stem = arguments.jobs, f"{first.name}-counts"
    if first.suffix == ".json" or first.is_file():
        if len(ids) > 1:
            raise ReconstructionError("Give one job file, or else job ids.")
        ids, metadata = read_job_log(first)
        data.metadata.update(metadata)
        stem = str(first).removesuffix(".json").removesuffix(".jobs")
    output = counts_path(arguments.output, stem, overwrite=arguments.overwrite, new_run=False)
    check_picture(arguments.plot)
    target, service = read_target(arguments.target), open_service()
    jobs = []
    for job_id in dict.fromkeys(ids):
        try:
            jobs.append(service.job(job_id))
        except QiskitError as error:
            warnings.warn(f"Job {job_id} cannot be fetched: {error.message}", stacklevel=1)
    _save_and_report(data, jobs, output, target, arguments)


def analyze(arguments: Namespace) -> None:
    """Report on a file of counts."""
    check_picture(arguments.plot)
    data = TomographyData.load(arguments.file)
    _report(data, read_target(arguments.target), arguments.method, arguments)


def _save_and_report(
    container: ExperimentData, jobs: list[Any], output: Path, target: Any, arguments: Namespace
) -> None:
    # The framework waits in threads, which Ctrl-C would not stop.
    for job in progress("Waiting", jobs, "job"):
        if isinstance(job, RuntimeJobV2):
            job.wait_for_final_state()
    container.add_jobs(jobs)
    data = TomographyData.from_experiment_data(container)
    data.save(output)
    print(f"The counts are in {output}\n", flush=True)
    _report(data, target, None, arguments)


def _report(data: TomographyData, target: Any, method: str | None, arguments: Namespace) -> None:
    result = reconstruct(data, target=target, method=method, estimator=arguments.estimator)
    print(result)
    if arguments.plot is not None:
        result.plot().savefig(arguments.plot)
        print(f"\nThe figure is in {arguments.plot}")
    if arguments.correction is not None:
        circuit = result.correction(arguments.correction)
        circuit = transpile(circuit, basis_gates=["rz", "u", "cx"], optimization_level=0)
        print(f"\nAppend this after the gate:\n{qasm2.dumps(circuit)}")
