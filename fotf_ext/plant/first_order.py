"""The first-order model with dead time that stands for a plant in a summary."""

from typing import NamedTuple

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.plant.model import Model, Response

_SAMPLES = 2048
# A first-order lag reaches these shares of its step after a third of, and one, time constant.
_LEVELS = -np.expm1([-1 / 3, -1])


class FirstOrder(NamedTuple):
    kind: str
    gain: float
    time_constant: float
    dead_time: float


def first_order_equivalent(model: Model, dt: float | None) -> FirstOrder:
    """By the two-point method, on the step response or, if that is a ramp, on its slope."""
    response = model.sampled(dt or model.time_scale)
    growth = response.poles.real.max(initial=0.0) if response.unstable_poles else 0.0
    kind = "unstable" if growth else "integrating" if response.integrates else "stable"
    gain, order = _low_frequency_gain(response)
    if growth:
        delay = round(_lag_at(model.sampled(0.01 / growth), growth) * growth, 3) / growth
        return FirstOrder(kind, response.sign * abs(gain), 1 / growth, delay)
    if not (gain and order in (0, 1)):  # such as a double integrator, which has no such equivalent
        return FirstOrder(kind, gain, 0.0, _pure_delay(response))
    for _ in range(40):
        early, late = _crossing_times(response, gain, int(order))
        if _SAMPLES / 20 < late < _SAMPLES or late * response.dt < 1e-12:
            break
        response = model.sampled(response.dt * (10 if late >= _SAMPLES else 0.1))
    if late * response.dt < 1e-12:
        return FirstOrder(kind, gain, 0.0, 0.0)
    # With a slow tail, the two points alone would give less than the pure delay.
    delay = round(max(late - 1.5 * (late - early), _pure_delay(response) / response.dt), 2)
    return FirstOrder(kind, gain, max(late - delay, 0.0) * response.dt, delay * response.dt)


def _pure_delay(response: Response) -> float:
    """In seconds, without the sample that the hold may add."""
    return max(response.dead_time - response.dt, 0.0)


def _low_frequency_gain(response: Response) -> tuple[float, float]:
    """K and n of the asymptote K/s^n."""
    s = np.array([1e-30, 1e-29], dtype=complex) / response.dt
    values = response(s).real
    if not response.integrates:
        return float(values[0]), 0.0
    order = round(float(np.log10(values[0] / values[1])), 3)
    return float(values[0] * s[0].real ** order), order


def _crossing_times(response: Response, gain: float, integrators: int) -> tuple[float, float]:
    """In samples; infinite for a level that is not reached."""
    rise = response.step_record(_SAMPLES)[1] / gain
    time: Real = np.arange(float(_SAMPLES))
    if integrators:
        rise, time = np.diff(rise) / response.dt, time[1:] - 0.5
    highest = np.maximum.accumulate(rise)
    after = np.searchsorted(highest, _LEVELS)
    if after[1] == len(rise):
        return np.inf, np.inf
    early, late = (
        float(np.interp(level, rise[max(k - 1, 0) : k + 1], time[max(k - 1, 0) : k + 1]))
        for level, k in zip(_LEVELS, after, strict=True)
    )
    return early, late


def _lag_at(response: Response, growth: float) -> float:
    """The delay that gives the phase lag beyond that of the unstable pole and the hold."""
    s = np.array([1j * growth])
    rest = response.sign * response(s)[0] * (s[0] - growth)
    return max(float(-np.angle(rest) / growth - response.dt / 2), _pure_delay(response))
