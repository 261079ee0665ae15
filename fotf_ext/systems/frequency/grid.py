"""Frequency grids that adapt to a system, so that they miss no crossover or resonance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fotf_ext._support.arrays import Complex, Real

LOG_STEP = 0.14  # largest change of the response's logarithm from one point to the next
NARROWEST = 1e-10
MAX_TURNS = 2000
FIRST_TURNS = 10
MAX_ADDED = 200_000
FAINT_RIPPLE = 1e-3


class TooManyTurns(ValueError):
    """No grid of a sensible size can follow a delay as far as it matters."""


def log_grid(low: float, high: float, per_decade: int = 20) -> Real:
    """Frequencies evenly spaced in their logarithm."""
    return np.geomspace(low, high, 2 + int(per_decade * (np.log10(high) - np.log10(low))))


def log_steps(values: Complex) -> Real:
    """|log(next/this)| for each pair of neighbours; 0 where either is zero or not finite."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(abs(np.log(values[1:] / values[:-1])), posinf=0.0)


def too_coarse(values: Complex) -> Real:
    """The steps over which a loop L, or 1 + L, changes too much."""
    return (log_steps(values) > LOG_STEP) | (log_steps(1 + values) > 2 * LOG_STEP)


def refine(
    function: Callable[[Real], Complex], x: Real, coarse: Callable[[Complex], Real] = too_coarse
) -> tuple[Real, Complex]:
    """Halve the coarse steps of the grid `x`, and return it with the finite values on it."""
    values, family = function(x), np.arange(len(x))
    most = 20 * len(x) + MAX_ADDED
    while True:
        finite = np.isfinite(values)
        x, values, family = x[finite], values[finite], family[finite]
        split = np.flatnonzero(coarse(values) & (np.diff(x) > NARROWEST * x[1:]))
        # A feature needs a few new points in each round; rounding noise doubles them for ever.
        split = split[np.bincount(family[split])[family[split]] <= 64]
        if len(x) + len(split) > most:
            raise ValueError(
                "the frequency response is lost in rounding noise, so no grid resolves it; "
                "rescale the system's units, or give the frequencies yourself"
            )
        middles = (x[split] + x[split + 1]) / 2
        new = function(middles) if len(split) else values[:0]
        if not np.isfinite(new).any():
            return x, values
        x, values = np.insert(x, split + 1, middles), np.insert(values, split + 1, new)
        family = np.insert(family, split + 1, family[split])


def bisect(above: Callable[[Real], Real], low: Real, high: Real) -> Real:
    """Where the boolean function `above` changes, within each bracket."""
    if not len(low):
        return low
    at_low = above(low)
    for _ in range(45):
        middle = (low + high) / 2
        same = above(middle) == at_low
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return (low + high) / 2


def local_extremes(function: Callable[[Real], Real], x: Real, values: Real, sign: int = 1) -> Real:
    """Where `function` has the maxima (minima for a `sign` of −1) that `values` on `x` show."""
    values = sign * values
    rise, fall = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    peaks = np.flatnonzero((rise > 0) & (fall >= 0) & (rise + fall > 1e-9 * abs(values[1:-1])))
    low, high = x[peaks], x[peaks + 2]
    for _ in range(12 if len(peaks) else 0):
        points = np.linspace(low, high, 9)
        best = (sign * function(points[1:-1].ravel())).reshape(7, -1).argmax(axis=0)
        low, high = points[best, range(len(peaks))], points[best + 2, range(len(peaks))]
    return (low + high) / 2


@dataclass(frozen=True)
class AdaptiveGrid:
    """What is known of a frequency response before it is sampled in detail. Units are rad/s."""

    response: Callable[[Real], Complex]
    seeds: Real  # from one asymptote to the other, with points on every narrow feature
    envelope: Real  # a bound on the magnitude at the seeds, which delays do not ripple
    view: tuple[float, float]  # the range worth plotting
    lags: tuple[float, float]  # shortest and longest delay, or zeros
    axis_poles: Real  # frequencies above 0 of poles on the stability boundary
    undelayed: Complex  # the response at the seeds without its delayed terms
    ripple: Real  # a bound on the phase that those terms add, or inf where they lead
    quiet: float = np.inf  # above this, the grid does not follow the delays

    def turns(self, count: float) -> float:
        """The frequency by which the delays have turned the phase `count` times."""
        shortest, longest = self.lags
        if not longest:
            return float(self.seeds[-1])
        lag = max(shortest, longest / 20)
        return float(np.clip(2 * np.pi * count / lag, self.seeds[1], self.seeds[-1]))

    def focused(self, near: Real | bool = False, turns: float = MAX_TURNS) -> "AdaptiveGrid":
        """Follow the delays only while their ripple is large, or may matter at the seeds `near`.

        A faint ripple is followed there for at most `turns` turns.
        """
        if not self.lags[1]:
            return self
        # One seed further, as the step after the last that is marked may need it too.
        following = np.r_[self.seeds[1:], np.inf]
        large = self.ripple > np.where(near, FAINT_RIPPLE, LOG_STEP / 2)
        felt = following[near & (self.ripple > 1e-9)].max(initial=self.turns(FIRST_TURNS))
        felt = min(felt, self.turns(turns), self._reach)
        return replace(self, quiet=following[large].max(initial=felt))

    def close_to(self, level: float) -> Real:
        """The seeds around which a small ripple could take the magnitude across `level`."""
        sizes = abs(self.undelayed)
        return around((sizes > 0.7 * level) & (0.7 * sizes < level), sizes > level)

    @property
    def _reach(self) -> float:
        return 2 * np.pi * MAX_TURNS / self.lags[1]

    def sample(self, stop: float) -> tuple[Real, Complex]:
        """The response up to `stop`, on a grid that resolves it."""
        omega = np.r_[self.seeds[self.seeds < stop], stop]
        if longest := self.lags[1]:
            if min(stop, self.quiet) > self._reach:
                raise TooManyTurns(
                    f"the delay turns the phase more than {MAX_TURNS} times before the gain "
                    "rolls off; check its units, or give the frequencies yourself"
                )
            step = 0.95 * LOG_STEP / longest
            omega = np.union1d(omega, np.arange(8 * step, min(stop, self.quiet), step))
        return refine(self.response, spread(omega))

    def sample_until(self, wanted: Callable[[Complex], Real]) -> tuple[Real, Complex]:
        """Sample as far as the last seed that `wanted` marks, given the values found so far."""
        final = self.envelope[-1]
        # Once the envelope has levelled out, each further turn repeats the last one.
        moving = ~np.isclose(self.envelope, final, rtol=1e-4, atol=0)
        stop = self.turns(FIRST_TURNS)
        while True:
            omega, values = self.sample(stop)
            marked = np.flatnonzero(wanted(values) & moving)
            needed = self.seeds[min(marked[-1] + 1, len(self.seeds) - 1)] if len(marked) else 0.0
            if needed <= stop:
                return omega, values
            ahead = 4 * stop if stop < self.quiet else np.inf
            stop = min(needed + self.turns(2), ahead, self.seeds[-1])


def around(marked: Real, side: Real) -> Real:
    """`marked`, and the points on both sides of each change in `side`."""
    changes = np.diff(side)
    return marked | np.r_[changes, False] | np.r_[False, changes]


def spread(omega: Real) -> Real:
    """A sorted grid without the points that all but coincide with the next."""
    return omega[np.r_[np.diff(omega) > NARROWEST / 4 * omega[1:], True]]
