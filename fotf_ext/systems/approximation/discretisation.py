"""Turns a fractional system into a discrete one, and picks an approximation that suits it."""

import math

import numpy as np
import scipy.linalg

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import positive
from fotf_ext.systems.approximation.realisation import Rule, realise, split_delay
from fotf_ext.systems.approximation.rules import MAX_APPROXIMATION_ORDER, Approximation, Oustaloup
from fotf_ext.systems.frequency.asymptotes import corner_frequencies, log_dominance
from fotf_ext.systems.rational import blocks, statespace
from fotf_ext.systems.rational.statespace import Matrices
from fotf_ext.systems.terms import Ratio, require_causal

METHODS = ("tustin", "bilinear", "backward_diff", "zoh")
POLES_PER_DECADE = 1.5  # holds the ripple of the phase to about 0.2°


def suited_approximation(ratio: Ratio, dt: float = 0.0) -> Oustaloup:
    """A band from three decades below the system's corners to three above, or to 100/dt."""
    lags = np.r_[ratio.num.delays, ratio.den.delays]
    corners = corner_frequencies((ratio.num,), (ratio.den,), (ratio.num, ratio.den))
    corners = np.r_[corners, 1 / lags[lags > 0]]
    if not len(corners):
        corners = np.ones(1)
    # Below the band s^α stops falling, so a low order needs a lower band to keep the DC gain.
    parts = [part for side in (ratio.num, ratio.den) for part in side.by_delay().values()]
    settled = min(log_dominance(part, 1e-4)[0] for part in parts)
    slowest = min(corners.min(), 1 / dt) if dt else corners.min()
    low = math.exp(np.clip(settled, math.log(slowest / 1e8), math.log(slowest / 1e3)))
    high = 1e3 * corners.max()
    if dt:
        low, high = max(low, 1e-11 / dt), 100 / dt
    order = math.ceil(POLES_PER_DECADE * math.log10(high / low) / 2)
    return Oustaloup(min(order, MAX_APPROXIMATION_ORDER), (low, high))


def sampled(
    ratio: Ratio, dt: float, method: str, approximation: Approximation, prewarp: float | None
) -> blocks.Block:
    """The discrete system, with the whole samples of its dead time as a block of their own."""
    rule = _rule(dt, method, prewarp)
    require_causal(ratio)
    dead_time = float(ratio.num.delays[0]) if len(ratio.num) else 0.0
    samples, fraction = split_delay(dead_time, dt)
    prompt = ratio.num.shifted(delay=-dead_time)
    if rule is None:
        core = _held(realise([Ratio(prompt, ratio.den)], approximation, Rule()), dt, fraction)
    else:
        core = realise([Ratio(prompt.shifted(delay=fraction * dt), ratio.den)], approximation, rule)
    return blocks.Dense(core) * blocks.Delay(samples) if samples else blocks.Dense(core)


def _rule(dt: float, method: str, prewarp: float | None) -> Rule | None:
    """The substitution for s, or None for a zero-order hold."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(
            f"method must be one of {', '.join(METHODS)}, not {method!r:.40}; "
            "for another, use to_ss().sample(dt, method)"
        )
    if prewarp is None:
        return {"zoh": None, "backward_diff": Rule(dt, dt, 1.0)}.get(method, Rule.tustin(dt))
    if method not in METHODS[:2] or positive(prewarp, "prewarp_frequency") * dt >= math.pi:
        raise ValueError("prewarp_frequency needs method='tustin', and must be below pi/dt")
    return Rule(dt, 2 * math.tan(prewarp * dt / 2) / prewarp, 0.5)


def _held(system: Matrices, dt: float, lateness: float) -> Matrices:
    """The exact samples under a held input that arrives `lateness` of a sample late."""
    a, b, c, d = statespace.balanced(system)

    def flow(seconds: float) -> tuple[Real, Real]:
        whole = scipy.linalg.expm(np.vstack([np.c_[a, b], np.zeros(len(a) + 1)]) * seconds)
        return whole[:-1, :-1], whole[:-1, -1]

    transition, drive = flow(dt)
    if not np.isfinite(transition).all():
        raise ValueError("the system is unstable, and overflows within one sample; shorten dt")
    # Rounding must not couple states that are apart, or integrators would leave z = 1.
    transition[~statespace.reach(a)] = 0.0
    for group in statespace.coupled_groups(a):
        if len(group) == 1:
            transition[group, group] = np.exp(a[group, group] * dt)
    if not lateness:
        return Matrices(transition, drive, c, d)
    fresh = flow((1 - lateness) * dt)[1]
    with_last_input = np.vstack([np.c_[transition, drive - fresh], np.zeros(len(a) + 1)])
    return Matrices(with_last_input, np.r_[fresh, 1.0], np.r_[c, d], 0.0)
