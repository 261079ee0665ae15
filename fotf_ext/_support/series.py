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


class StepGrid:
    """Points s on which a stable transfer function yields its step response over `span` seconds.

    A span of more than `most` samples is covered in strides, with what is faster than a stride
    filtered out. Each further level covers eight times the span before it, for a slow tail. So the
    cost does not depend on the sample time.
    """

    def __init__(self, span: float, dt: float, most: int, levels: int = 0) -> None:
        self._parts: list[tuple[Circle, Complex, int]] = []
        times, end = [], 0.0
        for level in range(levels + 1):
            samples = max(span * 8**level / dt, 16 * 8**level)
            stride = float(np.ceil(samples / (192 if level else most)))
            circle = Circle(int(np.ceil(samples / stride)), stride * dt)
            step = 1 / (-np.expm1(-circle.s * dt) * stride)
            if stride > 1:
                step *= np.exp(-36 * (circle.s * stride * dt / np.pi) ** 4)
            time = stride * dt * np.arange(circle.length)
            first = int(np.searchsorted(time, end, "right")) if level else 0
            self._parts.append((circle, step, first))
            times.append(time[first:])
            end = time[-1]
        self.s: Complex = np.concatenate([circle.s for circle, _, _ in self._parts])
        self.time: Real = np.concatenate(times)
        # Their sum with a signal is dt times the sum of all its samples.
        self.weights: Real = np.gradient(self.time)
        self.weights[0] = (self.time[1] + dt) / 2

    def step(self, values: Complex) -> Real:
        """At `time`, from the transfer function's values at `s` along the last axis."""
        pieces, start = [], 0
        for circle, step, first in self._parts:
            pieces.append(circle.series(values[..., start : start + len(step)] * step)[..., first:])
            start += len(step)
        return np.concatenate(pieces, axis=-1)
