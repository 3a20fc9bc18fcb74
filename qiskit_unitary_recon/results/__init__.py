"""The results that users hold, which join the findings to their presentation and their files."""

from .comparison import Comparison
from .reconstruct import reconstruct, reconstruct_channel
from .reconstruction import Reconstruction

__all__ = ["Comparison", "Reconstruction", "reconstruct", "reconstruct_channel"]
