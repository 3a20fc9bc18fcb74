"""The experiment, its circuits and jobs, and its analysis."""

from .analysis import UnitaryReconstructionAnalysis
from .experiment import UnitaryReconstruction
from .survey import GateSurvey

__all__ = ["GateSurvey", "UnitaryReconstruction", "UnitaryReconstructionAnalysis"]
