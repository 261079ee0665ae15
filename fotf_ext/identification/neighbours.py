"""The structures that are one step away from a fitted one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from fotf_ext.identification.candidate import Candidate
from fotf_ext.identification.disturbances import ripple
from fotf_ext.identification.pem import Fit
from fotf_ext.identification.record.ringing import strongest_ringing
from fotf_ext.plant.sections import from_gaps, gaps_of, mirrored

HIGHEST_ORDER = 8

Move = tuple[list[complex], float, int]  # new gaps, change of delay, change in the count of zeros


def neighbours(fit: Fit) -> Iterator[Candidate]:
    candidate, length = fit.candidate, len(fit.signals.y)
    gaps = sorted(gaps_of(candidate.sections), key=abs)
    moves = [*_other_zeros(fit, gaps), *_fewer_poles(gaps), *_other_poles(gaps, length)]
    if candidate.order < HIGHEST_ORDER:
        moves += _more_poles(gaps, candidate.delay, length)
    if candidate.order + 2 <= HIGHEST_ORDER:
        moves += _resonances(fit, gaps)
    for new_gaps, delay, zeros in moves:
        # A new integrator takes the place of a drift, and its output has no static curve.
        gone = ("drift", "output curve") if new_gaps.count(0j) > gaps.count(0j) else ()
        yield replace(
            candidate,
            effects=tuple(effect for effect in candidate.effects if effect.name not in gone),
            sections=from_gaps(new_gaps),
            zeros=min(max(candidate.zeros + zeros, 0), len(new_gaps)),
            delay=candidate.delay + delay,
        )
    for gap in gaps:  # a resonance that never dies away may be ripple
        if gap.imag > 0 and abs((rate := np.log(1 - gap)).real) < 0.02 * abs(rate.imag):
            rest = [other for other in gaps if other not in (gap, gap.conjugate())] or [0.5]
            effects = (*candidate.effects, ripple(abs(rate.imag), length))
            zeros = max(candidate.zeros - 2, 0)
            yield replace(candidate, sections=from_gaps(rest), zeros=zeros, effects=effects)
    if candidate.kind == "unstable":
        yield replace(candidate, sections=tuple(map(mirrored, candidate.sections)))


def _other_zeros(fit: Fit, gaps: list[complex]) -> Iterator[Move]:
    candidate = fit.candidate
    if candidate.zeros:
        yield gaps, 0.0, -1
    if candidate.zeros < candidate.order:
        yield gaps, 0.0, 1
        if candidate.delay > fit.signals.delays[0] + 2:  # an inverse response looks like a delay
            yield gaps, -candidate.delay / 2, 1


def _fewer_poles(gaps: list[complex]) -> Iterator[Move]:
    """Drop each mode in turn, with a zero or for more delay."""
    for index, gap in enumerate(gaps):
        if gap.imag < 0 or not gap:
            continue
        rest = [
            g for k, g in enumerate(gaps) if k != index and not (g.imag and g == gap.conjugate())
        ]
        count = len(gaps) - len(rest)
        if rest:
            yield rest, 0.0, -count
        if abs(gap) == abs(gaps[-1]) and len(gaps) > 1:
            lag = count * max((1 / gap).real - 1, 0.0)
            yield ([*rest, abs(gap)], lag / 2, 0) if gap.imag else (rest, lag, 0)


def _other_poles(gaps: list[complex], length: int) -> Iterator[Move]:
    """Between a slow lag, an integrator and slow growth, and between two lags and a pair."""
    moving = [gap for gap in gaps if gap]
    slow = moving and not moving[0].imag and abs(moving[0]) < 10 / length
    if slow and len(gaps) - len(moving) < 2:
        yield [0j if gap is moving[0] else gap for gap in gaps], 0.0, 0
    if not gaps[0]:
        yield [1 / length, *gaps[1:]], 0.0, 0
        yield [-3 / length, *gaps[1:]], 0.0, 0
    for k, (first, second) in enumerate(pairwise(gaps)):
        size, rest = abs(first * second) ** 0.5, gaps[:k] + gaps[k + 2 :]
        if first.imag and second == first.conjugate():
            yield [*rest, min(0.8 * size, 0.8), min(1.25 * size, 0.9)], 0.0, 0
        elif not (first.imag or second.imag) and 0 < second.real < 3 * first.real:
            yield [*rest, size * (0.8 + 0.6j), size * (0.8 - 0.6j)], 0.0, 0


def _more_poles(gaps: list[complex], delay: float, length: int) -> Iterator[Move]:
    """Turn delay into a lag, or add a pole that a zero at first hides."""
    lag = max(delay / 2, 1.0)
    yield [*gaps, 1 / (1 + lag)], -lag, 0
    slowest, fastest = (max(abs(gap), 2 / length) for gap in (gaps[0], gaps[-1]))
    yield [*gaps, slowest / 4], 0.0, 1
    yield [*gaps, min(4 * fastest, 0.9)], 0.0, 1
    if fastest > 8 * slowest:
        yield [*gaps, (slowest * fastest) ** 0.5], 0.0, 1


def _resonances(fit: Fit, gaps: list[complex]) -> Iterator[Move]:
    """Add a pair of poles, such as the ringing that follows the input's moves best."""
    if (delay := fit.candidate.delay) > 3:  # a damped pair in place of the delay
        gap = 1.2 / delay * (0.6 + 0.8j)
        yield [*gaps, gap, gap.conjugate()], -0.8 * delay, 0
    residual = fft.idct(fit.weighted, norm="ortho")
    gap, evidence = strongest_ringing(fit.signals.u[: len(residual)], residual)
    if evidence > 10 and np.isfinite(gap):
        yield [*gaps, gap, gap.conjugate()], 0.0, 0
        yield [*gaps, gap, gap.conjugate()], 0.0, 2
