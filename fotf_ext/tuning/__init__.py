"""From a record to a design: structures, references, the loss, the search and the verdict."""

from fotf_ext.tuning.design import Design
from fotf_ext.tuning.idfrit import IsoIDFRIT
from fotf_ext.tuning.rivals import FRIT, VRFT
from fotf_ext.tuning.storage import load_design
from fotf_ext.tuning.sweeps import sweep

__all__ = ["FRIT", "VRFT", "Design", "IsoIDFRIT", "load_design", "sweep"]
