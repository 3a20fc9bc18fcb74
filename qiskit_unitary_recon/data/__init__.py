"""Counts and what produced them: from records, experiments, jobs and files."""

from .tomography_data import TomographyData

__all__ = ["TomographyData"]
