"""Whether a fractional system has a pole in the closed right half-plane."""

from fotf_ext.systems.checks import UnsupportedError
from fotf_ext.systems.frequency.argument_principle import count_right_of, top_ratios
from fotf_ext.systems.frequency.asymptotes import at_origin
from fotf_ext.systems.terms import Ratio, require_causal


def is_stable(ratio: Ratio) -> bool:
    """Stability of a system of retarded type. One of advanced type is never stable."""
    require_causal(ratio)
    if 0 < top_ratios(ratio.den).sum() < float("inf"):
        raise UnsupportedError(
            "the system is of neutral type: a delayed term shares the denominator's highest "
            "order, and only the retarded type is judged; add a filter that rolls the loop off"
        )
    return poles_are_stable(ratio)


def poles_are_stable(ratio: Ratio) -> bool:
    """Whether the poles keep clear of the right half-plane, far up the axis too."""
    den = ratio.den
    if top_ratios(den).sum() >= 1:
        return False
    # In a hold, (1 − e^(−s))/s, the numerator removes what looks like an integrator.
    if 0 < den.orders.min() <= (at_origin(ratio.num)[1] if len(ratio.num) else 0):
        den = den.shifted(-den.orders.min())
    return count_right_of(den, 0.0) == 0
