"""Whether a fractional system has a pole in the closed right half-plane."""

from fotf_ext.systems.checks import UnsupportedError
from fotf_ext.systems.frequency.argument_principle import count_right_of, top_ratios
from fotf_ext.systems.frequency.asymptotes import order_at_origin
from fotf_ext.systems.symbolic.ratio import Ratio, require_causal


def is_stable(ratio: Ratio) -> bool:
    """Whether the poles keep clear of the right half-plane, far up the axis too.

    There, the poles of a system of neutral type follow the roots of its highest-order terms.
    """
    require_causal(ratio)
    tops = top_ratios(ratio.den)
    if tops.sum() >= 1:
        # The last ratio is the product of those roots in e^(τs), so one of them is outside.
        if tops[tops > 0][-1] >= 1 or tops.max() == float("inf"):
            return False
        raise UnsupportedError(
            "the system is of neutral type with several delays, whose high-frequency gains add up "
            "to 1 or more: a small change of one delay can make it unstable, so it is not judged. "
            "Judge each loop on its own, or filter the derivative"
        )
    # In a hold, (1 − e^(−s))/s, the numerator removes what looks like an integrator.
    return order_at_origin(ratio) >= 0 and count_right_of(ratio.den, 0.0) == 0
