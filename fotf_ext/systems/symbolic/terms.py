"""Sums of terms c·s^α·e^(−τs), each of which may carry implicit factors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fotf_ext._support.arrays import EPS, Complex, Real
from fotf_ext.systems.symbolic.factors import Base, Diffusion, Product, log_of, value_of

MAX_TERMS = 1000
MAX_ORDER = 1000
MAX_FACTORS = 12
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


def multiply_factors(first: Product, second: Product, times: float = 1.0) -> Product:
    """first·second^times."""
    powers = dict(first)
    for factor, power in second:
        powers[factor] = float(add_exponents(powers.get(factor, 0.0), times * power)[0])
        if isinstance(factor, Base) and abs(powers[factor]) > MAX_ORDER:
            raise ValueError(f"a power exceeds the limit of {MAX_ORDER}")
    if len(powers) > MAX_FACTORS:
        raise ValueError(f"a term has more implicit factors than the limit of {MAX_FACTORS}")
    return tuple(sorted(((factor, power) for factor, power in powers.items() if power), key=repr))


def common_factors(products: Sequence[Product]) -> Product:
    """Each factor with the lowest power that it has in any of the products."""
    powers = [dict(product) for product in set(products)]
    factors = {factor for product in powers for factor in product}
    lowest = tuple((factor, min(own.get(factor, 0.0) for own in powers)) for factor in factors)
    return multiply_factors((), tuple(item for item in lowest if item[1]))


def _unify(values: Real) -> Real:
    """Give one value to those that differ by rounding alone."""
    distinct, where = np.unique(values, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > ROUNDING * abs(distinct)
    return distinct[starts][np.cumsum(starts) - 1][where]


@dataclass(frozen=True, eq=False)
class Terms:
    """Σ c·s^α·e^(−τs), sorted by rising delay and then falling order. Zero has no terms.

    `factors` is empty for an explicit sum, and otherwise holds each term's implicit factors.
    """

    coefficients: Real
    orders: Real
    delays: Real
    factors: tuple[Product, ...] = ()

    @classmethod
    def merged(
        cls,
        coefficients: Any,
        orders: Any = 0.0,
        delays: Any = 0.0,
        factors: Sequence[Product] = (),
    ) -> Terms:
        """Sort the terms, add like ones and drop those that vanish."""
        c, orders, delays = np.broadcast_arrays(
            np.array(coefficients, float, ndmin=1), orders, delays
        )
        orders, delays = orders + 0.0, delays + 0.0
        if not (np.isfinite(c).all() and np.isfinite(delays).all()):
            raise ValueError("a coefficient or delay overflows; rescale the system's units")
        if not (abs(orders) <= MAX_ORDER).all():
            raise ValueError(f"an order exceeds the limit of {MAX_ORDER}")
        if any(factors):
            return cls._merged_by_factors(c, orders, delays, factors)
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

    @classmethod
    def _merged_by_factors(
        cls, c: Real, orders: Real, delays: Real, factors: Sequence[Product]
    ) -> Terms:
        groups: dict[Product, list[int]] = {}
        for index, product in enumerate(factors):
            groups.setdefault(product, []).append(index)
        delays, rows = _unify(delays), []
        for product in sorted(groups, key=repr, reverse=True):
            own = groups[product]
            part = cls.merged(c[own], orders[own], delays[own])
            rows += [(*row, product) for row in part.rows()]
        if len(rows) > MAX_TERMS // 5:
            raise ValueError(
                f"the system has more implicit terms than the limit of {MAX_TERMS // 5}"
            )
        rows.sort(key=lambda row: (row[2], not row[4], -row[1]))
        columns = np.reshape([row[:3] for row in rows], (-1, 3)).T
        kept = tuple(row[4] for row in rows)
        return cls(columns[0], columns[1], columns[2], kept if any(kept) else ())

    @classmethod
    def of_base(cls, base: Base) -> Terms:
        return cls.merged(base.coefficients, np.array(base.orders))

    @property
    def products(self) -> tuple[Product, ...]:
        """Each term's implicit factors, which are () for an explicit term."""
        return self.factors or ((),) * len(self)

    @property
    def distinct_factors(self) -> set[Base | Diffusion]:
        return {factor for product in self.factors for factor, _ in product}

    def rows(self) -> list[tuple[float, float, float, Product]]:
        """Each term's coefficient, order, delay and implicit factors."""
        columns = self.coefficients.tolist(), self.orders.tolist(), self.delays.tolist()
        return list(zip(*columns, self.products, strict=True))

    def magnitudes(self) -> Terms:
        """The sum without its signs and delays."""
        return Terms.merged(abs(self.coefficients), self.orders, 0.0, self.factors)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __add__(self, other: Terms) -> Terms:
        return Terms.merged(
            np.concatenate([self.coefficients, other.coefficients]),
            np.concatenate([self.orders, other.orders]),
            np.concatenate([self.delays, other.delays]),
            self.products + other.products,
        )

    def __neg__(self) -> Terms:
        return Terms(-self.coefficients, self.orders, self.delays, self.factors)

    def __mul__(self, other: Terms) -> Terms:
        if len(self) * len(other) > 50 * MAX_TERMS:
            raise ValueError(f"the product has too many terms; the limit is {MAX_TERMS}")
        with np.errstate(over="ignore", under="ignore"):
            products = np.outer(self.coefficients, other.coefficients).ravel()
        if not products.all():
            raise ValueError("a coefficient underflows; rescale the system's units")
        factors = []
        if self.factors or other.factors:
            if len(self) * len(other) > 2 * MAX_TERMS:
                raise ValueError("the product has more implicit terms than the limit")
            factors = [multiply_factors(a, b) for a in self.products for b in other.products]
        return Terms.merged(
            products,
            add_exponents(self.orders[:, None], other.orders).ravel(),
            add_exponents(self.delays[:, None], other.delays).ravel(),
            factors,
        )

    def shifted(self, order: float = 0.0, delay: float = 0.0) -> Terms:
        """This sum times s^order·e^(−delay·s)."""
        if order == 0 and delay == 0:
            return self
        return Terms.merged(
            self.coefficients,
            add_exponents(self.orders, order),
            add_exponents(self.delays, delay),
            self.factors,
        )

    def over(self, product: Product) -> Terms:
        """This sum divided by implicit factors."""
        if not product:
            return self
        factors = [multiply_factors(own, product, -1) for own in self.products]
        return Terms.merged(self.coefficients, self.orders, self.delays, factors)

    def multiplied_out(self, floors: bool = False) -> Terms:
        """With each whole power of a sum expanded. With `floors`, the whole part of any power."""

        def wholes(product: Product) -> list[tuple[Base, int]]:
            bases = [(base, p) for base, p in product if isinstance(base, Base) and p >= 1]
            return [(base, int(p)) for base, p in bases if floors or p == int(p)]

        if not any(map(wholes, self.factors)):
            return self
        total = Terms.merged(0.0)
        for coefficient, order, delay, product in self.rows():
            term = Terms.merged(coefficient, order, delay, [product]).over(tuple(wholes(product)))
            for base, power in wholes(product):
                for _ in range(power):
                    term *= Terms.of_base(base)
            total += term
        return total

    def by_delay(self) -> dict[float, Terms]:
        """The delay-free sum that multiplies each delay, by rising delay."""
        if len(self) and not self.delays.any():
            return {0.0: self}
        parts = {}
        for delay in np.unique(self.delays):
            own = self.delays == delay
            factors = tuple(itertools.compress(self.factors, own))
            parts[float(delay)] = Terms(
                self.coefficients[own],
                self.orders[own],
                np.zeros(own.sum()),
                factors * any(factors),
            )
        return parts

    def factor_over(self, other: Terms) -> Terms | None:
        """The single term m with self = m·other, if there is one."""
        if len(self) != len(other) or not len(self) or self.factors != other.factors:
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
        if self.factors:
            known = {product: value_of(product, s) for product in set(self.factors)}
            values = values * np.stack([known[product] for product in self.factors], axis=-1)
        return values * np.exp(-s[..., None] * self.delays) if self.delays.any() else values

    def factor_logs(self, log_s: Complex) -> Complex:
        """The log of each term's implicit factors and its slope in log s, as in `each`."""
        known = {product: log_of(product, log_s) for product in set(self.factors)}
        return np.stack([known[product] for product in self.factors], axis=-1)

    def each_scaled(self, log_s: Complex) -> tuple[Complex, Real]:
        """Every term at exp(log_s) over the largest one's size, and the log of that size."""
        logs = np.log(abs(self.coefficients)) + log_s[..., None] * self.orders
        if self.delays.any():
            logs = logs - np.exp(log_s)[..., None] * self.delays
        if self.factors:
            logs = logs + self.factor_logs(log_s)[0]
        scale = logs.real.max(axis=-1)
        return np.sign(self.coefficients) * np.exp(logs - scale[..., None]), scale


ONE = Terms.merged(1.0)
