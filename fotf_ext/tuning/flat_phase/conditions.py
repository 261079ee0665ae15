"""The crossover, phase-margin and flat-phase conditions, solved for a controller's parameters.

Frequencies are in units of the crossover, so s = j there. The first two conditions fix the
controller's value there, and the third the slope of its phase. For given orders all three are
linear in the gains.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from fotf_ext._support.arrays import Complex, Real

INTEGRAL, DERIVATIVE = 1, 2  # places among the gains kp, ki, kd
NEGLIGIBLE = 1e-7  # a gain this small, against the controller's value, is rounding error
_SCANNED = np.r_[1e-6, np.linspace(0.02, 1.98, 99), 2 - 1e-6]


@dataclass(frozen=True)
class Conditions:
    """What the controller must do at the crossover, with its gain there scaled to 1."""

    value: complex
    slope: float
    tau: float  # the derivative's filter in kd·s^mu/(1 + tau·s^mu), in seconds^mu
    crossover: float

    def integral(self, s: Complex | complex, lam: Real) -> Complex:
        """What ki multiplies."""
        return np.exp(-lam * np.log(s))

    def derivative(self, s: Complex | complex, mu: Real) -> Complex:
        """What kd multiplies."""
        return 1 / (np.exp(-mu * np.log(s)) + self.tau * self.crossover**mu)

    def _terms(self, lam: Real, mu: Real) -> tuple[Complex, Complex]:
        """The three terms at the crossover, along a new last axis, and their slopes by log s."""
        integral, derivative = self.integral(1j, lam), self.derivative(1j, mu)
        values = np.broadcast_arrays(1 + 0j, integral, derivative)
        slopes = np.broadcast_arrays(0j, -lam * integral, mu * derivative**2 / 1j**mu)
        return np.stack(values, axis=-1), np.stack(slopes, axis=-1)

    def three_gains(self, lam: Real, mu: Real) -> Real:
        """A row of kp, ki and kd for each pair of orders, or NaN where there is none."""
        values, slopes = self._terms(lam, mu)
        matrices = np.stack([values.real, values.imag, (slopes / self.value).imag], axis=-2)
        singular = abs(np.linalg.det(matrices)) < 1e-12
        matrices[singular] = np.eye(3)
        gains = np.linalg.solve(matrices, np.array([self.value.real, self.value.imag, self.slope]))
        gains[singular] = np.nan
        return gains

    def two_gains(self, term: int) -> tuple[Real, Real]:
        """Every order in (0, 2) at which kp and one other term do it, and rows of their gains."""

        def solve(order: Real) -> tuple[Real, Real]:
            values, slopes = (x[..., term] for x in self._terms(order, order))
            gains = np.zeros((*np.shape(order), 3))
            gains[..., term] = self.value.imag / values.imag
            gains[..., 0] = self.value.real - gains[..., term] * values.real
            return gains, (gains[..., term] * slopes / self.value).imag - self.slope

        if max(abs(self.value.imag), abs(self.slope)) < NEGLIGIBLE:
            return np.ones(1), np.array([[self.value.real, 0, 0]])
        changes = np.flatnonzero(np.diff(solve(_SCANNED)[1] > 0))
        orders = np.array(
            [brentq(lambda x: solve(x)[1], *_SCANNED[i : i + 2], xtol=1e-14) for i in changes]
        )
        return orders, solve(orders)[0]


def of_one_sign(gains: Real) -> np.ndarray:
    """Which rows have no two gains that work against each other."""
    return (gains.min(axis=1) > -NEGLIGIBLE) | (gains.max(axis=1) < NEGLIGIBLE)
