"""Fractional and sampled systems: algebra, parsing, approximation, responses and stability."""

from fotf_ext.systems.approximations import ContinuedFraction, Matsuda, Oustaloup, RefinedOustaloup
from fotf_ext.systems.factory import delay, fotf
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.transfer import FOTF

__all__ = [
    "FOTF",
    "ContinuedFraction",
    "Matsuda",
    "Oustaloup",
    "RefinedOustaloup",
    "SampledSystem",
    "delay",
    "fotf",
]
