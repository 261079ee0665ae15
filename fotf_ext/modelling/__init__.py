"""Working with a model of the plant: fitting one to data, and designing a controller from one."""

from fotf_ext.modelling.flat_phase import FlatPhaseDesign, flat_phase_design
from fotf_ext.modelling.identification import ModelFit, fit_fotf

__all__ = ["FlatPhaseDesign", "ModelFit", "fit_fotf", "flat_phase_design"]
