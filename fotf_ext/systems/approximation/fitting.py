"""Rational models of a delay-free fractional system, fitted to its exact frequency response."""

import math
from collections.abc import Callable

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.approximation.vector_fitting import Samples, vector_fits
from fotf_ext.systems.checks import UnsupportedError
from fotf_ext.systems.frequency.argument_principle import count_right_of
from fotf_ext.systems.frequency.asymptotes import (
    at_infinity,
    at_origin,
    corner_frequencies,
    evaluate,
    excess_order,
    order_at_origin,
)
from fotf_ext.systems.frequency.grid import log_grid, log_steps, refine
from fotf_ext.systems.frequency.grid_seeds import grid_for_ratio
from fotf_ext.systems.frequency.roots import principal_roots
from fotf_ext.systems.rational.zpk import Factored
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import Terms

Band = tuple[float, float]

BEST_ERROR, WORST_ERROR = 1e-3, 8e-3  # relative, within the band
LIGHT_DAMPING = 0.05
FAINT = 1e-2  # of the gain at the corners; below this, diffusion's error counts as absolute


def corner_range(ratio: Ratio) -> Band:
    """The lowest and the highest of the corners, the gain crossovers and the delays' 1/τ."""
    lags = np.r_[ratio.num.delays, ratio.den.delays]
    corners = corner_frequencies((ratio.num,), (ratio.den,), (ratio.num, ratio.den))
    corners = np.r_[corners, 1 / lags[lags > 0]]
    return (float(corners.min()), float(corners.max())) if len(corners) else (1.0, 1.0)


