"""The experiment, its circuits and jobs, and its analysis."""

from .analysis import UnitaryReconstructionAnalysis
from .experiment import UnitaryReconstruction

__all__ = ["UnitaryReconstruction", "UnitaryReconstructionAnalysis"]
