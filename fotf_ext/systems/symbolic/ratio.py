"""The exact algebra of ratios of sums of terms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.symbolic.factors import Base, Diffusion, Product, diffuses
from fotf_ext.systems.symbolic.terms import (
    MAX_ORDER,
    ONE,
    Terms,
    add_exponents,
    common_factors,
    multiply_factors,
)


@dataclass(frozen=True, eq=False)
class Ratio:
    """num/den, where the lowest order and the shortest delay over both sides are 0."""

    num: Terms
    den: Terms

    @classmethod
    def of(cls, num: Terms, den: Terms = ONE) -> Ratio:
        """Cancel the power of s, the delay and the implicit factors that both sides share."""
        if not len(den):
            raise ValueError("division by zero: the denominator has no non-zero term")
        if not len(num):
            return cls(num, ONE)
        if num.factors or den.factors:
            shared = common_factors(num.products + den.products)
            num, den = num.over(shared).multiplied_out(), den.over(shared).multiplied_out()
            if not (len(num) and len(den)):
                return cls.of(num, den)
        order = min(num.orders.min(), den.orders.min())
        delay = min(num.delays[0], den.delays[0])
        return cls(num.shifted(-order, -delay), den.shifted(-order, -delay))

    @classmethod
    def term(cls, coefficient: float, order: float = 0.0, delay: float = 0.0) -> Ratio:
        """coefficient·s^order·e^(−delay·s)."""
        return cls.of(Terms.merged(coefficient, order, delay))

    @property
    def is_implicit(self) -> bool:
        return bool(self.num.factors or self.den.factors)

    @property
    def dead_time(self) -> float:
        """The delay before the output moves, in seconds. It is negative for a prediction."""
        return float(min(self.num.delays, default=0.0) - self.den.delays[0])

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
        if power != int(power) or len(self.num) == len(self.den) == 1:
            return self._term_power(power)
        if power > MAX_ORDER:
            raise ValueError(f"the power {power:g} exceeds the limit of {MAX_ORDER}")
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def _term_power(self, power: float) -> Ratio:
        sides = [_as_one_term(self.num), _as_one_term(self.den)]
        if power != int(power):
            if sides[0][0] * np.sign(sides[1][0]) < 0:
                raise ValueError("a fractional power of a negative gain is not a real system")
            sides = [(abs(side[0]), *side[1:]) for side in sides]

        def raised(gain: float, order: float, delay: float, product: Product) -> Terms:
            with np.errstate(over="ignore", under="ignore"):
                if not (gain := np.float64(gain) ** power):
                    raise ValueError("a coefficient underflows; rescale the system's units")
            factors = tuple((factor, times_power(own)) for factor, own in product)
            return Terms.merged(
                gain, times_power(order), times_power(delay), [multiply_factors((), factors)]
            )

        def times_power(x: float) -> float:
            return power if x == 1 else float(add_exponents(x * power / 2, x * power / 2)[0])

        return Ratio.of(raised(*sides[0]), raised(*sides[1]))

    def exp(self) -> Ratio:
        """The exponential of a sum of a constant, a delay's −τ·s, and terms of diffusion."""
        result = Ratio(ONE, ONE)
        if len(self.den) > 1 or self.den.delays.any() or self.num.delays.any():
            raise ValueError(_NO_EXPONENTIAL)
        ((divisor, lowest, _, below),) = self.den.rows()
        for gain, order, _, above in self.num.rows():
            gain, order = gain / divisor, float(add_exponents(order, -lowest)[0])
            bases = multiply_factors(above, below, -1)
            top = order + sum(p * base.orders[0] for base, p in bases if isinstance(base, Base))
            if not bases and order == 0:
                if abs(gain) > 700:
                    raise ValueError("the exponential is out of floating-point range")
                result *= Ratio.term(math.exp(gain))
            elif not bases and order == 1:
                if gain > 0:
                    raise ValueError(
                        "exp(+tau*s) is a prediction, which is not causal; a delay is exp(-tau*s)"
                    )
                result *= Ratio.term(1.0, 0.0, -gain)
            elif order >= 0 and 1e-9 < top < 1 - 1e-9 and not diffuses(bases):
                result *= Ratio.of(Terms.merged(1.0, factors=[((Diffusion(order, bases), -gain),)]))
            else:
                raise ValueError(_NO_EXPONENTIAL)
        return result

    def sqrt(self) -> Ratio:
        return self**0.5

    def cosh(self) -> Ratio:
        return self._hyperbolic(1.0) / (Ratio.term(2.0) * (-self).exp())

    def sinh(self) -> Ratio:
        return self._hyperbolic(-1.0) / (Ratio.term(2.0) * (-self).exp())

    def tanh(self) -> Ratio:
        return self._hyperbolic(-1.0) / self._hyperbolic(1.0)

    def _hyperbolic(self, sign: float) -> Ratio:
        return Ratio(ONE, ONE) + Ratio.term(sign) * (-self).exp() ** 2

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


