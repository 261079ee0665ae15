"""Signals from rest as power series in the one-sample delay, cut off at their length."""

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from fotf_ext._support.arrays import Complex, Real

# Below this length the plain recursion is quicker than FFTs, and exact.
_DIRECT = 128


def convolve(first: Real, second: Real) -> Real:
    length = len(first)
    size = fft.next_fast_len(2 * length - 1, real=True)
    return fft.irfft(fft.rfft(first, size) * fft.rfft(second[:length], size), size)[:length]


def reciprocal(series: Real) -> Real:
    """1/series by Newton's iteration, which doubles the known terms at each step."""
    lengths = [len(series)]
    while lengths[-1] > _DIRECT:
        lengths.append((lengths[-1] + 1) // 2)
    known = lengths.pop()
    result = np.full(len(series), np.inf)
    if series[0] == 0:
        return result
    result[:known] = lfilter([1.0], series[:known], np.eye(1, known)[0])
    for length in reversed(lengths):
        size = fft.next_fast_len(length, real=True)
        spectrum = fft.rfft(result[:known], size)
        # The product wraps round only onto terms that are known to be 1, 0, 0, …
        excess = fft.irfft(fft.rfft(series[:length], size) * spectrum, size)[known:length]
        result[known:length] = -fft.irfft(fft.rfft(excess, size) * spectrum, size)[: length - known]
        known = length
    return result


def deconvolve(output: Real, series: Real) -> Real:
    return convolve(output, reciprocal(series))


def increments(signal: Real) -> Real:
    return np.diff(signal, prepend=0.0)


class Circle:
    """Points just outside the unit circle, on which a transfer function yields its series.

    That holds for any function with no pole outside the unit circle, integrators included. The
    radius balances aliasing against rounding, leaving both near 1e-11.
    """

    def __init__(self, length: int, dt: float) -> None:
        self.length = length
        self._size = fft.next_fast_len(3 * length, real=True)
        decay = 10.0 / length
        self._growth = np.exp(decay * np.arange(length))
        self.s: Complex = (decay + 2j * np.pi * fft.rfftfreq(self._size)) / dt

    def series(self, values: Complex) -> Real:
        return fft.irfft(values, self._size)[..., : self.length] * self._growth

    def values(self, series: Real) -> Complex:
        return fft.rfft(series / self._growth, self._size)
