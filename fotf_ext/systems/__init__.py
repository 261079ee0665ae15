"""Fractional and sampled systems: algebra, parsing, approximation, responses and stability."""

from fotf_ext.systems.approximation.rules import (
    Approximation,
    ContinuedFraction,
    Matsuda,
    Oustaloup,
    RefinedOustaloup,
    require_approximation,
)
from fotf_ext.systems.checks import require_siso
from fotf_ext.systems.continuous import Continuous
from fotf_ext.systems.controller import sample_controller, sampled_response
from fotf_ext.systems.factory import dead_time, delay, formula, fotf
from fotf_ext.systems.frequency.nyquist import encirclements
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.transfer import FOTF, ImplicitFOTF

__all__ = [
    "FOTF",
    "Approximation",
    "ContinuedFraction",
    "Continuous",
    "ImplicitFOTF",
    "Matsuda",
    "Oustaloup",
    "RefinedOustaloup",
    "SampledSystem",
    "dead_time",
    "delay",
    "encirclements",
    "formula",
    "fotf",
    "require_approximation",
    "require_siso",
    "sample_controller",
    "sampled_response",
]
