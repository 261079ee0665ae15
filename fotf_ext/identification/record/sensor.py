"""What a sensor and its logger did to a signal: noise, steps, clipping and spikes."""

import numpy as np
from scipy.ndimage import median_filter

from fotf_ext._support.arrays import Real

_MOST_SPIKES = 0.02
_MEDIAN_TO_DEVIATION = 1.4826


def roughness(signal: Real, order: int = 2) -> float:
    """The standard deviation of the white noise on `signal`, unmoved by a few jumps."""
    gain = np.linalg.norm(np.diff(np.eye(1, 2 * order + 1, order)[0], order))
    return float(_MEDIAN_TO_DEVIATION * np.median(abs(np.diff(signal, order))) / gain)


def quantum(signal: Real) -> float:
    """The step of the converter, or 0 if `signal` shows none."""
    steps = abs(np.diff(signal))
    moves = steps[steps > 1e-9 * np.ptp(signal)]
    if len(moves) < 4 or len(moves) > 0.98 * len(steps):
        return 0.0
    # Interpolation onto an even grid adds values between the steps, but none that stays.
    if len(moves) < len(steps) / 4:
        levels = np.unique(signal[2:][(steps[1:] == 0) & (steps[:-1] == 0)])
        gaps = np.diff(levels)
        if len(gaps) > 1 and np.median(gaps) < 1.1 * gaps.min() and moves.max() < 3.1 * gaps.min():
            return float(gaps.min())
    smallest = moves.min()
    # A smooth signal that comes to rest also has small moves, but never the same one often.
    return float(smallest) if np.mean(moves < 1.1 * smallest) > 0.1 else 0.0


def clipping_level(signal: Real) -> float | None:
    """The limit that `signal` runs into, if any. A signal that merely settles slows down first."""
    moving = signal[np.argmax(signal != signal[0]) :]
    band = max(3 * roughness(signal), 3.5 * quantum(signal), 0.02 * np.ptp(signal))
    for level in (signal.max(), signal.min()):
        distance = abs(moving - level)
        held = np.count_nonzero(distance <= 1e-9 * band)
        near = np.count_nonzero(distance < band) - held
        far = np.count_nonzero(distance < 2 * band) - held - near
        # A converter's steps flatten every smooth peak, and every settled stretch.
        if quantum(signal) > roughness(signal):
            usual = (len(moving) - held) * band / np.ptp(signal)
            abrupt = near < min(held / 2, 1.2 * far + 2, 3 * usual)
        else:
            abrupt = near < min(4 * held, 2 * far + 10)
        if abrupt and held >= max(5, len(signal) / 200):
            return float(level)
    return None


def spikes_in(residual: Real, u: Real, y: Real) -> Real:
    """The height of each lone spike in the output, and zero elsewhere. They must be rare."""
    excess = residual - median_filter(residual, 5, mode="mirror")
    least = max(7 * roughness(residual), 3 * quantum(y), 0.03 * np.ptp(y - excess))
    # Just after a jump of the input, a spike may be the plant's own answer.
    jumps = abs(np.diff(u, prepend=0.0)) > 0.2 * np.ptp(u)
    found = (abs(excess) > least) & (np.convolve(jumps, np.ones(4))[: len(u)] == 0)
    found &= abs(y - median_filter(y, 5, mode="mirror")) > least / 2
    if step := quantum(y):  # what is left should stay on the converter's steps
        excess = step * np.round(excess / step)
    return excess * found if found.mean() <= _MOST_SPIKES else np.zeros_like(excess)


def is_interpolated(signal: Real) -> bool:
    """Whether most samples lie on sloping straight lines between a few stored ones."""
    slopes = np.diff(signal)
    straight = (abs(np.diff(slopes)) < 1e-6 * abs(slopes[1:])) & (slopes[1:] != 0)
    return bool(straight.mean() > 0.5)