_NO_EXPONENTIAL = (
    "an exponential must be a delay, exp(-tau*s), or diffusion, whose exponent grows more slowly "
    "than s, as in exp(-2*sqrt(s)) or exp(-sqrt(s + 1))"
)


def _as_one_term(side: Terms) -> tuple[float, float, float, Product]:
    """A sum as one term, with a `Base` for what its terms do not share."""
    if len(side) == 1:
        return side.rows()[0]
    if np.ptp(side.delays) or len(set(side.products)) > 1:
        raise ValueError(
            "a sum under a fractional power may hold powers of s only, with no delay and no "
            "other implicit factor"
        )
    gain, lowest = float(np.sign(side.coefficients[0])), float(side.orders[-1])
    coefficients, orders = gain * side.coefficients, add_exponents(side.orders, -lowest)
    sums: list[tuple[Real, Real]] = [(coefficients, orders)]
    if orders[0] > 2 and not (orders % 1).any():
        roots = np.roots(np.bincount(orders.astype(int), coefficients)[::-1])
        pairs = [[root, root.conjugate()][: 1 + (root.imag > 0)] for root in roots[roots.imag >= 0]]
        sums = [(np.poly(pair).real, np.arange(len(pair), -1.0, -1)) for pair in pairs]
        gain *= coefficients[0]
    product = side.products[0]
    for coefficients, orders in sums:
        # These conditions keep the sum's phase within ±180° in the right half-plane.
        undamped = orders[0] == 2 and (len(orders) == 2 or _damping(coefficients, orders) < 1e-9)
        if (coefficients <= 0).any() or orders[0] > 2 or undamped:
            raise ValueError(
                "a sum under a fractional power must be a stable polynomial, such as s + 1, or "
                "have coefficients of one sign and orders below 2: it may have no root on or to "
                "the right of the imaginary axis"
            )
        base = Base(tuple(coefficients.tolist()), tuple(orders.tolist()))
        product = multiply_factors(product, ((base, 1.0),))
    return gain, lowest, float(side.delays[0]), product


def _damping(coefficients: Real, orders: Real) -> float:
    """The middle terms of a sum of order 2 over its last, at its natural frequency."""
    omega = np.sqrt(abs(coefficients[-1] / coefficients[0]))
    return float(coefficients[1:-1] @ omega ** orders[1:-1] / coefficients[-1])


def require_causal(ratio: Ratio) -> None:
    """Refuse a system that answers before its input."""
    if ratio.den.delays[0] > 0:
        raise ValueError(
            f"the system is not causal: it predicts its input by {ratio.den.delays[0]:g} s; "
            "multiply it by a delay at least that long"
        )
    if ratio.den.factors and all(map(diffuses, ratio.den.by_delay()[0.0].products)):
        raise ValueError(
            "the system's gain grows faster than any power of s, as that of exp(+sqrt(s)) does; "
            "check the sign in the exponential"
        )
