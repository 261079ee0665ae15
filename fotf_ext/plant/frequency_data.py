"""Measured frequency responses: checking them, and reading a slope through their noise."""

from typing import NamedTuple

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems import require_siso

MIN_FREQUENCIES = 4
_NEAREST = 6  # points of the narrowest fit, which interpolates
_AGREEMENT = 1.8  # standard errors
_VAGUE = 0.04  # a standard error of the slope that doubles this, lest chance end the widening


class Local(NamedTuple):
    """A frequency response at one frequency."""

    value: complex
    slope: float  # of the phase, in radians for a factor of e in frequency
    slope_error: float = 0.0


def checked_points(data: ct.FrequencyResponseData) -> tuple[Real, Complex]:
    """The positive frequencies in rising order, and the mean response at each."""
    require_siso(data)
    omega, values = np.asarray(data.omega, float), np.asarray(data.frdata[0, 0], complex)
    spoilt = ~np.isfinite(omega) | (~np.isfinite(values) & (omega > 0))
    if spoilt.any():
        raise ValueError(
            f"the frequency response is not finite at {omega[spoilt.argmax()]:g} rad/s: "
            "leave that point out"
        )
    kept = (omega > 0) & (values != 0)
    omega, where, counts = np.unique(omega[kept], return_inverse=True, return_counts=True)
    if len(omega) < MIN_FREQUENCIES:
        raise ValueError(
            f"too few frequencies: the response is other than zero at {len(omega)} above 0 rad/s, "
            f"and at least {MIN_FREQUENCIES} are needed"
        )
    sums = np.zeros(len(omega), complex)
    np.add.at(sums, where, values[kept])
    return omega, sums / counts


def continuous_log(values: Complex) -> Complex:
    """The logarithm, with a phase that makes no jumps."""
    return np.log(abs(values)) + 1j * np.unwrap(np.angle(values))


def local_fit(omega: Real, values: Complex, at: float) -> Local:
    """The response and its phase slope at a frequency within the data.

    Ever wider stretches are fitted for as long as they agree with all narrower ones. So exact
    data are interpolated, and noisy data are averaged no further than their shape allows.
    """
    x, logs = np.log(omega / at), continuous_log(values)
    nearest = np.argsort(abs(x))
    noise = _noise(x, logs, np.sort(nearest[:60]))
    count, low, high = min(_NEAREST, len(x)), np.full(3, -np.inf), np.full(3, np.inf)
    found = None
    while True:
        part = nearest[:count]
        weights = _value_and_slope_weights(x[part], interpolate=found is None)
        value, slope = weights @ logs[part]
        estimates = np.array([value.real, value.imag, slope.imag])
        errors = noise * np.linalg.norm(weights, axis=1)[[0, 0, 1]]
        leeway = _AGREEMENT * min(1 + errors[2] / _VAGUE, 3) * errors
        low, high = np.maximum(low, estimates - leeway), np.minimum(high, estimates + leeway)
        if found and ((low > high).any() or abs(x[part]).max() > np.log(10)):
            return found
        found = Local(complex(np.exp(value)), float(slope.imag), float(errors[2]))
        if count == len(x):
            return found
        count = min(int(1.4 * count), len(x))


def _value_and_slope_weights(x: Real, interpolate: bool) -> Real:
    """Two rows that take samples at `x` to a fitted curve's value and slope at 0."""
    reach = abs(x).max()
    basis = np.vander(x / reach, len(x) if interpolate else 4, increasing=True)
    if reach > 0.3:  # a dead time's phase is exponential in x
        basis[:, -1] = np.expm1(x) - x
    return np.linalg.pinv(basis)[:2] / [[1], [reach]]


def _noise(x: Real, logs: Complex, part: np.ndarray) -> float:
    """The scatter of gain and phase, from differences that a smooth curve does not survive."""
    width = _NEAREST + 1
    if len(part) < width + 2:
        return 0.0
    runs = np.lib.stride_tricks.sliding_window_view(part, width)
    gaps = (x[runs][:, :, None] - x[runs][:, None, :]) / np.ptp(x[runs], axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(width)).prod(axis=2)
    differences = (weights * logs[runs]).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.median(abs(differences)) / np.sqrt(2 * np.log(2)))  # Rayleigh's median
