"""The poles of Matsuda's continued fraction for s^α.

Its inverse differences cancel heavily, and in double precision they lose every digit on a wide
band or at a high order. So they are taken in decimal arithmetic with digits to spare.
"""

import decimal
import functools
import math
from decimal import Decimal
from itertools import zip_longest


@functools.lru_cache(maxsize=256)
def matsuda_poles(alpha: float, count: int, log_width: float) -> tuple[float, ...]:
    """Rising corners of the fraction that equals s^alpha at 2·count + 1 points centred on 1."""
    log_step = log_width / (2 * count)
    lost = (2 * count + 1) * (1.5 + max(0.0, -math.log10(log_step))) + log_width
    with decimal.localcontext(decimal.Context(prec=50 + int(lost))):
        step, rise = Decimal(log_step).exp(), (Decimal(alpha) * Decimal(log_step)).exp()
        points = [step**k for k in range(-count, count + 1)]
        values = [rise**k for k in range(-count, count + 1)]
        return tuple(-float(root) for root in _negative_roots(_denominator(points, values)))


def _denominator(points: list[Decimal], values: list[Decimal]) -> list[Decimal]:
    """Of a₀ + (s − s₀)/(a₁ + (s − s₁)/(a₂ + …)), from the highest power down."""
    for k in range(len(points) - 1):
        for i in range(k + 1, len(points)):
            values[i] = (points[i] - points[k]) / (values[i] - values[k])
    above, below = [values[-1]], [Decimal(1)]
    for point, value in zip(points[-2::-1], values[-2::-1], strict=True):
        columns = zip_longest(above, below, [Decimal(0), *below], fillvalue=Decimal(0))
        above, below = [value * a - point * b + raised for a, b, raised in columns], above
    return below[::-1]


def _negative_roots(polynomial: list[Decimal]) -> list[Decimal]:
    """Newton's method meets real roots in order when it starts on one side of them all."""
    roots, root = [], Decimal(0)
    while len(polynomial) > 1:
        quotient, rest = _divided(polynomial, root)
        step = rest / _divided(quotient, root)[1]
        root -= step
        if abs(step) < abs(root) * Decimal(10) ** (10 - decimal.getcontext().prec // 2):
            roots.append(root)
            polynomial = _divided(polynomial, root)[0]
    return roots


def _divided(polynomial: list[Decimal], root: Decimal) -> tuple[list[Decimal], Decimal]:
    """Quotient and remainder on division by s − root."""
    partial = [polynomial[0]]
    for coefficient in polynomial[1:]:
        partial.append(partial[-1] * root + coefficient)
    return partial[:-1], partial[-1]
