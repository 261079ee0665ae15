"""Between ratios of terms and python-control's continuous systems."""

from collections.abc import Iterable
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.checks import real_array
from fotf_ext.systems.approximation.realisation import PADE_ORDER, SAME_ORDER, split_order
from fotf_ext.systems.approximation.rules import Approximation
from fotf_ext.systems.checks import require_siso
from fotf_ext.systems.rational.statespace import Matrices
from fotf_ext.systems.rational.zpk import Factored
from fotf_ext.systems.terms import Ratio, Terms, require_causal

Fraction = tuple[Real, Real]  # polynomials, from the highest power down


def from_control(sys: Any) -> Ratio:
    """A continuous TransferFunction or StateSpace as a ratio of terms."""
    require_siso(sys)
    if isinstance(sys, ct.StateSpace):
        # python-control's own conversion leaves rounding noise as leading coefficients.
        sides = Factored.of(Matrices.of(sys), centre=0.0).polynomials()
    else:
        sides = real_array(sys.num[0][0], "num"), real_array(sys.den[0][0], "den")
    return Ratio.of(*(Terms.merged(side, np.arange(len(side))[::-1]) for side in sides))


def to_polynomials(ratio: Ratio, approximation: Approximation, pade_order: int) -> Fraction:
    """Numerator and monic denominator, with each fractional power and delay approximated."""
    require_causal(ratio)
    sides = (ratio.num, ratio.den)
    powers: dict[float, Fraction] = {}
    with np.errstate(all="ignore"):
        for _, fraction in map(split_order, np.r_[ratio.num.orders, ratio.den.orders]):
            if fraction and _known(fraction, powers) not in powers:
                zeros, poles, gain = approximation._factors(fraction)
                powers[fraction] = gain * np.poly(-zeros), np.poly(-poles)
        lags = {delay for side in sides for delay in side.delays if delay}
        delays = {delay: _pade(delay, pade_order) for delay in sorted(lags)}
        num, den = (_expanded(side, powers, delays) for side in sides)
        num, den = num / den[0], den / den[0]
    sizes = abs(np.r_[num, den])
    lost = any(below[-1] == 0 for _, below in (*powers.values(), *delays.values()))
    if lost or not sizes.max() < 1e300 or sizes[sizes > 0].min() < 1e-300:
        raise ValueError(
            "the polynomials' coefficients are out of floating-point range; use to_ss(), or an "
            "approximation of lower order"
        )
    return num, den


def approximated(ratio: Ratio, approximation: Approximation, s: Complex) -> Complex:
    """The value that `to_ss` and `to_tf` stand for, found without building either."""

    def term(order: float, delay: float) -> Complex:
        floor, fraction = split_order(order)
        value = s**floor
        if fraction:
            zeros, poles, gain = approximation._factors(fraction)
            value = value * Factored(-zeros, -poles, gain)(s)
        above, below = ct.pade(1.0, PADE_ORDER)
        return value * np.polyval(above, delay * s) / np.polyval(below, delay * s)

    num, den = (
        side.coefficients @ np.reshape([*map(term, side.orders, side.delays)], (-1, len(s)))
        for side in (ratio.num, ratio.den)
    )
    return num / den


def _known(fraction: float, known: Iterable[float]) -> float:
    return next((other for other in known if abs(other - fraction) < SAME_ORDER), fraction)


def _pade(delay: float, order: int) -> Fraction:
    scale = delay ** -np.arange(order + 1.0)
    num, den = ct.pade(1.0, order)
    return scale * num, scale * den


def _expanded(side: Terms, powers: dict[float, Fraction], delays: dict[float, Fraction]) -> Real:
    """The sum times every approximant's denominator."""
    total: Any = np.zeros(1)
    for coefficient, order, delay in zip(side.coefficients, side.orders, side.delays, strict=True):
        floor, fraction = split_order(order)
        term = np.r_[coefficient, np.zeros(floor)]
        for own, approximants in ((_known(fraction, powers), powers), (delay, delays)):
            for key, (above, below) in approximants.items():
                term = np.convolve(term, above if key == own else below)
        total = np.polyadd(total, term)
    return total
