"""Follows the phase of a sum of terms along a path, to count roots by the argument principle.

Paths run in log s, where every power is an exponential: nothing overflows, no order is rounded,
and the branch cut is only a line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import EPS, Complex, Real
from fotf_ext.systems.checks import UnsupportedError
from fotf_ext.systems.frequency.asymptotes import (
    at_infinity,
    at_origin,
    cancellation,
    log_corners,
    log_dominance,
    log_radius_of_series,
    series_at_origin,
)
from fotf_ext.systems.symbolic.terms import Terms

MAX_NODES = 1_000_000
LARGEST_STEP = 0.5  # relative change of the sum between nodes, as its derivatives predict it


@dataclass(frozen=True)
class Track:
    """The nodes along a path, and the change of the sum's logarithm over each step."""

    nodes: Real
    log_s: Complex
    changes: Complex
    blocked: Real  # steps that touch a root, to within rounding

    @property
    def phase(self) -> float:
        return float(self.changes.imag.sum())


def rounding_error(terms: Terms, log_s: Complex, each: Complex) -> Real:
    """A bound on the error of `each.sum(axis=-1)`, for `each` from `terms.each_scaled`."""
    exponents = 2 + abs(np.log(abs(terms.coefficients))) + abs(log_s[..., None] * terms.orders)
    if terms.delays.any():
        exponents = exponents + np.exp(log_s.real)[..., None] * terms.delays
    if terms.factors:
        exponents = exponents + (2 + abs(terms.factor_logs(log_s))).sum(axis=0)
    return EPS * (abs(each) * exponents).sum(axis=-1)


def scaled_sum(terms: Terms, log_s: Complex) -> tuple[Complex, Real, Real]:
    """The sum at exp(log_s) over its largest term's size, the log of that size, and its error."""
    each, scale = terms.each_scaled(log_s)
    total, error = each.sum(axis=-1), rounding_error(terms, log_s, each)
    if (found := cancellation(terms)) and (near := log_s.real < found[0]).any():
        total[near], scale[near], error[near] = scaled_sum(found[1], log_s[near])
    return total, scale, error


