"""The ``ExperimentData`` of a run. Saved runs name this class, so it must stay where it is."""

from qiskit.providers import JobStatus
from qiskit_experiments.framework import AnalysisStatus, ExperimentData


class RunData(ExperimentData):
    """Analyses what is left when a job fails, where the framework would cancel the analysis."""

    retry_analysis = False
    keep_memory = True
    """Whether to keep the bitstring of every shot, which the framework adds for a sampler."""

    def block_for_results(self, timeout: float | None = None) -> ExperimentData:
        """Wait for the jobs and the analysis."""
        super().block_for_results(timeout)
        if (
            self.retry_analysis
            and self.analysis_status() == AnalysisStatus.CANCELLED
            and self.job_status() in (JobStatus.ERROR, JobStatus.CANCELLED)
        ):
            self.retry_analysis = False
            super().block_for_results(timeout)
            self.experiment.analysis.run(self, replace_results=True)
            super().block_for_results(timeout)
        if not self.keep_memory and timeout is None:
            for result in self.data():
                result.pop("memory", None)
        return self
