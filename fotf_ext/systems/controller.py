"""The discrete controller that a sum of fractional terms stands for."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext._support.checks import positive
from fotf_ext.systems.approximation.discretisation import sampled
from fotf_ext.systems.approximation.realisation import (
    Rule,
    has_sections,
    realise,
    realised_response,
)
from fotf_ext.systems.approximation.rules import Approximation, require_approximation
from fotf_ext.systems.continuous import Continuous, as_ratio
from fotf_ext.systems.frequency.asymptotes import evaluate
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.symbolic.ratio import Ratio


def sample_controller(
    terms: Sequence[Continuous], dt: float, approximation: Approximation
) -> SampledSystem:
    """Tustin discretisation of the sum of `terms`, keeping a true integrator in each s^−λ.

    Each term is divided through by its denominator's lowest power of s, and then every power is
    split at its floor: ki/s^1.1 is ki·s^−2·O(0.9). With diffusion, or a power of a sum that is
    not of first order, a model is fitted to the whole sum over the approximation's band.
    """
    dt, ratios = positive(dt, "dt"), tuple(map(as_ratio, terms))
    require_approximation(approximation)
    if all(map(has_sections, ratios)):
        matrices = realise(list(map(_divided, ratios)), approximation, Rule.tustin(dt))
    else:
        matrices = sampled(reduce(add, ratios), dt, "tustin", approximation, None).matrices
    system = SampledSystem(matrices.to_ss(dt))
    system._terms = ratios
    return system


def sampled_response(
    terms: Sequence[Continuous], s: Complex, dt: float, approximation: Approximation
) -> Complex:
    """The values of `sample_controller` at z = exp(s·dt), found without building it.

    A term that would be fitted is taken as exact, which it is to about 0.1 % within the band.
    """
    s, rule = np.asarray(s, complex), Rule.tustin(dt)

    def values(ratio: Ratio) -> Complex:
        if has_sections(ratio):
            return realised_response(_divided(ratio), approximation, rule, s)
        return evaluate(ratio, 2 / dt * np.tanh(s * dt / 2))

    return sum((values(as_ratio(term)) for term in terms), np.zeros_like(s))


def _divided(ratio: Ratio) -> Ratio:
    lowest = ratio.den.orders.min()
    return Ratio(ratio.num.shifted(-lowest), ratio.den.shifted(-lowest))