def _probe(terms: Terms, log_s: Complex) -> Complex:
    """Rows of log s, log value, the largest term's order, slope, curvature and a root flag."""
    chunk = max(1, 2**19 // len(terms))
    if len(log_s) > chunk:
        return np.hstack([_probe(terms, log_s[i : i + chunk]) for i in range(0, len(log_s), chunk)])
    each, scale = terms.each_scaled(log_s)
    value = each.sum(axis=1)
    at_root = abs(value) <= 2 * rounding_error(terms, log_s, each)
    value[at_root] = EPS
    orders, largest = terms.orders, abs(each).argmax(axis=1)
    order = orders[largest]
    if terms.factors:
        orders = orders + terms.factor_logs(log_s)[1]
        order = orders[np.arange(len(log_s)), largest].real
    lags = np.exp(log_s)[:, None] * terms.delays if terms.delays.any() else 0.0
    rates = orders - order[:, None] - lags
    slope = (each * rates).sum(axis=1) / value
    curvature = (each * (rates**2 - lags)).sum(axis=1) / value
    probes = np.array([log_s, np.log(value) + scale, order, slope, curvature, at_root])
    if (found := cancellation(terms)) and (near := log_s.real < found[0]).any():
        probes[:, near] = _probe(found[1], log_s[near])
    return probes


def track(terms: Terms, path: Callable[[Real], Complex], nodes: Real) -> Track:
    """Halve the steps between `nodes` until no root can slip between two of them."""
    probes = _probe(terms, path(nodes))
    while True:
        log_s, log_value, order, slope, curvature, at_root = probes
        steps = np.diff(log_s)
        known = order[:-1] * steps
        changes = np.diff(log_value) - known
        changes.imag = (changes.imag + np.pi) % (2 * np.pi) - np.pi
        rate = np.maximum(abs(slope), np.sqrt(abs(curvature))) * (at_root == 0)
        rate = np.maximum(rate[:-1], rate[1:]) + abs(np.diff(order))
        coarse = (rate * abs(steps) > LARGEST_STEP) | (abs(changes) > 2 * LARGEST_STEP)
        touches = (at_root[:-1] != 0, at_root[1:] != 0)
        finest = np.diff(nodes) <= 8 * EPS * np.maximum(abs(nodes[1:]), 1)
        split = np.flatnonzero(coarse & ~finest & ~(touches[0] & touches[1]))
        if not len(split):
            return Track(nodes, log_s, changes + known, coarse | touches[0] | touches[1])
        if len(nodes) > MAX_NODES:
            raise ValueError(_TOO_MANY_TURNS)
        middles = (nodes[split] + nodes[split + 1]) / 2
        nodes = np.insert(nodes, split + 1, middles)
        probes = np.insert(probes, split + 1, _probe(terms, path(middles)), axis=1)


_TOO_MANY_TURNS = (
    "the delay turns the phase too many times while the loop's gain is above 1, so its poles "
    "cannot be counted; check the units of the delay and the gain"
)


def vertical(sigma: float) -> Callable[[Real], Complex]:
    """The path from log ω to log(sigma + jω)."""

    def path(log_omega: Real) -> Complex:
        if sigma == 0:
            return log_omega + 0.5j * np.pi
        larger = np.maximum(log_omega, math.log(sigma))
        return larger + np.log(np.exp(math.log(sigma) - larger) + 1j * np.exp(log_omega - larger))

    return path


def _log_nodes(terms: Terms, low: float, high: float) -> Real:
    near_corners = (log_corners(terms)[:, None] + np.arange(-4, 4.1, 0.5)).ravel()
    nodes = np.concatenate([np.linspace(low, high, 64), near_corners])
    return np.unique(nodes[(low <= nodes) & (nodes <= high)])


def track_line(terms: Terms, sigma: float, low: float, high: float) -> Track:
    """Track the sum up the line Re s = sigma, between two values of log ω."""
    return track(terms, vertical(sigma), _log_nodes(terms, low, high))


class LoopGain:
    """Sizes of a denominator's delayed parts over its undelayed part, up the line Re s = sigma.

    Where they add up to less than 1, the delays can add no root, and 1/den is a convergent
    series in the delays.
    """

    def __init__(self, den: Terms, sigma: float, low: float) -> None:
        self.prompt, *delayed = den.by_delay().values()
        self.delays = np.unique(den.delays)[1:]
        undelayed = den.magnitudes()
        high = max(low, log_dominance(self.prompt, 0.1)[1], log_dominance(undelayed, 0.1)[1])
        if delayed:
            high = max(high, -math.log(self.delays[0]))
        high = max(high, math.log(sigma) if sigma else high) + 10
        nodes = _log_nodes(undelayed, low, high)
        if delayed:
            nodes = np.union1d(nodes, np.arange(low, min(high, low + 200), 0.2))
        self.prompt_track = track(self.prompt, vertical(sigma), nodes)
        log_s = self.prompt_track.log_s
        self.log_omega = self.prompt_track.nodes
        below = log_size(self.prompt, log_s)
        logs = np.reshape([log_size(part, log_s) - below for part in delayed], (-1, len(log_s)))
        at_infinity = top_ratios(den)[:, None] * np.exp(-sigma * self.delays[:, None])
        gains = np.exp(np.minimum(logs - sigma * self.delays[:, None], 50))
        gains = np.maximum(gains, at_infinity)
        # The largest value of each part from each node onwards.
        self.ceilings = np.maximum.accumulate(gains[:, ::-1], axis=1)[:, ::-1]
        self.ceiling = np.maximum.accumulate(gains.sum(axis=0)[::-1])[::-1]


def log_size(terms: Terms, log_s: Complex) -> Real:
    """log |sum| at exp(log_s)."""
    total, scale, _ = scaled_sum(terms, log_s)
    return np.log(abs(total) + 1e-300) + scale


def top_ratios(den: Terms) -> Real:
    """Each delayed part over the undelayed part as s → ∞: 0 if retarded, inf if advanced."""
    sizes, orders = np.transpose([at_infinity(part) for part in den.by_delay().values()])
    gaps, ratios = orders[1:] - orders[0], abs(sizes[1:] / sizes[0])
    return np.where(gaps > 1e-12, np.inf, np.where(gaps < -1e-12, 0.0, ratios))


def count_right_of(den: Terms, sigma: float) -> int | None:
    """The number of roots with Re s > sigma ≥ 0, or None if one lies on that line.

    A root at s = 0 is passed on the right.
    """
    if sigma > 0:
        low, order = math.log(sigma) - 20, 0.0
    else:
        order = at_origin(den)[1]
        # A lone term of lowest order cannot cancel, so the sizes of the terms are enough.
        alone = not den.factors and (den.orders == den.orders.min()).sum() == 1
        low = log_dominance(den.magnitudes() if alone else series_at_origin(den), 0.05)[0]
        low = min(low, log_radius_of_series(den, 0.05), 0.0)
    gain = LoopGain(den, sigma, low)
    prompt, start, phase = gain.prompt_track, 0, 0.0
    if den.delays.any():
        if gain.ceiling[-1] >= 1:
            raise UnsupportedError(_TOO_MANY_TURNS)
        start = max(1, int(np.argmax(gain.ceiling <= max(0.7, (1 + gain.ceiling[-1]) / 2))))
        if prompt.nodes[start] + math.log(den.delays[-1]) > 30:
            raise ValueError(_TOO_MANY_TURNS)
        whole = track(den, vertical(sigma), prompt.nodes[: start + 1])
        if whole.blocked.any():
            return None
        end = prompt.log_s[start : start + 1]
        handover = den.each_scaled(end)[0].sum() / gain.prompt.each_scaled(end)[0].sum()
        phase = whole.phase - float(np.angle(handover))
    if prompt.blocked[start:].any():
        return None
    phase += prompt.changes[start:].imag.sum()
    return round((at_infinity(gain.prompt)[1] - order) / 2 - phase / np.pi)


def growth_rate(den: Terms, resolution: float) -> float:
    """An upper bound, tight to `resolution`, on the real parts of the roots; at least 0."""

    def beyond_all(sigma: float) -> bool:
        chain = top_ratios(den) @ np.exp(-sigma * np.unique(den.delays)[1:])
        try:
            return bool(chain < 1) and count_right_of(den, sigma) == 0
        except ValueError:
            return False

    if beyond_all(resolution):
        return 0.0
    low, high = resolution, 2 * resolution
    while not beyond_all(high):
        if high > 1e5 * resolution:
            return math.inf
        low, high = high, 4 * high
    while high - low > resolution:
        middle = (low + high) / 2
        low, high = (low, middle) if beyond_all(middle) else (middle, high)
    return high
