"""First guesses at poles and delay that need no starting point themselves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.candidate import Candidate, Effect, Start
from fotf_ext.identification.pem import Signals, solve_normal
from fotf_ext.plant.cascade import cascade, delayed
from fotf_ext.plant.sections import (
    INTEGRATOR,
    Section,
    from_gaps,
    in_difference_powers,
    is_unstable,
    mirrored,
)


def first_order_guesses(
    signals: Signals, start: Start, effects: tuple[Effect, ...] = ()
) -> Iterator[tuple[Candidate, bool]]:
    """A lag with a delay, with and without an integrator, and whether it was read from slopes.

    `effects` are at the input.
    """
    u0 = float(signals.u[0]) if start.u0 is None else start.u0
    u, y = signals.u - u0 + sum(effect.size * effect.signals[0] for effect in effects), signals.y
    # In closed loop the best guess may be the controller's inverse, which has the wrong sign.
    near = 0.0 if start.relaxing or signals.delays[0] else 0.7
    # Smoothed slopes are free of drift, and are what an integrating plant's input sets.
    smoothing = min(100 / len(u), 0.7)
    level, rise, slope = (
        lfilter([smoothing], [1, smoothing - 1], x)
        for x in (u, np.diff(u, prepend=0.0), np.diff(y, prepend=y[0]))
    )
    for drive, output, more in (u, y, ()), (rise, slope, ()), (level, slope, (INTEGRATOR,)):
        for gap, delay in _best_lags(drive, output, signals.delays, near):
            yield Candidate((*more, (gap,)), 0, delay, start, u0, effects), output is slope


def _best_lags(
    u: Real, y: Real, limits: tuple[float, float], near: float
) -> list[tuple[float, float]]:
    """The best gap and delay on a grid, and the best of the other sign if it comes near."""
    length = len(u)
    gaps = np.geomspace(0.3 / length, 0.8, 12)
    lags = np.array([lfilter([gap], [1.0, gap - 1], u) for gap in gaps])
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(lags, size).conj() * fft.rfft(y - y.mean(), size)
    delays = slice(int(limits[0]), int(min(limits[1], length // 2)) + 1)
    overlap = fft.irfft(spectra, size)[:, delays]
    energy = (np.cumsum(lags**2, 1) - np.cumsum(lags, 1) ** 2 / length)[:, ::-1][:, delays]
    explained = overlap * abs(overlap) / (energy + 1e-9 * energy[:, :1] + 1e-300)
    found = []
    for signed in explained, -explained:
        if signed.max() >= near * abs(explained).max():
            gap, delay = np.unravel_index(signed.argmax(), signed.shape)
            found.append((float(gaps[gap]), float(delay + delays.start)))
    return found


def higher_order_guesses(signals: Signals, simple: Candidate) -> Iterator[Candidate]:
    """Plants of order 2 and 4, which may ring or be unstable."""
    slowest = max(min(section[0] for section in simple.sections), 3 / len(signals.u))
    rate = 1 / (1 / slowest + simple.delay)
    delays = [signals.delays[0], *[0.7 * simple.delay] * (simple.delay > signals.delays[0] + 2)]
    for delay in delays:
        for order in (2, 4):
            gaps = -np.expm1(-rate * np.geomspace(1, 3 * order, order))
            guess = replace(simple, sections=from_gaps(list(gaps)), zeros=order - 1, delay=delay)
            guess = steiglitz_mcbride(signals, guess, 5)
            yield guess
            yield replace(guess, zeros=order // 2 - 1)


def steiglitz_mcbride(signals: Signals, guess: Candidate, rounds: int) -> Candidate:
    """Move the poles of `guess` by Steiglitz and McBride's iteration, which seldom sticks."""
    y0 = signals.y[0] if guess.start.y0 is None else guess.start.y0
    drive = delayed(signals.u - guess.u0, guess.delay)
    known = np.array([drive, signals.y - y0, signals.impulse])
    sections = guess.sections
    for _ in range(rounds):
        sections = tuple(map(mirrored, sections))
        outputs = cascade(sections, known)
        rows = [-delayed(outputs[:-1, 1], 1), outputs[: guess.zeros + 1, 0]]
        if guess.start.y0 is None:
            rows.append(signals.step[None])
        if guess.start.transient:
            rows.append(outputs[:-1, 2])
        regressors = np.concatenate(rows)
        solution = solve_normal(regressors @ regressors.T, regressors @ known[1])
        moved = _corrected(sections, solution[: guess.order])
        if sum(map(len, moved)) != guess.order:
            break
        sections = moved
    return replace(guess, sections=_one_unstable(sections))


def _corrected(sections: tuple[Section, ...], corrections: Real) -> tuple[Section, ...]:
    """Factors of A + q·Σ correction·(numerator of that output of the cascade)."""
    behind, numerators = np.ones(1), []
    for section in reversed(sections):
        numerators += [behind, np.append(0.0, behind)][: len(section)]
        behind = np.convolve(behind, in_difference_powers(section))
    for correction, numerator in zip(corrections, numerators, strict=True):
        behind[: len(numerator) + 1] += correction * np.convolve(numerator, [1.0, -1.0])
    if not np.isfinite(behind).all():
        return ()
    roots = polynomial.polyroots(behind).astype(complex)
    gaps = roots / (roots - 1 + 1e-300)
    # Poles beyond z = −1 are artefacts of the equation error: bring them inside.
    return from_gaps([1 - 1 / (1 - g) if abs(1 - g) > 1 and g.real > 1 else g for g in gaps])


def _one_unstable(sections: tuple[Section, ...]) -> tuple[Section, ...]:
    """Mirror every unstable section but the fastest."""
    fastest = min(sections, key=min)
    return tuple(s if s is fastest and is_unstable(s) else mirrored(s) for s in sections)
