"""Finds where a fractional or a sampled system has its features, from its structure."""

from collections.abc import Callable

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.frequency.argument_principle import log_size, track_line
from fotf_ext.systems.frequency.asymptotes import (
    FARTHEST_CORNER,
    corner_frequencies,
    dc_gain,
    evaluate,
    excess_order,
    log_corners,
    log_dominance,
)
from fotf_ext.systems.frequency.grid import AdaptiveGrid, log_grid
from fotf_ext.systems.rational.blocks import Block
from fotf_ext.systems.symbolic.factors import Base
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import Terms, common_factors

SLOWEST = 1e-13  # radians a sample; a pole nearer to z = 1 than this is an integrator
_AROUND = np.sinh(np.arange(-40.5, 41) * 0.7)


def grid_for_ratio(ratio: Ratio) -> AdaptiveGrid:
    """The grid for a fractional system."""
    num, den = ratio.num, ratio.den
    gaps = [np.diff(np.unique(np.r_[0.0, side.delays])) for side in (num, den)]
    shortest = float(np.concatenate(gaps).min()) if any(map(len, gaps)) else 0.0
    longest = float(num.delays.max(initial=0) + den.delays.max())
    by_delay = np.array([1 / lag for lag in (shortest, longest) if lag])
    # The corners of the two sides together include the gain crossovers.
    corners = np.r_[corner_frequencies((num,), (den,), (num, den)), by_delay]
    corners = corners if len(corners) else np.ones(1)
    view = corners.min() / 100, corners.max() * 100

    parts = [*num.by_delay().values(), *den.by_delay().values()]
    logs = np.concatenate([np.log(view), log_corners(num, den), *map(log_corners, parts)])
    if 0.5 < abs(at_zero := dc_gain(ratio)) < 2:
        # A gain that starts near 1 crosses it far below the corners, if the orders are low.
        logs = np.r_[logs, log_corners(num + (-den if at_zero > 0 else den))[:1]]
    logs = logs[abs(logs) < FARTHEST_CORNER + 5]
    both = num.magnitudes() + den.magnitudes()
    lows, highs = np.transpose([log_dominance(terms, 1e-4) for terms in (both, *parts)])
    low = np.clip(lows.min(), logs.min() - 15, logs.min() - 3)
    high = np.clip(highs.max(), logs.max() + 3, logs.max() + 15)

    # Factors that all terms share have no roots to find, and diffusion would turn without end.
    bases = [Terms.of_base(factor) for factor in both.distinct_factors if isinstance(factor, Base)]
    sums = [*bases, *(part.over(common_factors(part.factors)) for part in parts)]
    tracks = [track_line(terms, 0.0, low, high) for terms in sums]
    seeds = np.exp(np.concatenate([track.nodes for track in tracks]))
    seeds = np.union1d(seeds, log_grid(np.exp(low), np.exp(high))[1:-1])
    poles = tracks[-1]
    if den.delays.any():
        poles = track_line(den, 0.0, low, min(high, np.log(200 / longest)))
        seeds = np.union1d(seeds, np.exp(poles.nodes))
    envelope = _envelope(ratio, np.log(1j * seeds))
    if ratio.is_implicit and abs(excess_order(ratio)) == np.inf:
        # Diffusion soon takes the gain out of floating-point range.
        sizes = envelope if excess_order(ratio) < 0 else 1 / envelope
        ends = [seeds[sizes >= share * min(sizes.max(), 1)][-1] for share in (1e-20, 1e-6)]
        seeds, envelope = seeds[seeds <= ends[0]], envelope[seeds <= ends[0]]
        view = view[0], min(view[1], ends[1])
    return AdaptiveGrid(
        lambda omega: evaluate(ratio, 1j * omega),
        seeds,
        envelope,
        view,
        (shortest, longest),
        _distinct(np.exp(poles.nodes[:-1][poles.blocked])),
        *_undelayed_and_ripple(ratio, seeds),
    )


