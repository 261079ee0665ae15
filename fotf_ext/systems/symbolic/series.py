"""Power series of a sum of terms about s = 0 and about s = ∞."""

import functools
import math

import numpy as np
from scipy.special import binom

from fotf_ext.systems.symbolic.factors import Base, Diffusion, Product, diffuses
from fotf_ext.systems.symbolic.terms import ONE, Terms

DEPTH = 5  # terms of each factor's own series
MOST_TERMS = 30
ZERO, INFINITY = 1, -1  # the sign of the orders that a series adds


def near_zero(terms: Terms) -> Terms:
    """An explicit sum that behaves as `terms` does for small s. Delays stay as they are."""
    return _expanded(terms, ZERO)


def near_infinity(terms: Terms) -> Terms:
    """The same for large s in the right half-plane, where diffusion leaves nothing."""
    return _expanded(terms, INFINITY)


def with_delays_expanded(terms: Terms) -> Terms:
    """`near_zero`, with the start of each delay's Taylor series in its place."""
    total, powers = Terms.merged(0.0), np.arange(DEPTH + 1.0)
    for delay, part in near_zero(terms).by_delay().items():
        total += part * Terms.merged((-delay) ** powers / np.cumprod(np.maximum(powers, 1)), powers)
    return total


def _expanded(terms: Terms, about: int) -> Terms:
    if not terms.factors:
        return terms
    total = Terms.merged(0.0)
    for coefficient, order, delay, product in terms.rows():
        if about == ZERO or not diffuses(product):
            total += Terms.merged(coefficient, order, delay) * product_series(product, about)
    return total


@functools.lru_cache(maxsize=256)
def product_series(product: Product, about: int) -> Terms:
    """The first terms of the series of implicit factors."""
    total = ONE
    for factor, power in product:
        if isinstance(factor, Base):
            total = _first(total * _binomial(factor, power, about), about)
        else:
            total = _first(total * _exponential(factor, power), about)
    return total


def _binomial(base: Base, power: float, about: int) -> Terms:
    end = -1 if about == ZERO else 0
    size, order = base.coefficients[end], base.orders[end]
    rest = Terms.merged(
        np.delete(base.coefficients, end) / size, np.delete(base.orders, end) - order
    )
    series = _polynomial(binom(power, range(DEPTH)).tolist(), rest, about)
    with np.errstate(over="ignore"):
        return series * Terms.merged(np.float64(size) ** power, order * power)


def _exponential(factor: Diffusion, power: float) -> Terms:
    exponent = Terms.merged(-power, factor.order) * product_series(factor.bases, ZERO)
    start = float(exponent.coefficients[exponent.orders == 0].sum())
    weights = [math.exp(min(start, 700)) / math.factorial(k) for k in range(DEPTH)]
    return _polynomial(weights, exponent + Terms.merged(-start), ZERO)


def _polynomial(weights: list[float], x: Terms, about: int) -> Terms:
    total = Terms.merged(0.0)
    for weight in weights[::-1]:
        total = _first(total * x + Terms.merged(weight), about)
    return total


def _first(terms: Terms, about: int) -> Terms:
    kept = slice(-MOST_TERMS, None) if about == ZERO else slice(MOST_TERMS)
    return Terms(terms.coefficients[kept], terms.orders[kept], terms.delays[kept])
