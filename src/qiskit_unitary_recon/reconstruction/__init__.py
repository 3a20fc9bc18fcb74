"""From counts or a channel to a `Reconstruction`."""

from .channels import reconstruct_channel
from .estimators import reconstruct
from .result import Reconstruction

__all__ = ["Reconstruction", "reconstruct", "reconstruct_channel"]
