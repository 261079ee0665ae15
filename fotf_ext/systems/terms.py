"""Sums of terms c·s^α·e^(−τs), and the exact algebra of their ratios."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fotf_ext._support.arrays import EPS, Complex, Real

MAX_TERMS = 1000
MAX_ORDER = 1000
ROUNDING = 4 * EPS


def add_exponents(a: Any, b: Any) -> Real:
    """a + b for orders or delays, so that 0.1 + 0.2 is 0.3 and 1.1 − 0.1 is 1.

    Only the sum's own rounding error is removed: no value moves by more than a few ulp.
    """
    a, b = np.broadcast_arrays(np.asarray(a, float), np.asarray(b, float))
    total = np.array(a + b, ndmin=1)
    size = np.atleast_1d(np.maximum(abs(a), abs(b)))
    for index in np.flatnonzero((a != 0) & (b != 0)):
        value, error = total.flat[index], ROUNDING * size.flat[index]
        short = float(f"{value:.11e}") if abs(value) > error else 0.0
        if abs(short - value) <= error:
            total.flat[index] = short
    return total


def _unify(values: Real) -> Real:
    """Give one value to those that differ by rounding alone."""
    distinct, where = np.unique(values, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > ROUNDING * abs(distinct)
    return distinct[starts][np.cumsum(starts) - 1][where]


@dataclass(frozen=True, eq=False)
class Terms:
    """Σ c·s^α·e^(−τs), sorted by rising delay and then falling order. Zero has no terms."""

    coefficients: Real
    orders: Real
    delays: Real

    @classmethod
    def merged(cls, coefficients: Any, orders: Any = 0.0, delays: Any = 0.0) -> Terms:
        """Sort the terms, add like ones and drop those that vanish."""
        c, orders, delays = np.broadcast_arrays(
            np.array(coefficients, float, ndmin=1), orders, delays
        )
        orders, delays = orders + 0.0, delays + 0.0
        if not (np.isfinite(c).all() and np.isfinite(delays).all()):
            raise ValueError("a coefficient or delay overflows; rescale the system's units")
        if not (abs(orders) <= MAX_ORDER).all():
            raise ValueError(f"an order exceeds the limit of {MAX_ORDER}")
        size = abs(c)
        if len(c) > 1:
            orders, delays = _unify(orders), _unify(delays)
            rank = np.lexsort((-orders, delays))
            c, orders, delays = c[rank], orders[rank], delays[rank]
            starts = np.flatnonzero(np.r_[True, (np.diff(orders) != 0) | (np.diff(delays) != 0)])
            c, size = np.add.reduceat(c, starts), np.maximum.reduceat(abs(c), starts)
            orders, delays = orders[starts], delays[starts]
        # What rounding leaves of a cancelled term would change the degree, and so the stability.
        kept = abs(c) > ROUNDING * size
        if kept.sum() > MAX_TERMS:
            raise ValueError(f"the system has more terms than the limit of {MAX_TERMS}")
        return cls(c[kept], orders[kept], delays[kept])

    def __len__(self) -> int:
        return len(self.coefficients)

    def __add__(self, other: Terms) -> Terms:
        return Terms.merged(
            np.concatenate([self.coefficients, other.coefficients]),
            np.concatenate([self.orders, other.orders]),
            np.concatenate([self.delays, other.delays]),
        )

    def __neg__(self) -> Terms:
        return Terms(-self.coefficients, self.orders, self.delays)

    def __mul__(self, other: Terms) -> Terms:
        if len(self) * len(other) > 50 * MAX_TERMS:
            raise ValueError(f"the product has too many terms; the limit is {MAX_TERMS}")
        with np.errstate(over="ignore", under="ignore"):
            products = np.outer(self.coefficients, other.coefficients).ravel()
        if not products.all():
            raise ValueError("a coefficient underflows; rescale the system's units")
        return Terms.merged(
            products,
            add_exponents(self.orders[:, None], other.orders).ravel(),
            add_exponents(self.delays[:, None], other.delays).ravel(),
        )

    def shifted(self, order: float = 0.0, delay: float = 0.0) -> Terms:
        """This sum times s^order·e^(−delay·s)."""
        if order == 0 and delay == 0:
            return self
        return Terms.merged(
            self.coefficients, add_exponents(self.orders, order), add_exponents(self.delays, delay)
        )

    def by_delay(self) -> dict[float, Terms]:
        """The delay-free sum that multiplies each delay, by rising delay."""
        parts = {}
        for delay in np.unique(self.delays):
            own = self.delays == delay
            parts[float(delay)] = Terms(
                self.coefficients[own], self.orders[own], np.zeros(own.sum())
            )
        return parts

    def factor_over(self, other: Terms) -> Terms | None:
        """The single term m with self = m·other, if there is one."""
        if len(self) != len(other) or not len(self):
            return None
        with np.errstate(over="ignore", under="ignore"):
            gains = self.coefficients / other.coefficients
        orders = add_exponents(self.orders, -other.orders)
        delays = add_exponents(self.delays, -other.delays)
        alike = (
            0 < abs(gains[0]) < np.inf
            and np.ptp(gains) <= ROUNDING * abs(gains[0])
            and np.ptp(orders) <= ROUNDING * abs(self.orders).max()
            and np.ptp(delays) <= ROUNDING * abs(self.delays).max()
        )
        return Terms(gains[:1], orders[:1], delays[:1]) if alike else None

    def each(self, s: Complex) -> Complex:
        """Every term at `s`, along a new last axis."""
        values = self.coefficients * s[..., None] ** self.orders
        return values * np.exp(-s[..., None] * self.delays) if self.delays.any() else values

    def each_scaled(self, log_s: Complex) -> tuple[Complex, Real]:
        """Every term at exp(log_s) over the largest one's size, and the log of that size."""
        logs = np.log(abs(self.coefficients)) + log_s[..., None] * self.orders
        if self.delays.any():
            logs = logs - np.exp(log_s)[..., None] * self.delays
        scale = logs.real.max(axis=-1)
        return np.sign(self.coefficients) * np.exp(logs - scale[..., None]), scale


