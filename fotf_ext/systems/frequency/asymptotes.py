"""How a sum of terms behaves for small and for large s."""

import functools
import math

import numpy as np

from fotf_ext._support.arrays import EPS, Complex, Real
from fotf_ext.systems.symbolic.factors import Base, diffuses
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.series import (
    ZERO,
    near_infinity,
    near_zero,
    product_series,
    with_delays_expanded,
)
from fotf_ext.systems.symbolic.terms import Terms, add_exponents

FARTHEST_CORNER = math.log(1e40)
SOFT_CORNER = 0.1  # a change of slope this small takes tens of decades, and sets no time scale


def at_origin(terms: Terms) -> tuple[float, float]:
    """Coefficient and order of the leading term as s → 0, where 1 − e^(−s) counts as s."""
    terms = near_zero(terms)
    lowest = terms.coefficients[terms.orders == terms.orders.min(initial=math.inf)]
    if abs(total := math.fsum(lowest)) > 4 * EPS * abs(lowest).sum():
        return total, float(terms.orders.min())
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


def series_at_origin(terms: Terms) -> Terms:
    """The sum for small s as powers of s alone, without what rounding leaves of cancelled terms."""
    if not (terms.factors or terms.delays.any()):
        return terms
    (value, order), series = at_origin(terms), with_delays_expanded(terms)
    later = series.orders > order + 1e-12
    return Terms.merged(
        np.r_[series.coefficients[later], value], np.r_[series.orders[later], order]
    )


def log_radius_of_series(terms: Terms, share: float) -> float:
    """Log of the |s| below which no delay or implicit factor has changed by more than `share`."""
    logs = [log_dominance(product_series(own, ZERO), share)[0] for own in set(terms.factors)]
    return min([*logs, *np.log(share / terms.delays[terms.delays > 0])], default=math.inf)


def cancels_at_origin(terms: Terms) -> bool:
    """Whether the terms of lowest order add up to zero at s = 0, as those of 1 − e^(−s) do."""
    if len(terms) < 2 or not (terms.factors or terms.delays[0] < terms.delays[-1]):
        return False
    return at_origin(terms)[1] > terms.orders.min()


@functools.lru_cache(maxsize=64)
def cancellation(terms: Terms) -> tuple[float, Terms] | None:
    """Log of the |s| below which rounding swamps terms that cancel, and the series to use there."""
    if not cancels_at_origin(terms):
        return None
    return log_radius_of_series(terms, 1e-3), series_at_origin(terms)


def evaluate(ratio: Ratio, s: Complex) -> Complex:
    """`ratio(s)`, which here keeps its digits where terms cancel near s = 0."""
    values = ratio(s)
    sides = [ratio.num, ratio.den]
    found = [(*own, k) for k, own in enumerate(map(cancellation, sides)) if own]
    for radius, series, k in sorted(found, key=lambda item: -item[0]):
        sides[k] = series
        if (near := abs(s) <= math.exp(min(radius, 700))).any():
            values[near] = Ratio.of(*sides)(s[near])
    return values


def at_infinity(terms: Terms) -> tuple[float, float]:
    """Coefficient and order of a delay-free sum's leading term as s → ∞. Diffusion has none."""
    terms = near_infinity(terms)
    return (
        (float(terms.coefficients[0]), float(terms.orders[0])) if len(terms) else (0.0, -math.inf)
    )


def order_at_origin(ratio: Ratio) -> float:
    """The power of s that the ratio follows as s → 0: negative with an integrator."""
    if not len(ratio.num):
        return 0.0
    return float(add_exponents(at_origin(ratio.num)[1], -at_origin(ratio.den)[1])[0])


def dc_gain(ratio: Ratio) -> float:
    """The limit as s → 0 along the positive real axis."""
    if not len(ratio.num):
        return 0.0
    (top, zeros), (bottom, poles) = at_origin(ratio.num), at_origin(ratio.den)
    return limit(top / bottom, poles - zeros)


def leading_terms(terms: Terms) -> Terms:
    """The terms of highest order, with their delays, over that power of s."""
    terms = near_infinity(terms)
    top = terms.orders > terms.orders.max(initial=-math.inf) - 1e-12
    return Terms.merged(terms.coefficients[top], 0.0, terms.delays[top])


