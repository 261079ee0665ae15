"""Measured frequency responses: checking them, and reading a model or a slope from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import control as ct
import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.plant.model import Json
from fotf_ext.plant.models import ContinuousModel
from fotf_ext.plant.rational_fit import rational_fit
from fotf_ext.systems import fotf, require_siso

MIN_FREQUENCIES = 4
_MOST_FITTED = 400
_NEAREST = 6  # points of the narrowest fit, which interpolates
_AGREEMENT = 1.8  # standard errors
_VAGUE = 0.04  # a standard error of the slope that doubles this, lest chance end the widening


class Local(NamedTuple):
    """A frequency response at one frequency."""

    value: complex
    slope: float  # of the phase, in radians for a factor of e in frequency
    slope_error: float = 0.0


@dataclass(frozen=True, eq=False)
class FrequencyModel(ContinuousModel, saved_as="frequency data"):
    """A model of the data `values` at `omega`. It is as uncertain as it is far from them."""

    omega: Real
    values: Complex

    @classmethod
    def of(cls, data: ct.FrequencyResponseData) -> "FrequencyModel":
        omega, values = checked_points(data)
        if data.dt and data.dt is not True:  # such data include the hold
            omega, values = (x[omega * data.dt <= np.pi] for x in (omega, values))
            values = values * 1j * omega * data.dt / -np.expm1(-1j * omega * data.dt)
        count = _clear_of_noise(values)
        used = np.unique(np.geomspace(1, count, _MOST_FITTED).round().astype(int)) - 1
        used = np.union1d(used, np.linspace(0, count - 1, _MOST_FITTED).astype(int))
        sign, slope = low_frequency_asymptote(omega, values)[:2]
        delay = _delay_guess(omega[used], values[used])
        system = rational_fit(omega[used], values[used], delay, max(int(0.1 - slope), 0), sign)
        return cls(system, omega, values)

    @property
    def band(self) -> tuple[float, float]:
        return float(self.omega[0]), float(self.omega[-1])

    @cached_property
    def misfit(self) -> Real:
        """The relative error at each frequency."""
        return abs(self.values / self.system(1j * self.omega) - 1)

    def errors(self, s: Complex) -> Complex:
        # Widened, so that a frequency grid cannot step over a resonance that the model missed.
        spread = np.sqrt(uniform_filter1d(self.misfit**2, 5).clip(0) / 2)
        steps = np.log(self.omega[-1] / self.omega[0]) / 0.08
        spread = maximum_filter1d(spread, int(len(spread) / steps) | 1)
        return np.outer([1, 1j], np.interp(s.imag, self.omega, spread))

    def encode(self) -> Json:
        points = np.column_stack([self.omega, self.values.real, self.values.imag])
        return {**super().encode(), "points": points.tolist()}

    @classmethod
    def decode(cls, content: Json) -> "FrequencyModel":
        omega, real, imaginary = np.transpose(content["points"])
        return cls(fotf(content["formula"]), omega, real + 1j * imaginary)


def low_frequency_asymptote(omega: Real, values: Complex) -> tuple[int, float, Real]:
    """For a response that starts as K·s^n: the sign of K, n, and the phase without that sign."""
    logs = continuous_log(values)
    first = max(3, int(np.searchsorted(omega, 2 * omega[0])))
    slope = np.polyfit(np.log(omega[:first] / omega[0]), logs.real[:first], 1)[0]
    half_turns = round((logs.imag[:first].mean() - slope * np.pi / 2) / np.pi)
    return (-1) ** (half_turns % 2), float(slope), logs.imag - half_turns * np.pi


def _clear_of_noise(values: Complex) -> int:
    """How many points come before the gain sinks into the noise, or into rounding."""
    size = np.log(abs(values))
    rough = median_filter(abs(np.diff(size, 2)), 11, mode="mirror") > 0.6
    clear = np.flatnonzero(~rough & (size[2:] > np.median(size) - 14))
    return int(clear[-1]) + 3 if len(clear) > 8 else len(values)


def _delay_guess(omega: Real, values: Complex) -> float:
    """From the phase at the top, where a dead time may turn it by over 180° between points."""
    steps, turns = np.diff(omega), np.angle(values[1:] / values[:-1])
    for k in range(3, len(turns)):
        recent = slice(max(k - 7, 0), k)
        expected = np.median(turns[recent] / steps[recent]) * steps[k]
        turns[k] += 2 * np.pi * round((expected - turns[k]) / (2 * np.pi))
    top = slice(min(int(np.searchsorted(omega, omega[-1] / 4)), len(omega) - 4), None)
    x, phase = omega[top] / omega[-1], np.cumsum(np.append(0.0, turns))[top]
    slope = np.linalg.lstsq(np.column_stack([x, np.ones_like(x), 1 / x]), phase)[0][0]
    return max(float(-slope / omega[-1]), 0.0)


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
