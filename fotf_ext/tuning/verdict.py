"""Whether a loop will be stable, allowing for everything that the record leaves open.

Each response that explains the record gets a Nyquist count, and a distance to the point −1 in
standard deviations of its own error. "stable" needs all of them stable and far from −1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.design.nyquist import extra_poles
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.identification.estimate import PlantEstimate
from fotf_ext.identification.uncertainty import Explanation

STABLE, UNSTABLE, UNDETERMINED = "stable", "unstable", "undetermined"

# Standard deviations that "stable" needs, and the share of plausible plants that "unstable" needs.
CERTAIN = 3.75
_NEARLY_ALL = 0.85
_DRAWS = 64
# Beyond this misfit, no linear analysis means anything.
_HOPELESS_MISFIT = 0.6
# Radians of its slowest frequency that a record must span to say anything about it.
_SEEN = 3.0


@dataclass(frozen=True)
class Verdict:
    stability: str
    reason: str


@dataclass(frozen=True)
class _Finding:
    """About one explanation: `clearance` is in standard deviations, and least at `frequency`."""

    unstable_poles: int
    clearance: float
    frequency: float
    share_unstable: float
    resolved: bool


def judge_over(estimate: PlantEstimate, loop: SampledLoop, gains: Sequence[float]) -> Verdict:
    """The worst verdict at the plant's own gain and at `gains` times it."""
    worst = judge(estimate, loop)
    for gain in gains:
        if worst.stability == UNSTABLE:
            break
        verdict = judge(estimate, replace(loop, gain=gain))
        if verdict.stability not in (STABLE, worst.stability):
            reason = f"at {gain:.3g} times the plant's gain, {verdict.reason}"
            worst = Verdict(verdict.stability, reason)
    if worst.stability == STABLE and estimate.curvature:
        # A curve's slope varies several times as much as the curve departs from a line.
        factor = 1 + 4 * estimate.curvature
        ends = min([1.0, *gains]) / factor, max([1.0, *gains]) * factor
        if any(judge(estimate, replace(loop, gain=end)).stability != STABLE for end in ends):
            return Verdict(
                UNDETERMINED,
                f"the plant is nonlinear, and its gain may be {factor:.2g} times higher or lower "
                "at some levels. Record smaller moves around the operating point",
            )
    if gains and worst.stability == STABLE:
        span = f"; so it is from {min(gains):.3g} to {max(gains):.3g} times the plant's gain"
        return Verdict(STABLE, worst.reason + span)
    return worst


def judge(estimate: PlantEstimate, loop: SampledLoop) -> Verdict:
    if loop.plant.integrates and abs(loop.contour[1][0]) < 1e6:
        return Verdict(
            UNSTABLE,
            "the controller has no static gain, so the plant's integrator drifts unchecked",
        )
    explanations = estimate.explanations
    loops = [loop, *(replace(loop, plant=rival.response) for rival in explanations[1:])]
    findings = [_examine(estimate, *pair) for pair in zip(explanations, loops, strict=True)]
    handicaps = np.array([explanation.handicap for explanation in explanations])
    if doubt := _doubt_about_record(estimate, loop):
        return Verdict(UNDETERMINED, doubt)

    best = findings[0]
    shares = [finding.share_unstable for finding in findings]
    if best.unstable_poles and np.average(shares, weights=np.exp(-handicaps / 2)) >= _NEARLY_ALL:
        count = best.unstable_poles
        return Verdict(
            UNSTABLE,
            f"the Nyquist curve gives the closed loop {count} unstable pole{'s' * (count > 1)}",
        )
    own = np.array([0.0 if f.unstable_poles else f.clearance for f in findings])
    clearances = _overall(own, handicaps)
    weakest = int(clearances.argmin())
    closest, clearance = findings[weakest], clearances[weakest]
    if clearance < CERTAIN and _differs_in_u0(estimate, weakest):
        return Verdict(
            UNDETERMINED,
            "the record does not show the input before its first sample, and the loop's gain "
            "depends on it. Give u0, or log a quiet stretch first",
        )
    if clearance < CERTAIN:
        leaning = "probably unstable: " if best.unstable_poles else ""
        return Verdict(
            UNDETERMINED,
            f"{leaning}near {closest.frequency:.3g} rad/s the record cannot tell on which side of "
            "−1 the Nyquist curve passes. Lower the gain there (far above the crossover, with "
            "max_noise_gain or a larger tau), or record a PRBS that reaches it",
        )
    if doubt := _doubt_about_loop(estimate, loop, all(f.resolved for f in findings)):
        return Verdict(UNDETERMINED, doubt)
    distance = "over 99" if clearance > 99 else f"{clearance:.0f}"
    proviso = ", provided that the input was 0 before the log" if estimate.u0_assumed else ""
    return Verdict(
        STABLE,
        "every response that explains the record gives a stable loop, and the Nyquist curve "
        f"clears −1 by {distance} standard deviations{proviso}",
    )


