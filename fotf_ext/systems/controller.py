"""The discrete controller that a sum of fractional terms stands for."""

from collections.abc import Sequence

from fotf_ext._support.checks import positive
from fotf_ext.systems.approximation.realisation import Rule, realise
from fotf_ext.systems.approximation.rules import Approximation, require_approximation
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.terms import Ratio
from fotf_ext.systems.transfer import FOTF, as_ratio


def sample_controller(
    terms: Sequence[FOTF], dt: float, approximation: Approximation
) -> SampledSystem:
    """Tustin discretisation of the sum of `terms`, keeping a true integrator in each s^−λ.

    Each term is divided through by its denominator's lowest power of s, and then every power is
    split at its floor: ki/s^1.1 is ki·s^−2·O(0.9).
    """
    dt = positive(dt, "dt")
    ratios = []
    for ratio in map(as_ratio, terms):
        lowest = ratio.den.orders.min()
        ratios.append(Ratio(ratio.num.shifted(-lowest), ratio.den.shifted(-lowest)))
    matrices = realise(ratios, require_approximation(approximation), Rule.tustin(dt))
    return SampledSystem(matrices.to_ss(dt))
