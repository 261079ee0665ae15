"""The implicit factors that a term may carry: powers of a sum, and diffusion.

Each is analytic and has no zero in the closed right half-plane, so its logarithm is continuous
there. That is all that the time responses and the argument principle need of it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import Complex

LARGEST_LOG = 200.0  # of a diffusion's exponent; the term has long since vanished


@dataclass(frozen=True)
class Base:
    """A sum Σ c·s^α under a fractional power, with every c positive and α from 2 down to 0."""

    coefficients: tuple[float, ...]
    orders: tuple[float, ...]

    def power(self, s: Complex, exponent: float) -> Complex:
        return (s[..., None] ** np.array(self.orders) @ self.coefficients) ** exponent

    def log(self, log_s: Complex) -> tuple[Complex, Complex]:
        """The logarithm at exp(log_s), and its derivative by log s."""
        logs = np.log(self.coefficients) + log_s[..., None] * self.orders
        scale = logs.real.max(axis=-1)
        each = np.exp(logs - scale[..., None])
        total = each.sum(axis=-1)
        return np.log(total) + scale, each @ self.orders / total


@dataclass(frozen=True)
class Diffusion:
    """exp(−s^order·bases), whose exponent grows more slowly than s."""

    order: float
    bases: Product

    def power(self, s: Complex, exponent: float) -> Complex:
        return np.exp(-exponent * s**self.order * value_of(self.bases, s))

    def log(self, log_s: Complex) -> tuple[Complex, Complex]:
        """The logarithm at exp(log_s), and its derivative by log s."""
        inner, slope = log_of(self.bases, log_s)
        inner = inner + self.order * log_s
        value = -np.exp(np.minimum(inner.real, LARGEST_LOG) + 1j * inner.imag)
        return value, value * (slope + self.order)


Product = tuple[tuple[Base | Diffusion, float], ...]  # factors and their powers, sorted


def value_of(product: Product, s: Complex) -> Complex:
    value = np.ones_like(s)
    for factor, power in product:
        value = value * factor.power(s, power)
    return value


def log_of(product: Product, log_s: Complex) -> tuple[Complex, Complex]:
    """The product's logarithm at exp(log_s), and its derivative by log s."""
    total = np.zeros((2, *log_s.shape), complex)
    for factor, power in product:
        total += power * np.array(factor.log(log_s))
    return total[0], total[1]


def diffuses(product: Product) -> bool:
    """Whether the product falls faster than any power of s."""
    return any(isinstance(factor, Diffusion) for factor, _ in product)
