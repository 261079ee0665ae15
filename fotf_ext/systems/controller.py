"""The discrete controller that a sum of fractional terms stands for."""

from collections.abc import Sequence

import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext._support.checks import positive
from fotf_ext.systems.approximation.realisation import (
    Rule,
    has_sections,
    realise,
    realised_response,
)
from fotf_ext.systems.approximation.rules import Approximation, require_approximation
from fotf_ext.systems.continuous import Continuous, as_ratio
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.symbolic.ratio import Ratio


def sample_controller(
    terms: Sequence[Continuous], dt: float, approximation: Approximation
) -> SampledSystem:
    """Tustin discretisation of the sum of `terms`, keeping a true integrator in each s^−λ.

    Each term is divided through by its denominator's lowest power of s, and then every power is
    split at its floor: ki/s^1.1 is ki·s^−2·O(0.9).
    """
    dt = positive(dt, "dt")
    matrices = realise(_divided(terms), require_approximation(approximation), Rule.tustin(dt))
    system = SampledSystem(matrices.to_ss(dt))
    system._terms = tuple(map(as_ratio, terms))
    return system


def sampled_response(
    terms: Sequence[Continuous], s: Complex, dt: float, approximation: Approximation
) -> Complex:
    """The values of `sample_controller` at z = exp(s·dt), found without building it."""
    s, rule = np.asarray(s, complex), Rule.tustin(dt)
    values = (realised_response(ratio, approximation, rule, s) for ratio in _divided(terms))
    return sum(values, np.zeros_like(s))


def _divided(terms: Sequence[Continuous]) -> list[Ratio]:
    ratios = []
    for ratio in map(as_ratio, terms):
        if not has_sections(ratio):
            raise ValueError(
                "a controller may hold powers of s and of first-order sums, such as "
                "(2*s + 1)**0.5, but no diffusion and no power of another sum; approximate that "
                "part first, with to_tf()"
            )
        lowest = ratio.den.orders.min()
        ratios.append(Ratio(ratio.num.shifted(-lowest), ratio.den.shifted(-lowest)))
    return ratios
