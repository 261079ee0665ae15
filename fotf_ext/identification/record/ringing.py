"""Ringing that follows the moves of the input."""

import numpy as np
from scipy import fft

from fotf_ext._support.arrays import Real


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
