"""Cancels the factors that both sides of a ratio share, as polynomials in a root of s."""

import math
from fractions import Fraction

import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext.systems.rational.zpk import Factored
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import Terms

HIGHEST_DEGREE = 1000


def without_common_factors(ratio: Ratio, tolerance: float) -> Ratio:
    """The reduced ratio, or `ratio` itself if no common factor is found."""
    num, den = ratio.num, ratio.den
    if ratio.is_implicit or min(len(num), len(den)) < 2 or np.ptp(num.delays) or den.delays.any():
        return ratio
    orders = np.r_[num.orders, den.orders]
    steps = math.lcm(*(Fraction(x).limit_denominator(100).denominator for x in orders))
    if (
        steps * orders.max() > HIGHEST_DEGREE
        or abs(np.rint(steps * orders) / steps - orders).max() > 1e-12
    ):
        return ratio
    unit = abs(den.coefficients[-1] / den.coefficients[0]) ** (1 / np.ptp(den.orders))

    def roots(side: Terms, split: float) -> Complex:
        """In w = (s/unit)^(1/steps), and other than 0."""
        powers = np.rint(steps * (side.orders - side.orders[-1])).astype(int)
        found = np.roots(np.bincount(powers, side.coefficients * unit**side.orders)[::-1]) + 0j
        # Rounding splits a repeated root, but leaves the mean of the pieces accurate.
        together = abs(found[:, None] - found) < split * abs(found)
        return together @ found / together.sum(axis=1)

    def rebuilt(side: Terms, kept: Complex) -> Terms:
        # Multiplying hundreds of factors out would lose every digit; their values do not.
        circle = np.exp(2j * np.pi * np.arange(len(kept) + 1) / (len(kept) + 1))
        rising = np.fft.fft(np.prod(circle[:, None] - kept, axis=1)).real / len(circle)
        powers = np.flatnonzero(abs(rising) > 1e-11 * abs(rising).max())
        orders = (powers + round(steps * side.orders[-1])) / steps
        sizes = (
            side.coefficients[0]
            / den.coefficients[0]
            * rising[powers]
            * unit ** (orders[-1] - orders)
        )
        return Terms.merged([float(f"{x:.11e}") for x in sizes], orders, side.delays[0])

    s = unit * (1 + 1j) * np.geomspace(1e-6, 1e6, 13)
    for split in (3e-3, 1e-6):
        full = Factored(roots(num, split), roots(den, split), 1.0)
        if (small := full.cancelled(tolerance)) is not full:
            reduced = Ratio.of(rebuilt(num, small.zeros), rebuilt(den, small.poles))
            if np.allclose(reduced(s), ratio(s), 100 * tolerance + 1e-8, 0):
                return reduced
    return ratio
