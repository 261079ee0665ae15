"""How a sum of terms behaves for small and for large s."""

import math

import numpy as np

from fotf_ext._support.arrays import EPS, Real
from fotf_ext.systems.terms import Ratio, Terms, add_exponents

FARTHEST_CORNER = math.log(1e40)
SOFT_CORNER = 0.1  # a change of slope this small takes tens of decades, and sets no time scale


def at_origin(terms: Terms) -> tuple[float, float]:
    """Coefficient and order of the leading term as s → 0, where 1 − e^(−s) counts as s."""
    series: dict[float, list[float]] = {}
    for power in range(len(terms) if terms.delays.any() else 1):
        parts = terms.coefficients * (-terms.delays) ** power / math.factorial(power)
        for order, part in zip(add_exponents(terms.orders, power), parts, strict=True):
            series.setdefault(float(order), []).append(float(part))
        for order in sorted(series):
            if order >= terms.orders.min() + power + 1:
                break
            total = math.fsum(series[order])
            if abs(total) > 4 * EPS * sum(map(abs, series[order])):
                return total, order
    raise ValueError("the terms cancel at s = 0 to within rounding, so their limit is unknown")


def dc_gain(ratio: Ratio) -> float:
    """The limit as s → 0 along the positive real axis."""
    if not len(ratio.num):
        return 0.0
    (top, zeros), (bottom, poles) = at_origin(ratio.num), at_origin(ratio.den)
    return limit(top / bottom, poles - zeros)


def gain_at_infinity(ratio: Ratio) -> float:
    """The magnitude as s → j∞; where delays keep it rippling, a value that it keeps reaching."""
    if not len(ratio.num):
        return 0.0
    top, bottom = (
        abs(side.coefficients[side.orders == side.orders.max()]).max()
        for side in (ratio.num, ratio.den)
    )
    return limit(float(top / bottom), excess_order(ratio))


def limit(coefficient: float, order: float) -> float:
    """coefficient·x^order as x → ∞."""
    if abs(order) < 1e-12 or coefficient == 0:
        return coefficient
    return 0.0 if order < 0 else math.copysign(math.inf, coefficient)


def excess_order(ratio: Ratio) -> float:
    """The highest order above, less the highest order below: positive if improper."""
    if not len(ratio.num):
        return -math.inf
    return float(add_exponents(ratio.num.orders.max(), -ratio.den.orders.max())[0])


def log_corners(*sums: Terms, sharpness: float = 0.0) -> Real:
    """Logs of the frequencies at which the largest of all the terms gives way to another."""
    sizes = np.log(abs(np.concatenate([terms.coefficients for terms in sums])))
    orders = np.concatenate([terms.orders for terms in sums])
    if not len(orders):
        return orders
    corners, largest = [], np.lexsort((-sizes, orders))[0]
    while len(steeper := np.flatnonzero(orders > orders[largest])):
        gaps = orders[steeper] - orders[largest]
        meetings = (sizes[largest] - sizes[steeper]) / gaps
        first = np.argmin(meetings)
        if gaps[first] >= sharpness:
            corners.append(meetings[first])
        largest = steeper[first]
    return np.array(corners)


def corner_frequencies(*groups: tuple[Terms, ...]) -> Real:
    """The corners that set a time scale in any of the groups of sums, in rad/s."""
    for sharpness in (SOFT_CORNER, 0.0):
        logs = np.concatenate([log_corners(*group, sharpness=sharpness) for group in groups])
        if len(logs := logs[abs(logs) < FARTHEST_CORNER]):
            break
    return np.exp(np.sort(logs))


def log_dominance(terms: Terms, share: float) -> tuple[float, float]:
    """Logs of |s| beyond which the other terms add up to under `share` of an end term.

    The sum must be free of delays. It has no root outside these bounds if `share` is below 1.
    """
    if len(terms) < 2:
        return math.inf, -math.inf
    sizes, orders = np.log(abs(terms.coefficients)), terms.orders
    slack = math.log((len(terms) - 1) / share)
    low = (sizes[-1] - sizes[:-1] - slack) / (orders[:-1] - orders[-1])
    high = (sizes[1:] - sizes[0] + slack) / (orders[0] - orders[1:])
    return float(low.min()), float(high.max())
