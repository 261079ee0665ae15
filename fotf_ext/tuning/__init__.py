"""From a record to a design: structures, references, the loss, the search and the verdict."""

from fotf_ext.tuning.design import Design
from fotf_ext.tuning.idfrit import IsoIDFRIT
from fotf_ext.tuning.storage import load_design

__all__ = ["Design", "IsoIDFRIT", "load_design"]
