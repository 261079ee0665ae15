"""A controller run sample by sample, in Python or as C."""

from fotf_ext.deploy.c import export_c
from fotf_ext.deploy.realtime import RealTimeController

__all__ = ["RealTimeController", "export_c"]
