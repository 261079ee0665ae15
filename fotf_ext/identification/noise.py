"""The size and colour of a record's noise."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import correlate, lfilter

from fotf_ext._support.arrays import Real

WHITE = np.ones(1)
_LONGEST_FILTER = 30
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
    smallest = moves.min()
    # A smooth signal that comes to rest also has small moves, but never the same one often.
    return float(smallest) if np.mean(moves < 1.1 * smallest) > 0.1 else 0.0


def rounding_variance(signal: Real) -> float:
    """What a converter's steps add on average. A long stay on one step is only an offset."""
    stays = np.diff(np.flatnonzero(np.diff(signal, prepend=np.nan, append=np.nan)))
    return float(quantum(signal) ** 2 / 12 * stays[stays < len(signal) / 10].sum() / len(signal))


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


def whitening_filter(residual: Real, floor: float) -> tuple[Real, float]:
    """The autoregression that whitens `residual` best, and its information criterion.

    `floor` is a variance that is always there, such as that of rounding.
    """
    length = len(residual)
    longest = min(_LONGEST_FILTER, length // 10)
    covariance = correlate(np.append(residual, np.zeros(longest)), residual, "valid") / length
    # The added white share limits how deep the filter cuts.
    variance = 1.001 * covariance[0] + floor
    taps = best = WHITE
    lowest = length * np.log(variance)
    for order in range(1, longest + 1):  # Levinson's recursion, as it yields every order
        reflection = -(taps @ covariance[order:0:-1]) / variance
        taps = np.append(taps, 0.0)
        taps = taps + reflection * taps[::-1]
        variance *= 1 - reflection**2
        criterion = length * np.log(variance) + order * np.log(length)
        if criterion < lowest:
            best, lowest = taps, criterion
    return best, float(lowest)


def first_weights(taps: Real) -> Real:
    """Weights for the first whitened samples, which have no past to be predicted from."""
    if len(taps) == 1:
        return np.ones(0)
    memory = lfilter([1.0], taps, np.eye(1, 4096)[0])
    # Sample k misses the taps beyond k, acting on noise of the full variance.
    covariance = correlate(np.append(memory, np.zeros(len(taps))), memory, "valid")
    lags = np.arange(len(taps))
    toeplitz = covariance[abs(lags[:, None] - lags)]
    return np.array(
        [(taps[:k] @ toeplitz[:k, :k] @ taps[:k]) ** -0.5 for k in range(1, len(taps))]
    ).clip(max=1.0)