def limit(coefficient: float, order: float) -> float:
    """coefficient·x^order as x → ∞."""
    if abs(order) < 1e-12 or coefficient == 0:
        return coefficient
    return 0.0 if order < 0 else math.copysign(math.inf, coefficient)


def excess_order(ratio: Ratio) -> float:
    """The highest order above, less the highest order below: positive if improper."""
    num, den = near_infinity(ratio.num), near_infinity(ratio.den)
    if not (len(num) and len(den)):
        return math.inf if len(num) else -math.inf
    return float(add_exponents(num.orders.max(), -den.orders.max())[0])


def log_corners(*sums: Terms, sharpness: float = 0.0) -> Real:
    """Logs of the frequencies at which the largest of all the terms gives way to another."""
    if any(terms.factors for terms in sums):
        return _implicit_corners(
            sum((terms.magnitudes() for terms in sums[1:]), sums[0].magnitudes()), sharpness
        )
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


def _log_sizes(terms: Terms) -> tuple[Real, Real]:
    """A scan of log ω, and the log of each delay-free term's size there."""
    log_omega = np.arange(-FARTHEST_CORNER - 8, FARTHEST_CORNER + 8, 0.2)
    factors = terms.factor_logs(log_omega + 0.5j * np.pi)[0].real
    return log_omega, np.log(abs(terms.coefficients)) + log_omega[:, None] * terms.orders + factors


def _implicit_corners(terms: Terms, sharpness: float) -> Real:
    log_omega, sizes = _log_sizes(terms)
    largest, slopes = sizes.argmax(axis=1), np.diff(sizes, axis=0) / 0.2
    at = np.flatnonzero(np.diff(largest))
    sharp = abs(slopes[at, largest[at]] - slopes[at, largest[at + 1]]) >= sharpness - 1e-9
    return np.r_[log_omega[at[sharp]] + 0.1, factor_corners(terms)]


def factor_corners(terms: Terms) -> Real:
    """Logs of the frequencies at which the implicit factors turn."""
    corners = [np.zeros(0)]
    for factor, power in {item for product in terms.factors for item in product}:
        if isinstance(factor, Base):
            corners.append(log_corners(Terms.of_base(factor)))
        else:  # where the exponent has moved by 1
            exponent = Terms.merged(power, factor.order, 0.0, [factor.bases])
            start = 0.0 if factor.order else abs(at_origin(exponent)[0])
            corners.append(log_corners(exponent, Terms.merged(1 + start)))
    return np.concatenate(corners)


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
    if terms.factors:
        corners = factor_corners(terms)
        return (
            min(log_dominance(near_zero(terms), share)[0], corners.min(initial=math.inf) - 3),
            max(
                log_dominance(near_infinity(terms), share)[1],
                corners.max(initial=-math.inf) + 3,
                _log_end_of_diffusion(terms, share),
            ),
        )
    if len(terms) < 2:
        return math.inf, -math.inf
    sizes, orders = np.log(abs(terms.coefficients)), terms.orders
    slack = math.log((len(terms) - 1) / share)
    low = (sizes[-1] - sizes[:-1] - slack) / (orders[:-1] - orders[-1])
    high = (sizes[1:] - sizes[0] + slack) / (orders[0] - orders[1:])
    return float(low.min()), float(high.max())


def _log_end_of_diffusion(terms: Terms, share: float) -> float:
    """Log of the frequency above which diffusion is small beside the other terms, or gone."""
    fading = np.array([diffuses(product) for product in terms.factors])
    if not fading.any():
        return -math.inf
    log_omega, sizes = _log_sizes(terms)
    if fading.all():
        felt = terms.factor_logs(log_omega + 0.5j * np.pi)[0].real.max(axis=1)
        felt = felt > felt[0] - 60
    else:
        felt = sizes[:, fading].max(axis=1) > sizes[:, ~fading].max(axis=1) + math.log(
            share / len(terms)
        )
    return float(log_omega[felt].max(initial=-math.inf)) + 0.2
