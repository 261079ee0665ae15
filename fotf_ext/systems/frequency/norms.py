"""Peak gain, bandwidth and the H2 norm, from the exact frequency response."""

import math

import numpy as np
from scipy.special import erfc

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.frequency.asymptotes import (
    excess_order,
    leading_terms,
    limit,
    log_dominance,
    order_at_origin,
)
from fotf_ext.systems.frequency.grid import AdaptiveGrid, bisect, local_extremes
from fotf_ext.systems.frequency.grid_seeds import grid_for_ratio
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.time.delay_series import DelaySeries, quotient
from fotf_ext.systems.time.quadrature import PiecewisePolynomial


def peak_gain(grid: AdaptiveGrid, at_ends: float = 0.0) -> tuple[float, float]:
    """The largest magnitude on the grid, and its frequency. Less than `at_ends` may be missed."""
    grid = grid.focused(grid.close_to(abs(grid.response(grid.seeds)).max()))
    omega, values = grid.sample_until(lambda found: grid.envelope > max(abs(found).max(), at_ends))
    sizes = np.maximum(abs(values), 0.9 * abs(values).max())
    peaks = local_extremes(lambda w: abs(grid.response(w)), omega, sizes)
    sizes = abs(np.r_[values, grid.response(peaks)])
    return float(sizes.max()), float(np.r_[omega, peaks][sizes.argmax()])


def gain_at_infinity(ratio: Ratio) -> float:
    """The magnitude as s → j∞. Where delays keep it rippling, the top of the ripple."""
    excess = excess_order(ratio)
    if abs(excess) > 1e-12:
        return limit(1.0, excess)
    num, den = leading_terms(ratio.num), leading_terms(ratio.den)
    above, below = abs(num.coefficients), abs(den.coefficients)
    if len(num) == 1 and len(den) <= 2:
        with np.errstate(divide="ignore"):
            return float(above[0] / abs(below[0] - below[1:].sum()))
    return peak_gain(grid_for_ratio(Ratio.of(num, den).without_dead_time()))[0]


def first_drop(grid: AdaptiveGrid, level: float) -> float:
    """The lowest frequency at which the magnitude falls below `level`, or inf."""

    def size(omega: Real) -> Real:
        return abs(grid.response(omega))

    grid = grid.focused(grid.close_to(level))
    everywhere = np.ones(len(grid.seeds), bool)
    omega, values = grid.sample_until(lambda found: everywhere & (abs(found).min() >= level))
    dips = local_extremes(size, omega, np.minimum(abs(values), 1.1 * level), -1)
    omega = np.union1d(np.r_[grid.seeds[0] * np.logspace(-200, -1, 200), omega], dips)
    below = np.flatnonzero(size(omega) < level)
    if not len(below):
        return math.inf
    return float(bisect(lambda w: size(w) < level, omega[below[:1] - 1], omega[below[:1]])[0])


def sampled_energy(grid: AdaptiveGrid, dt: float) -> float:
    """The mean of |G|² over the unit circle."""

    def power(omega: Real) -> tuple[Complex, Real]:
        values = abs(grid.response(omega.ravel())).reshape(omega.shape) ** 2
        return values[None], 1e-9 * values + floor

    floor = 1e-14 * np.median(abs(grid.response(grid.seeds)) ** 2)
    edges = np.r_[0.0, grid.seeds[::4], np.pi / dt]
    return float(PiecewisePolynomial(power, edges, grid.seeds[0]).integrals().sum() * dt / np.pi)


def energy(ratio: Ratio, grid: AdaptiveGrid) -> float:
    """(1/π)·∫|G(jω)|² dω over positive ω, for a system with no pole on the axis."""
    if not len(ratio.num):
        return 0.0
    falls, rises = -2 * excess_order(ratio) - 1, 2 * order_at_origin(ratio) + 1
    if falls <= 0 or rises <= 0:
        return math.inf
    # In log ω the integrand is a sum of exponentials, which may die away very slowly.
    seeds = np.log(grid.seeds)
    bounds = np.array(
        [log_dominance(p, 0.1) for side in (ratio.num, ratio.den) for p in side.by_delay().values()]
    )
    low, high = min(seeds[0], bounds[:, 0].min()), max(seeds[-1], bounds[:, 1].max())
    tail = np.geomspace(1e-3, 30, 16)
    edges = np.unique(np.r_[low - tail / rises, low, seeds[::4], high, high + tail / falls])
    if grid.lags[1]:
        return _energy_with_delays(ratio, grid, edges) / np.pi

    def power(log_omega: Real) -> tuple[Complex, Real]:
        return _squared(*quotient(ratio.num, ratio.den, log_omega + 0.5j * np.pi, -0.5))

    return float(PiecewisePolynomial(power, edges).integrals().sum() / np.pi)


def _squared(values: Complex, error: Real) -> tuple[Real, Real]:
    sizes = abs(values).reshape(-1, *error.shape)
    return (sizes**2).sum(axis=0)[None], 2 * sizes.max(axis=0) * error + 1e-12 * sizes.max(
        axis=0
    ) ** 2


def _energy_with_delays(ratio: Ratio, grid: AdaptiveGrid, edges: Real) -> float:
    """Fade from |G|² to the sum of the terms' squares, as their cross terms average to zero."""
    series = DelaySeries(ratio, 0.0, float(grid.seeds[0]))
    gap = max(np.diff(series.delays).min(initial=grid.lags[1]), grid.lags[1] / 100)
    width = 10 / gap
    middle = series.start + 7 * width
    start, stop = math.log(middle - 6 * width), math.log(middle + 6 * width)

    def fade(log_omega: Real, sign: int) -> Real:
        return erfc(sign * (np.exp(np.minimum(log_omega, stop + 1)) - middle) / width) / 2

    def whole(log_omega: Real) -> tuple[Real, Real]:
        values, error = _squared(*quotient(ratio.num, ratio.den, log_omega + 0.5j * np.pi, -0.5))
        return values * fade(log_omega, 1), error

    def by_term(log_omega: Real) -> tuple[Real, Real]:
        values, error = _squared(*series(log_omega + 0.5j * np.pi, -0.5))
        return values * fade(log_omega, -1), error

    below = PiecewisePolynomial(whole, np.r_[edges[edges < stop], stop])
    above = PiecewisePolynomial(
        by_term, np.r_[start, edges[edges > start], max(edges[-1], stop) + 1]
    )
    return float(below.integrals().sum() + above.integrals().sum())
