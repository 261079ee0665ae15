"""Between ratios of terms and python-control's continuous systems."""

from collections.abc import Iterable
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import real_array
from fotf_ext.systems.approximation.realisation import (
    SAME_ORDER,
    implicit_sections,
    pade_poles,
    split_order,
    without_whole_powers,
)
from fotf_ext.systems.approximation.rules import Approximation, Factors
from fotf_ext.systems.checks import require_siso
from fotf_ext.systems.rational.statespace import Matrices
from fotf_ext.systems.rational.zpk import Factored
from fotf_ext.systems.symbolic.ratio import Ratio, require_causal
from fotf_ext.systems.symbolic.terms import Terms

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


def pade(delay: float, order: int) -> Factored:
    """Padé's all-pass approximant of e^(−delay·s)."""
    poles = pade_poles(order) / delay + 0j if delay else np.zeros(0, complex)
    return Factored(-poles, poles, (-1.0) ** len(poles))


def with_pade(ratio: Ratio, order: int) -> Ratio:
    """The ratio with Padé's approximant in place of each delay. A hold's 0/0 then cancels."""
    require_causal(ratio)
    sides = ratio.num.by_delay(), ratio.den.by_delay()
    powers = np.arange(order, -1.0, -1)
    rising = np.array(ct.pade(1.0, order)[1])
    with np.errstate(over="ignore"):
        approximants = {
            delay: [Terms.merged(rising / rising[-1] * x**powers, powers) for x in (-delay, delay)]
            for delay in sorted({*sides[0], *sides[1]} - {0.0})
        }

    def expanded(parts: dict[float, Terms]) -> Terms:
        total = Terms.merged(0.0)
        for own, part in parts.items():
            for delay, (above, below) in approximants.items():
                part *= above if delay == own else below
            total += part
        return total

    return Ratio.of(*map(expanded, sides)) if approximants else ratio


def to_polynomials(ratio: Ratio, approximation: Approximation) -> Fraction:
    """Numerator and monic denominator of a delay-free ratio, with each power approximated."""
    ratio = without_whole_powers(ratio)
    rows = [ratio.num.rows(), ratio.den.rows()]
    sections: dict[Any, Factors] = {}
    for _, order, _, product in rows[0] + rows[1]:
        if fraction := _known(split_order(order)[1], sections):
            sections[fraction] = approximation._factors(fraction)
        sections.update(zip(product, implicit_sections(product, approximation), strict=True))

    def expanded(side: list[Any]) -> Real:
        total: Any = np.zeros(1)
        for coefficient, order, _, product in side:
            floor, fraction = split_order(order)
            term, own = np.r_[coefficient, np.zeros(floor)], {_known(fraction, sections), *product}
            for key, (above, below) in fractions.items():
                term = np.convolve(term, above if key in own else below)
            total = np.polyadd(total, term)
        return total

    with np.errstate(all="ignore"):
        fractions = {
            key: (f.gain * np.poly(-f.zeros), np.poly(-f.poles)) for key, f in sections.items()
        }
        num, den = map(expanded, rows)
        num, den = num / den[0], den / den[0]
    sizes = abs(np.r_[num, den])
    lost = any(below[-1] == 0 for _, below in fractions.values())
    if lost or not sizes.max() < 1e300 or sizes[sizes > 0].min() < 1e-300:
        raise ValueError(
            "the polynomials' coefficients are out of floating-point range; use to_ss(), or an "
            "approximation of lower order"
        )
    return num, den


def _known(fraction: float, known: Iterable[Any]) -> float:
    others = (other for other in known if isinstance(other, float))
    return next((other for other in others if abs(other - fraction) < SAME_ORDER), fraction)
