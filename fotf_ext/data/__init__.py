"""A recorded experiment: reading, checking and conditioning."""

from fotf_ext.data.denoise import TotalVariation
from fotf_ext.data.experiment import Experiment
from fotf_ext.data.reading import read_experiment

__all__ = ["Experiment", "TotalVariation", "read_experiment"]