def _differs_in_u0(estimate: PlantEstimate, rival: int) -> bool:
    """Whether that explanation rests on an input level that the log does not hold."""
    form = estimate.forms[rival]
    differs = abs(form.u0 - estimate.u0) > 0.1 * np.ptp(estimate.data.u)
    return bool(form.fits_u0 or differs) and not form.start.transient


def _overall(clearance: Real | float, handicap: Real | float) -> Real:
    """Standard deviations from the best explanation, by way of a rival."""
    return np.hypot(clearance, np.sqrt(handicap))


def _doubt_about_record(estimate: PlantEstimate, loop: SampledLoop) -> str | None:
    if estimate.unexcited:
        return (
            "the log shows no step of the set-point, nor the input before one. Log both, or give u0"
        )
    if estimate.misfit > _HOPELESS_MISFIT:
        return "no linear response explains the record. Record smaller moves, free of disturbances"
    integrating = abs(loop.controller(np.array([1e-9 / estimate.duration + 0j]))[0]) > 30 * abs(
        loop.controller(np.array([1j / estimate.duration]))[0]
    )
    if integrating and any(
        _overall(e.sign_certainty(1 / estimate.duration), e.handicap) < CERTAIN
        for e in estimate.explanations
    ):
        return (
            "the record does not show that the plant's static gain differs from zero, which an "
            "integrating controller relies on. Record a step until the output settles"
        )
    return None


def _doubt_about_loop(estimate: PlantEstimate, loop: SampledLoop, resolved: bool) -> str | None:
    if estimate.clipped_at is not None:
        return "the output clips, so the plant's gain may be higher than the record shows"
    if loop.controller.rings_for_ever:
        return "the controller has an undamped pole. Give the derivative a filter, and mu below 2"
    if not resolved:
        return "the Nyquist curve turns too often to be counted"
    unseen = (1e-3 if estimate.noise_free else 1) / estimate.duration
    if abs(loop.plant.poles).min() < unseen and abs(loop(np.array([1j * unseen]))[0]) < 1.5:
        return (
            "the plant had not settled when the record ended, and the loop is too slow to "
            "overrule what it does later. Record for longer"
        )
    return None


def _examine(estimate: PlantEstimate, explanation: Explanation, loop: SampledLoop) -> _Finding:
    s, values, resolved = loop.contour
    with np.errstate(all="ignore"):
        controller = values / loop.plant(s)
        deviations = explanation.deviations(s) * controller
        # What a linear response leaves unexplained may err in any direction, at any frequency.
        blur = (1e-4 + estimate.misfit / CERTAIN) * values
        deviations = np.vstack([deviations, blur, 1j * blur])
        # A high gain makes up for what is unknown of slow drift: judge 1/L there, not L.
        slow = s.imag * estimate.duration < _SEEN
        deviations[:, slow] /= np.maximum(abs(values[slow]), 1.0)
        clearances = np.nan_to_num(_clearances(1 + values, deviations))
        # Where the loop's gain is surely below 1, no error of the phase can matter.
        along, across = abs(controller) * explanation.size_errors(s)
        # A fraction of a sample's delay dips at high frequency, but the next fraction does not.
        size = abs(values / loop.plant.lag(s))
        short = np.nan_to_num(_reach_to_one(size, np.hypot(along, abs(blur)), across))
        clearances = np.maximum(clearances, np.minimum(short[1:], short[:-1]))
    open_loop = loop.plant.unstable_poles
    poles = abs(int(np.nan_to_num(extra_poles(values))) + open_loop)
    share = float(poles > 0)
    if clearances.min() < CERTAIN:
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(deviations)))
        share = float(np.mean(extra_poles(values + draws @ deviations) + open_loop != 0))
    nearest = int(clearances.argmin())
    return _Finding(poles, float(clearances[nearest]), float(s[nearest].imag), share, resolved)


def _reach_to_one(size: Real, along: Real, across: Real) -> Real:
    """The k at which (size + k·along)² + (k·across)² is 1; zero where `size` is above 1."""
    spare, square = np.maximum(1 - size**2, 0), along**2 + across**2
    return spare / (size * along + np.sqrt((size * along) ** 2 + square * spare))


def _clearances(curve: Complex, deviations: Complex) -> Real:
    """Mahalanobis distance from the origin to each chord of `curve`."""
    # An error ellipse is given by E|e|² and E e²; neighbours share theirs.
    size, shape = (abs(deviations) ** 2).sum(axis=0), (deviations**2).sum(axis=0)
    size, shape = (size[1:] + size[:-1]) / 2 + 1e-300, (shape[1:] + shape[:-1]) / 2
    turn = np.exp(-0.5j * np.angle(shape))
    long, short = np.sqrt((size + abs(shape)) / 2), np.sqrt((1.000001 * size - abs(shape)) / 2)

    def whitened(points: Complex) -> Complex:
        return (points * turn).real / long + 1j * (points * turn).imag / short

    start, chord = whitened(curve[:-1]), whitened(np.diff(curve))
    along = np.clip(np.nan_to_num(-(start / chord).real), 0, 1)
    return abs(start + along * chord)
