"""Any continuous plant behind a zero-order hold, as the sum of its aliases.

With T the sample time and s_k = s + 2πjk/T, the pulse transfer function is
(1 − exp(−sT))/T · Σ P(s_k)/s_k. The far terms vary slowly with s, so a polynomial stands for them.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.series import Circle
from fotf_ext.plant.model import Response

# The sum converges only if the step response is smoothed. These are in samples: the standard
# deviation of that smoothing, and how far the response's corner is kept from a sampling instant.
_BLUR, _CLEAR, _TERMS = 5e-4, 3e-3, 2048
_NEAR_TERMS, _DEGREE = (2, 8, 32, 128), 14
# Values of s·T around the upper half of the strip in which the response is asked for.
_NODES = np.r_[1j * np.pi * np.sin(np.linspace(0.03, np.pi / 2, 14)), 0.7 + np.linspace(0, 3.2j, 6)]


class Evaluated(Response):
    """A response that is known by its values and its unstable poles."""

    @property
    def unstable_poles(self) -> int:
        return int(np.count_nonzero(self.poles.real > 0))

    @cached_property
    def _near_zero(self) -> Real:
        return self(np.array([1e-30, 1e-29], dtype=complex) / self.dt).real

    @property
    def integrates(self) -> bool:
        return bool(abs(self._near_zero[0]) > 1.01 * abs(self._near_zero[1]))

    @property
    def sign(self) -> float:
        return float(np.copysign(1, self._near_zero[0]) * (-1) ** self.unstable_poles)

    def step_record(self, length: int) -> tuple[Real, Real]:
        circle = Circle(max(length, 16), self.dt)
        z, all_pass = np.exp(circle.s * self.dt), np.ones_like(circle.s)
        for pole in np.exp(self.poles[self.poles.real > 0] * self.dt):
            all_pass *= (z - pole) / (pole.conjugate() * z - 1)
        u, y = np.cumsum(circle.series(np.array([all_pass, all_pass * self(circle.s)])), axis=1)
        y[: int(self.delay)] = 0
        return u[:length], y[:length]


class Aliased(Evaluated):
    """`undelayed` is the plant without its `dead_time`, and `poles` has every unstable pole."""

    def __init__(
        self, undelayed: Callable[[Complex], Complex], dead_time: float, poles: Complex, dt: float
    ) -> None:
        self._undelayed, self._dead_time, self._poles, self.dt = undelayed, dead_time, poles, dt
        self._whole, fraction = divmod(dead_time / dt + _CLEAR, 1)
        self._fraction = max(fraction - _CLEAR, _CLEAR)
        self.delay = self._whole + 1

    @property
    def poles(self) -> Complex:
        return self._poles

    @property
    def dead_time(self) -> float:
        return self._dead_time

    def __call__(self, s: Complex) -> Complex:
        near, far = self._split
        x = np.asarray(s, dtype=complex) * self.dt
        total = sum(self._terms(x, np.array([k]))[:, 0] for k in range(-near, near + 1))
        lag = np.exp(-x * (self._whole + self._fraction))
        return -np.expm1(-x) * lag * (total + np.polyval(far, x / np.pi))

    def _terms(self, x: Complex, aliases: Real) -> Complex:
        """A row for each value x of s·T."""
        shifted = x[:, None] + 2j * np.pi * aliases
        values = self._undelayed(shifted.ravel() / self.dt).reshape(shifted.shape)
        turn = np.exp(-2j * np.pi * aliases * self._fraction)
        with np.errstate(invalid="ignore"):  # an integrator may overflow next to s = 0
            return values / shifted * turn * np.exp((shifted * _BLUR) ** 2 / 2)

    @cached_property
    def _split(self) -> tuple[int, Real]:
        """How many aliases on each side are summed as they are, and the polynomial for the rest."""
        aliases = np.arange(-_TERMS, _TERMS + 1)
        terms = np.nan_to_num(self._terms(_NODES, aliases))
        powers = np.vander(_NODES / np.pi, _DEGREE + 1)
        for near in _NEAR_TERMS:
            rest = terms[:, abs(aliases) > near].sum(axis=1)
            rows, values = (np.concatenate([part.real, part.imag]) for part in (powers, rest))
            far = np.linalg.lstsq(rows, values)[0]
            if abs(powers @ far - rest).max() <= 1e-8 * abs(terms).max(axis=1).min():
                break
        return near, far
