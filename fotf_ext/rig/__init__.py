"""Experiments on real and simulated rigs: DAQ drivers and a timed loop."""

from fotf_ext._support.warnings import RigWarning
from fotf_ext.rig.arduino import SerialDAQ, write_sketch
from fotf_ext.rig.daq import DAQ, RigError
from fotf_ext.rig.excitation import PRBS, Step
from fotf_ext.rig.heater import TCLabDAQ
from fotf_ext.rig.loop import TimedLoop
from fotf_ext.rig.motor import MotorGenerator
from fotf_ext.rig.ni import NIDAQ
from fotf_ext.rig.simulated import SimulatedDAQ
from fotf_ext.rig.timing import Timing

__all__ = [
    "DAQ",
    "NIDAQ",
    "PRBS",
    "MotorGenerator",
    "RigError",
    "RigWarning",
    "SerialDAQ",
    "SimulatedDAQ",
    "Step",
    "TCLabDAQ",
    "TimedLoop",
    "Timing",
    "write_sketch",
]
