"""A recorded experiment: reading, checking and conditioning."""

from fotf_ext.data.denoise import TotalVariation
from fotf_ext.data.experiment import Experiment

__all__ = ["Experiment", "TotalVariation"]
