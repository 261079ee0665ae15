"""A controller run sample by sample: in Python, in C or on a PLC."""

from fotf_ext.deploy.c import export_c
from fotf_ext.deploy.realtime import RealTimeController
from fotf_ext.deploy.st import export_st

__all__ = ["RealTimeController", "export_c", "export_st"]