class RationalFit:
    """What a model must keep exactly, and the fits of the rest.

    It keeps the DC gain, the integrators, the unstable poles and the sharp resonances.
    """

    def __init__(self, ratio: Ratio) -> None:
        self.ratio, self.corners = ratio, corner_range(ratio)
        self.low_order, self.excess = order_at_origin(ratio), excess_order(ratio)
        at_zero = np.zeros(max(int(abs(self.low_order)), int(self.low_order != 0)), complex)
        zeros, poles = self._sharp_roots("zeros"), self._sharp_roots("poles")
        self.unstable = 0 if poles is not None else count_right_of(ratio.den, 0.0)
        self.kept = Factored(
            np.r_[[] if zeros is None else zeros, at_zero if self.low_order > 0 else []],
            np.r_[[] if poles is None else poles, at_zero if self.low_order < 0 else []],
            1.0,
        )
        self.seeds = grid_for_ratio(ratio).seeds if ratio.is_implicit else np.zeros(0)
        self.size = float(
            np.median(abs(evaluate(ratio, 1j * np.geomspace(*self.corners, 5) / 3.1)[:2]))
        )

    def _sharp_roots(self, name: str) -> Complex | None:
        sides = self.ratio.den, self.ratio.num
        try:
            roots = principal_roots(sides[name == "zeros"], sides[name == "poles"], name)
        except UnsupportedError:
            return None
        # A stable root of an implicit sum may be a branch point.
        damping = 1e-10 if self.ratio.is_implicit else LIGHT_DAMPING
        return roots[roots.real > -damping * abs(roots)]

    @property
    def relative_degree(self) -> int:
        """A whole number whose phase at infinity lies on the same side of −180° as the true one."""
        if self.excess >= 0:
            return -math.floor(self.excess)
        return math.ceil(-self.excess) if 2 <= -self.excess < math.inf else 1

    def distance_from_ends(self, omega: Real) -> tuple[Real, Real]:
        """How far the response is from its DC gain and from its last value, where it has them."""
        values, zero = evaluate(self.ratio, 1j * omega), np.zeros(len(omega))
        ends = [self._end_value(at_origin) if self.low_order == 0 else 0.0]
        ends.append(self._end_value(at_infinity) if self.excess == 0 else 0.0)
        low, high = (abs(values - end) / (abs(end) or self.size) for end in ends)
        return low if self.low_order >= 0 else zero, high if self.excess <= 0 else zero

    def _end_value(self, limit: Callable[[Terms], tuple[float, float]]) -> float:
        return limit(self.ratio.num)[0] / limit(self.ratio.den)[0]

    def band(self, least: float, most: float) -> Band:
        """`least` decades beyond the corners, or up to `most` if a low order is slow to settle."""
        spans = 10 ** np.linspace(least, most, 25)
        lows, highs = self.corners[0] / spans, self.corners[1] * spans
        far = self.distance_from_ends(lows)[0], self.distance_from_ends(highs)[1]
        low, high = (int((x[:-1] > 3 * BEST_ERROR).sum()) for x in far)
        return float(lows[low]), float(highs[high])

    def models(self, band: Band) -> list[Factored]:
        """Models that match the system within `band`, the most accurate first."""
        samples, found = self._samples(band), []
        start = self._start(samples, band)
        for model, error in vector_fits(samples, start, stable=self.unstable == 0):
            if error <= WORST_ERROR and (model.poles.real > 0).sum() == self.unstable:
                found.append((error, self._finished(model)))
                if error <= BEST_ERROR or len(found) > 12:
                    break
        return [model for _, model in sorted(found, key=lambda item: item[0])]

    def _finished(self, model: Factored) -> Factored:
        model = model.times(self.kept)
        return model.matched(0j, self._end_value(at_origin)) if self.low_order == 0 else model

    def _samples(self, band: Band) -> Samples:
        def rest(omega: Real) -> Complex:
            return evaluate(self.ratio, 1j * omega) / self.kept(1j * omega)

        low, high = band
        # The odd factor keeps the grid off a root on the axis.
        omega = log_grid(low / 30.07, high * 30, 8)
        omega = np.union1d(omega, self.seeds[(low < self.seeds) & (self.seeds < high)])
        if self.excess == -math.inf:
            omega = omega[abs(evaluate(self.ratio, 1j * omega)) > 1e-6 * FAINT * self.size]
        omega, values = refine(rest, omega, lambda found: log_steps(found) > 0.5)
        weights = np.minimum(np.minimum(omega / low, high / omega), 1) ** 2.5
        if self.excess == -math.inf:
            # Far above, nothing matters but that the model's gain stays small too.
            beyond = omega[-1] * np.geomspace(1.2, 1e3, 20)
            omega, values = np.r_[omega, beyond], np.r_[values, np.full(20, values[-1])]
            sizes = abs(values * self.kept(1j * omega))
            weights = np.r_[weights, np.ones(20)] * np.where(
                omega > self.corners[0], sizes / (sizes + FAINT * self.size), 1
            )
        # A far sample stands for each end at which the response has a finite value.
        for has_end, limit, at in [
            (self.low_order == 0, at_origin, low * 1e-9),
            (self.excess == 0, at_infinity, high * 1e9),
        ]:
            if has_end:
                value = self._end_value(limit) / self.kept(np.array([1j * at]))
                omega, values, weights = np.r_[omega, at], np.r_[values, value], np.r_[weights, 5]
        return Samples(omega, values, weights)

    def _start(self, samples: Samples, band: Band) -> Factored:
        """Real zeros and poles whose slopes follow the gain, as in a Bode plot's straight lines."""
        felt = samples.omega[samples.weights > 0.01]
        low, high = max(band[0], felt.min()), min(band[1], felt.max())
        rank = np.argsort(samples.omega)
        corners = np.geomspace(low, high, 2 + int(2 * math.log10(high / low)))
        gains = np.interp(
            np.log(corners), np.log(samples.omega[rank]), np.log(abs(samples.values[rank]))
        )
        step, level, slope = math.log(corners[1] / corners[0]), gains[0], 0
        roots: dict[int, list[float]] = {1: [], -1: []}
        last = -self.relative_degree - len(self.kept.zeros) + len(self.kept.poles)
        for corner, gain in zip(corners, [*gains[1:], None], strict=True):
            wanted = last if gain is None else round((gain - level) / step)
            change = wanted - slope
            roots[1 if change > 0 else -1] += [-corner * 1.3**k for k in range(abs(change))]
            level, slope = level + wanted * step, wanted
        zeros, poles = (np.array(roots[sign], complex) for sign in (1, -1))
        if not len(poles):
            zeros, poles = np.r_[zeros, -1.1 * self.corners[0]], np.array([-self.corners[0] + 0j])
        model = Factored(zeros, poles, 1.0)
        return model._replace(gain=math.exp(gains[0]) / abs(model(np.array([1j * low]))[0]))
