"""Find which unitary a noisy gate really applies, how sure that is, and how to correct it."""

from importlib.metadata import version

from .data import TomographyData
from .errors import ReconstructionError
from .experiment import UnitaryReconstruction, UnitaryReconstructionAnalysis
from .results import Reconstruction, reconstruct, reconstruct_channel

__version__ = version("qiskit-unitary-recon")

__all__ = [
    "Reconstruction",
    "ReconstructionError",
    "TomographyData",
    "UnitaryReconstruction",
    "UnitaryReconstructionAnalysis",
    "reconstruct",
    "reconstruct_channel",
]
