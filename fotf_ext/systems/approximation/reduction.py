"""Order reduction that keeps integrators, by slycot's balanced singular perturbation.

Balancing bounds the absolute error, but a controller's gain spans decades and its relative error
is what moves the margins. So the system is flattened first, in two ways that keep its order:
each integrator gives way to a pole at a corner, and K becomes K/(K + level). Several corners and
levels are tried, and the one with the least relative error over the band wins.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import slycot
from slycot.exceptions import SlycotError, SlycotWarning

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.checks import whole
from fotf_ext.systems.frequency.grid import log_grid
from fotf_ext.systems.frequency.grid_seeds import SLOWEST
from fotf_ext.systems.rational import blocks
from fotf_ext.systems.rational.statespace import MAX_STATES, Matrices
from fotf_ext.systems.rational.zpk import Factored

MAX_REDUCED_STATES = 400


def reduced(system: Matrices, dt: float, order: int, band: tuple[float, float] | None) -> Matrices:
    """A state space of at most `order` states. `dt` is 0 for a continuous system."""
    if whole(order, "order", 0, MAX_STATES) >= len(system.a):
        return system
    if len(system.a) > MAX_REDUCED_STATES:
        raise ValueError(
            f"the system has {len(system.a)} states, and reduction takes {MAX_REDUCED_STATES}; "
            "reduce the controller alone, without the plant and its delay"
        )
    problem = _Problem(Factored.of(system, float(dt > 0)), dt, band)
    needed = len(problem.kept) + problem.unstable(problem.full)
    if order < needed:
        raise ValueError(
            f"order must be at least {needed}, as integrators and poles that are not stable "
            "are kept"
        )
    best = min(problem.candidates(order), key=problem.misfit, default=None)
    if best is None or np.isinf(problem.misfit(best)):
        raise ValueError(f"no model of order {order} follows the system; ask for a higher order")
    return best.cascade(float(dt > 0))


class _Problem:
    """Roots are in x, which is s or z − 1. Reduction runs in w, which is s or x/(x + 2)."""

    def __init__(self, full: Factored, dt: float, band: tuple[float, float] | None) -> None:
        self.full, self.dt = full, dt
        # A sampled differentiator's pole, at z = −1, is on the boundary as an integrator's is.
        edge = np.minimum(abs(full.poles), abs(full.poles + 2)) < SLOWEST if dt else full.poles == 0
        self.kept, self.free = np.rint(full.poles[edge].real) + 0j, full.poles[~edge]
        corners = abs(self._to_w(np.r_[self.free, full.zeros]))
        corners = corners[corners > (SLOWEST if dt else 0)] if corners.any() else np.ones(1)
        low, high = corners.min(), corners.max()
        if band:
            low, high = np.tan(np.minimum(np.multiply(band, dt / 2), 1.5)) if dt else band
        elif dt:
            low, high = min(low, 0.1), min(high, 1.0)
        whole_range = log_grid(min(low, corners.min()) / 100, max(high, corners.max()) * 100)
        self.w = np.union1d(whole_range, log_grid(low, high, 50))
        self.inside = (low <= self.w) & (self.w <= high)
        self.x = self._to_x(1j * self.w)
        self.values = full(self.x)

    def _to_w(self, x: Complex) -> Complex:
        x = x[abs(x + 2) > SLOWEST] if self.dt else x
        return x / (x + 2) if self.dt else x

    def _to_x(self, w: Complex) -> Complex:
        return 2 * w / (1 - w) if self.dt else w

    def unstable(self, system: Factored) -> int:
        """How many poles lie beyond the stability boundary."""
        return int((self._to_w(system.poles).real > 0).sum())

    def misfit(self, system: Factored) -> float:
        """The largest relative error in the band; inf if a loop's stability could change."""
        with np.errstate(all="ignore"):
            quotient = system(self.x) / self.values
            phase = np.unwrap(np.angle(quotient))
            errors = abs(np.log(abs(quotient)) + 1j * phase)[self.inside]
        below = abs(phase[self.w <= self.w[self.inside][-1]])
        faithful = self.unstable(system) == self.unstable(self.full) and below.max() < np.pi / 2
        return float(errors.max()) if faithful and np.isfinite(errors).all() else np.inf

    def candidates(self, order: int) -> Iterator[Factored]:
        band, count = self.w[self.inside], len(self.kept)
        middle = np.flatnonzero(self.inside)[len(band) // 2]
        at_w, at_x, value = 1j * self.w[middle], self.x[middle], self.values[middle]
        for corner in np.geomspace(band[0], band[-1], 9) if count else band[:1]:
            stand_ins = self._to_x(np.where(self.kept == 0, -corner, -band[-1]) + 0j)
            flat = self.full._replace(poles=np.r_[self.free, stand_ins])
            flat_values = flat(self.x)
            missing = len(flat.poles) - len(flat.zeros) if self.dt else 0
            in_w = Factored(np.r_[self._to_w(flat.zeros), [1] * missing], self._to_w(flat.poles), 1)
            matrices = in_w.matched(at_w, flat_values[middle]).cascade()
            sizes = abs(flat_values[self.inside])
            levels = np.sign(flat_values[0].real) * np.geomspace(sizes.min(), sizes.max(), 5)
            for level, matches_dc in itertools.product([np.inf, *levels], [True, False]):
                small = _balanced(matrices, order - count, 1 / level, matches_dc)
                if small is None:
                    continue
                finite = small.zeros[abs(small.zeros - 1) > 1e-9] if self.dt else small.zeros
                at_nyquist = [-2] * (len(small.poles) - len(small.zeros) if self.dt else 0)
                zeros = np.r_[self._to_x(finite), at_nyquist, stand_ins]
                found = Factored(zeros, np.r_[self._to_x(small.poles), self.kept], 1)
                yield found.matched(at_x, value * small(np.array([at_w]))[0] / flat_values[middle])


def _balanced(system: Matrices, order: int, around: float, matches_dc: bool) -> Factored | None:
    """Reduce the system with the gain `around` fed back, and then open that loop again."""
    try:
        a, b, c, d = _closed(system, around)
        arguments: tuple[int, int, int, Real, Real, Real] = (len(a), 1, 1, a, b[:, None], c[None])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SlycotWarning)  # an order that slycot had to change
            if matches_dc:
                states, a, b, c, direct, *_ = slycot.ab09nd(
                    "C", "N", "S", *arguments, np.array([[d]]), alpha=0.0, nr=order
                )
                d = direct.item()
            else:
                # Job "N" would overrun the work array that slycot allots, and corrupt the heap.
                states, a, b, c, *_ = slycot.ab09md("C", "B", "S", *arguments, alpha=0.0, nr=order)
        small = _closed(Matrices(a, b.ravel(), c.ravel(), d), -around)
        return Factored.of(small, 0.0) if states <= order else None
    except (SlycotError, ValueError):
        return None


def _closed(system: Matrices, gain: float) -> Matrices:
    return blocks.Dense(system).feedback(blocks.gain(gain)).matrices