ONE = Terms.merged(1.0)


@dataclass(frozen=True, eq=False)
class Ratio:
    """num/den, where the lowest order and the shortest delay over both sides are 0."""

    num: Terms
    den: Terms

    @classmethod
    def of(cls, num: Terms, den: Terms = ONE) -> Ratio:
        """Cancel the power of s and the delay that both sides share."""
        if not len(den):
            raise ValueError("division by zero: the denominator has no non-zero term")
        if not len(num):
            return cls(num, ONE)
        order = min(num.orders.min(), den.orders.min())
        delay = min(num.delays[0], den.delays[0])
        return cls(num.shifted(-order, -delay), den.shifted(-order, -delay))

    @classmethod
    def term(cls, coefficient: float, order: float = 0.0, delay: float = 0.0) -> Ratio:
        """coefficient·s^order·e^(−delay·s)."""
        return cls.of(Terms.merged(coefficient, order, delay))

    def without_dead_time(self) -> Ratio:
        """The ratio with the same magnitude whose numerator starts at once."""
        return Ratio(self.num.shifted(delay=-min(self.num.delays, default=0.0)), self.den)

    def __neg__(self) -> Ratio:
        return Ratio(-self.num, self.den)

    def __add__(self, other: Ratio) -> Ratio:
        if factor := self.den.factor_over(other.den):
            return Ratio.of(self.num + other.num * factor, self.den)
        return Ratio.of(self.num * other.den + other.num * self.den, self.den * other.den)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio.of(self.num * other.num, self.den * other.den)

    def __truediv__(self, other: Ratio) -> Ratio:
        # Cancelling a shared denominator makes L/(1 + L) the same system as feedback(L).
        if len(self.den) > 1 and (factor := self.den.factor_over(other.den)):
            return Ratio.of(self.num, other.num * factor)
        return Ratio.of(self.num * other.den, self.den * other.num)

    def __pow__(self, power: float) -> Ratio:
        if power < 0:
            return Ratio.of(self.den, self.num) ** -power
        if power == 0:
            return Ratio(ONE, ONE)
        if not len(self.num):
            return self
        if len(self.num) == len(self.den) == 1:
            return self._term_power(power)
        if power != int(power):
            raise ValueError(
                f"a fractional power of a sum, such as (s + 1)^{power:g}, is an implicit "
                "fractional system, which FOTF cannot hold; only a single term c*s^a can take one"
            )
        if power > MAX_ORDER:
            raise ValueError(f"the power {power:g} exceeds the limit of {MAX_ORDER}")
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def _term_power(self, power: float) -> Ratio:
        sides = [self.num, self.den]
        if power != int(power):
            if self.num.coefficients[0] * np.sign(self.den.coefficients[0]) < 0:
                raise ValueError("a fractional power of a negative gain is not a real system")
            sides = [-side if side.coefficients[0] < 0 else side for side in sides]

        def times_power(exponent: Real) -> Real:
            return add_exponents(exponent * power / 2, exponent * power / 2)

        with np.errstate(over="ignore", under="ignore"):
            gains = [side.coefficients**power for side in sides]
        if not np.all(gains):
            raise ValueError("a coefficient underflows; rescale the system's units")
        num, den = (
            Terms.merged(gain, power, 0.0)
            if side.orders[0] == 1 and side.delays[0] == 0
            else Terms.merged(gain, times_power(side.orders), times_power(side.delays))
            for gain, side in zip(gains, sides, strict=True)
        )
        return Ratio.of(num, den)

    def feedback(self, other: Ratio, sign: float = -1) -> Ratio:
        """self/(1 − sign·self·other), with no factor that the loop does not have."""
        around = self.num * other.num * Terms.merged(-sign)
        return Ratio.of(self.num * other.den, self.den * other.den + around)

    def __call__(self, s: Complex) -> Complex:
        """The value on the principal sheet; inf + nan·j at a pole, as in python-control."""
        if not len(self.num):
            return np.zeros_like(s)
        rows = max(1, 2**20 // (len(self.num) + len(self.den)))
        if len(s) > rows:
            return np.concatenate([self(s[i : i + rows]) for i in range(0, len(s), rows)])
        s = s + 0.0  # an imaginary part of −0 would pick the lower side of the branch cut
        with np.errstate(all="ignore"):
            num, den = self.num.each(s).sum(axis=-1), self.den.each(s).sum(axis=-1)
            values = num / den
            out_of_range = ~(np.isfinite(values) & (values != 0)) & (s != 0) & (den != 0)
            if out_of_range.any():
                log_s = np.log(s[out_of_range])
                (top, up), (bottom, down) = self.num.each_scaled(log_s), self.den.each_scaled(log_s)
                values[out_of_range] = top.sum(axis=-1) / bottom.sum(axis=-1) * np.exp(up - down)
        values[(den == 0) & (num != 0)] = complex(np.inf, np.nan)
        return values


def require_causal(ratio: Ratio) -> None:
    """Refuse a system that answers before its input."""
    if ratio.den.delays[0] > 0:
        raise ValueError(
            f"the system is not causal: it predicts its input by {ratio.den.delays[0]:g} s; "
            "multiply it by a delay at least that long"
        )
