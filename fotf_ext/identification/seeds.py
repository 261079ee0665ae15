"""First guesses at poles and delay that need no starting point themselves."""

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.forms import Form, Start
from fotf_ext.identification.regression import Record, solve_normal
from fotf_ext.plant.cascade import cascade, delayed
from fotf_ext.plant.sections import (
    Section,
    from_gaps,
    in_difference_powers,
    is_unstable,
    mirrored,
)


def input_level(record: Record, start: Start) -> float:
    return float(record.u[0]) if start.u0 is None else start.u0


def lag_with_delay(record: Record, start: Start) -> Form:
    """The best single lag, over a grid of time constants and every delay."""
    length, u0 = len(record.u), input_level(record, start)
    gaps = np.geomspace(0.1 / length, 0.7, 16)
    lags = np.array([lfilter([gap], [1.0, gap - 1], record.u - u0) for gap in gaps])
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(lags, size).conj() * fft.rfft(record.y - record.y.mean(), size)
    delays = slice(int(record.shortest_delay), length // 2)
    overlap = fft.irfft(spectra, size)[:, delays]
    energy = (np.cumsum(lags**2, 1) - np.cumsum(lags, 1) ** 2 / length)[:, ::-1][:, delays]
    explained = overlap**2 / (energy + 1e-9 * energy[:, :1] + 1e-300)
    gap, delay = np.unravel_index(explained.argmax(), explained.shape)
    return Form(((float(gaps[gap]),),), 0, float(delay + delays.start), start, u0)


def relocated(record: Record, guess: Form, rounds: int) -> Form:
    """Move the poles of `guess` by Steiglitz and McBride's iteration, which seldom sticks."""
    u, y, step, impulse = record.whitened
    y0 = record.y[0] if guess.start.y0 is None else guess.start.y0
    signals = np.array([delayed(u - guess.u0 * step, guess.delay), y - y0 * step, impulse])
    sections = guess.sections
    for _ in range(rounds):
        sections = tuple(map(mirrored, sections))
        outputs = cascade(sections, signals)
        rows = [-delayed(outputs[:-1, 1], 1), outputs[: guess.zeros + 1, 0]]
        if guess.start.y0 is None:
            rows.append(step[None])
        if guess.start.transient:
            rows.append(outputs[:-1, 2])
        regressors = np.concatenate(rows)
        solution = solve_normal(regressors @ regressors.T, regressors @ signals[1])
        moved = _corrected(sections, solution[: guess.order])
        if sum(map(len, moved)) != guess.order:
            break
        sections = moved
    return Form(_one_unstable(sections), guess.zeros, guess.delay, guess.start, guess.u0)


def strongest_ringing(u: Real, residual: Real) -> tuple[complex, float]:
    """The gap of the resonance that explains most of `residual`, and its χ² statistic."""
    length = len(u)
    size = fft.next_fast_len(2 * length, real=True)
    moves = fft.rfft(np.diff(u, prepend=u[0] if np.ptp(u) else 0.0), size)
    cross, own = fft.irfft(moves.conj() * [fft.rfft(residual, size), moves], size)[:, :length]
    own[0] /= 2
    decays = np.geomspace(2 / length, 0.1, 6)[:, None]
    windows = np.exp(-decays * np.arange(length))
    energy = fft.rfft(own * windows, size).real / -np.expm1(-2 * decays)
    omega = 2 * np.pi * fft.rfftfreq(size)
    explained = abs(fft.rfft(cross * windows, size)) ** 2 / (energy + 1e-9 * energy.max() + 1e-300)
    explained *= (omega > 3 * decays) & (omega < 2.8)
    decay, frequency = np.unravel_index(explained.argmax(), explained.shape)
    gap = -np.expm1(-decays[decay, 0] - 1j * omega[frequency])
    return complex(gap), float(explained.max() / (np.mean(residual**2) + 1e-300))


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