def _undelayed_and_ripple(ratio: Ratio, omega: Real) -> tuple[Complex, Real]:
    """Write the ratio as G·(1 + a)/(1 + b), with every delay in a and b: G, and their phase."""
    sides = ratio.num.by_delay(), ratio.den.by_delay()
    if not all(0.0 in parts for parts in sides):
        return _no_bound(omega)
    log_s, ripple = np.log(1j * omega), np.zeros(len(omega))
    with np.errstate(over="ignore", invalid="ignore"):
        for prompt, *delayed in (parts.values() for parts in sides):
            share = sum(np.exp(log_size(part, log_s) - log_size(prompt, log_s)) for part in delayed)
            ripple += np.where(share < 1, np.arcsin(share), np.inf)
    return evaluate(Ratio(sides[0][0.0], sides[1][0.0]), 1j * omega), ripple


def _no_bound(omega: Real) -> tuple[Complex, Real]:
    return np.zeros(len(omega), complex), np.full(len(omega), np.inf)


def _envelope(ratio: Ratio, log_s: Complex) -> Real:
    prompt, *delayed = (log_size(part, log_s) for part in ratio.den.by_delay().values())
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        above = [np.exp(log_size(part, log_s) - prompt) for part in ratio.num.by_delay().values()]
        room = 1 - sum((np.exp(size - prompt) for size in delayed), np.zeros(len(log_s)))
        return np.where(room > 0, sum(above) / room, np.inf)


def _distinct(omega: Real) -> Real:
    """The middle of each cluster of frequencies, such as rounding makes of a repeated pole."""
    omega = np.sort(omega)
    clusters = np.split(omega, np.flatnonzero(np.diff(omega) > 1e-4 * omega[1:]) + 1)
    return np.array([(each[0] + each[-1]) / 2 for each in clusters if len(each)])


def grid_for_block(block: Block, dt: float) -> AdaptiveGrid:
    """The grid for a sampled system."""

    def response(omega: Real) -> Complex:
        with np.errstate(all="ignore"):
            return block(np.exp(1j * omega * dt))

    nyquist, features = np.pi / dt, _to_s_plane(block.features()) / dt
    features = features[abs(features) > SLOWEST / dt]
    slowest = _below_crossover(response, abs(features).min(initial=nyquist / 10), SLOWEST / dt)
    top = nyquist * (1 - 1e-6)
    seeds = [log_grid(max(slowest / 1e4, SLOWEST / dt), top), np.linspace(0, top, 40)[1:]]
    for feature in features[(features.imag > 0) & (abs(features.real) < 0.2 * features.imag)]:
        offsets = max(abs(feature.real), 1e-9 * feature.imag) * _AROUND
        seeds.append(feature.imag + offsets[abs(offsets) < 0.2 * feature.imag])
    omega = np.unique(np.concatenate(seeds))
    omega = omega[omega <= top]
    with np.errstate(all="ignore"):
        envelope = np.nan_to_num(block.envelope(np.exp(1j * omega * dt)), nan=np.inf, posinf=np.inf)
    poles = _to_s_plane(block.poles)
    on_circle = poles.imag[(poles.imag > SLOWEST) & (abs(poles.real) < 1e-7 * poles.imag)]
    lag = block.lag * dt
    return AdaptiveGrid(
        response,
        omega,
        envelope,
        (slowest / 10, 0.99 * nyquist),
        (lag, lag),
        _distinct(on_circle / dt),
        *_no_bound(omega),
    )


def _to_s_plane(z: Complex) -> Complex:
    logs = np.log(z[np.isfinite(z) & (z != 0)])
    return np.unique(logs.real + 1j * abs(logs.imag))


def _below_crossover(response: Callable[[Real], Complex], slowest: float, floor: float) -> float:
    """`slowest`, or the frequency at which the low asymptote has unit gain if that is lower."""
    omega = max(slowest / 100, floor)
    with np.errstate(all="ignore"):
        sizes = np.log(abs(response(np.array([omega, 2 * omega]))))
        slope = np.rint((sizes[1] - sizes[0]) / np.log(2))
        crossover = omega * np.exp(-sizes[0] / slope)
    return float(max(crossover, 100 * floor) if slope and crossover < slowest else slowest)
