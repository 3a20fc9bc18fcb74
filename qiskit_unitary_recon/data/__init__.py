"""Counts and what produced them: from records, experiments, jobs and files."""

from .survey_data import SurveyData
from .tomography_data import TomographyData

__all__ = ["SurveyData", "TomographyData"]
