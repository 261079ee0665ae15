"""Characteristics of the exact step response, and the time span worth showing."""

import math
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import positive, real_array
from fotf_ext.systems.frequency.argument_principle import growth_rate
from fotf_ext.systems.frequency.asymptotes import (
    corner_frequencies,
    dc_gain,
    excess_order,
    factor_corners,
)
from fotf_ext.systems.frequency.grid import bisect, local_extremes, log_grid
from fotf_ext.systems.frequency.stability import is_stable
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.time.delay_series import EndlessError
from fotf_ext.systems.time.inverse_laplace import Inverse
from fotf_ext.systems.time.responses import STEP, require_function

MAX_POINTS = 100_000
MAX_POINTS_TO_SHOW = 10_000  # a plot of more cycles than this follows would be a solid block
MANY_JUMPS = 50
LONGEST = 1e80
UNSETTLED = dict.fromkeys(
    ["RiseTime", "SettlingTime", "SettlingMin", "SettlingMax", "Overshoot", "Undershoot"], math.nan
) | {"Peak": math.inf, "PeakTime": math.inf, "SteadyStateValue": math.nan}


def checked_limits(threshold: Any, limits: Any) -> tuple[float, Real]:
    """The settling threshold and the rise-time limits, as shares of the final value."""
    shares = real_array(limits, "RiseTimeLimits")
    if len(shares) != 2 or not 0 <= shares[0] < shares[1] <= 1:
        raise ValueError(f"RiseTimeLimits must be two rising shares from 0 to 1, not {limits}")
    return positive(threshold, "SettlingTimeThreshold"), shares


def settles(ratio: Ratio) -> bool:
    """Whether the step response is bounded and has a final value."""
    require_function(ratio, STEP)
    return excess_order(ratio) <= 0 and is_stable(ratio)


def _time_scales(ratio: Ratio) -> tuple[float, float]:
    """The shortest and the longest time that the corners and the loop's delays suggest."""
    times = np.r_[1 / corner_frequencies((ratio.den,)), ratio.den.delays[ratio.den.delays > 0]]
    times = np.r_[times, np.exp(-factor_corners(ratio.num))]
    if not len(times):
        times = 1 / corner_frequencies((ratio.num,), (ratio.num, ratio.den))
    if not len(times):
        times = np.array([ratio.num.delays.max(initial=0) or 1.0])
    return float(times.min()), float(times.max())


class _Trace:
    """A settling step response, sampled so finely that straight lines follow it.

    `risen` is the share of the final value at which the rise ends.
    """

    def __init__(
        self, ratio: Ratio, threshold: float, risen: float = 1.0, most: int = MAX_POINTS
    ) -> None:
        self.final, self.threshold, self.risen = dc_gain(ratio), threshold, risen
        shortest, longest = _time_scales(ratio)
        starts = np.unique(np.r_[0.0, ratio.num.delays])
        end = 30 * longest + 2 * starts[-1]
        self.inverse = Inverse(ratio, STEP, LONGEST, 0.0)
        offsets = np.r_[0.0, log_grid(shortest / 1000, end)]
        self.times = np.unique(starts[:, None] + offsets)
        self.values = self(self.times)
        self.size = abs(self.final) or abs(self.values).max() or 1.0
        while (
            abs(self(np.geomspace(end / 3, end, 100)) - self.final).max()
            > threshold / 4 * self.size
        ):
            if end > LONGEST / 100:
                raise EndlessError(f"the response has not settled by {end:.0e} s; give timepts")
            self.times = np.union1d(self.times, log_grid(end, 10 * end))
            end *= 10
        tolerance = min(1e-3, threshold / 10)
        jumps = self.inverse.jumps(tolerance * self.size / 4)
        self.times = np.union1d(self.times, np.outer(jumps[jumps < end], [1 - 1e-11, 1]))
        self.values = self(self.times)
        self._refine(tolerance, most, roughly=bool(self.final) and len(jumps) > MANY_JUMPS)

    def __call__(self, times: Real) -> Real:
        rank = np.argsort(times)
        return self.inverse(times[rank])[np.argsort(rank)]

    def _room(self) -> Real:
        """How far each step between samples is from deciding an extreme or the settling time."""
        values, index = self.values, np.arange(len(self.values))
        first = int(np.argmax(np.r_[values[:-1] / self.final >= self.risen, True]))
        room = np.minimum(values - values[first:].min(), values[first:].max() - values)
        to_band = self.threshold * self.size - abs(values - self.final)
        room = np.where(index < self.last_outside(), room, np.minimum(room, to_band))
        room[: first + 1] = 0.0
        return np.minimum(room[:-1], room[1:])

    def _refine(self, tolerance: float, most: int, roughly: bool) -> None:
        unsure = np.arange(len(self.times) - 1)
        while len(unsure):
            if len(self.times) + len(unsure) > most:
                raise EndlessError("the response rings for too many cycles to follow; give timepts")
            left, right = self.times[unsure], self.times[unsure + 1]
            # An uneven cut cannot fall in step with an oscillation.
            times = left + 0.45 * (right - left)
            values = self(times)
            line = 0.55 * self.values[unsure] + 0.45 * self.values[unsure + 1]
            allowed = tolerance * np.maximum(self.size, abs(values))
            if roughly:  # a neutral loop rings after each of its hundreds of jumps
                allowed = np.maximum(allowed, self._room()[unsure] / 2)
            bent = abs(values - line) > allowed
            beside = np.convolve(bent, [1, 1, 1])[1:-1] > 0
            self.times = np.insert(self.times, unsure + 1, times)
            self.values = np.insert(self.values, unsure + 1, values)
            wide = right - left > 1e-9 * np.maximum(right, self.times[-1] * 1e-40)
            lefts = (unsure + np.arange(len(unsure)))[beside & wide]
            unsure = np.sort(np.r_[lefts, lefts + 1])

    def sharpen(self) -> None:
        """Add the exact extremes that decide the peak, the undershoot and the settling time."""
        threshold = self.threshold
        late = np.flatnonzero(abs(self.values - self.final) > 0.8 * threshold * self.size)
        near_band = abs(abs(self.values - self.final) / self.size - threshold) < 0.2 * threshold
        for sign in (1, -1):
            signed = sign * self.values
            peaks = 1 + np.flatnonzero((np.diff(signed)[:-1] > 0) & (np.diff(signed)[1:] <= 0))
            chosen = peaks[np.argsort(signed[peaks])[-4:]]
            doubtful = near_band[peaks] & (peaks <= late.max(initial=0))
            later = peaks[doubtful & (peaks > self.last_outside())]
            chosen = np.union1d(chosen, later[np.argsort(signed[later])[-50:]])
            around = np.unique(chosen[:, None] + [-1, 0, 1]).astype(int)
            times = local_extremes(self, self.times[around], self.values[around], sign)
            where = np.searchsorted(self.times, times)
            self.times = np.insert(self.times, where, times)
            self.values = np.insert(self.values, where, self(times))
            near_band = np.insert(near_band, where, False)
            late = late + len(times)

    def last_outside(self) -> int:
        """The index of the last sample outside the settling band, or −1."""
        outside = abs(self.values - self.final) >= self.threshold * self.size
        return int(np.flatnonzero(outside).max(initial=-1))

    def crossing(self, index: int, level: float) -> float:
        """When the response passes `level`, between this sample and the next."""
        if index < 0:
            return 0.0
        low, high = self.times[index : index + 1], self.times[index + 1 : index + 2]
        return float(bisect(lambda t: self(t) >= level, low, high)[0])


def exact(ratio: Ratio, threshold: float, limits: Real) -> dict[str, float]:
    """What `control.step_info` reports, without the error of a time grid."""
    if not settles(ratio):
        return dict(UNSETTLED)
    trace = _Trace(ratio, threshold, limits[1])
    trace.sharpen()
    final, values = trace.final, trace.values
    top = int(np.argmax(abs(values)))
    overshoots = abs(values[top]) > abs(final) * (1 + 1e-9) or values[top] == final
    info = UNSETTLED | {
        "Peak": abs(values[top]) if overshoots else abs(final),
        "PeakTime": trace.times[top] if overshoots else math.inf,
        "SteadyStateValue": final,
    }
    if final:
        shares, last = values / final, trace.last_outside()
        reached = [np.flatnonzero((shares >= limit) & (shares != 0)) for limit in limits]
        start, end = (
            trace.crossing(found[0] - 1, (limit or 1e-12) * final) if len(found) else math.inf
            for found, limit in zip(reached, limits, strict=True)
        )
        after = end * (1 + 1e-10)  # the response may rise by a jump
        risen = np.r_[
            values[trace.times > after], final, trace(np.array([after] * (end < math.inf)))
        ]
        band = final + math.copysign(threshold * final, values[last] - final)
        info |= {
            "RiseTime": end - start,
            "SettlingTime": trace.crossing(last, band),
            "SettlingMin": risen.min(),
            "SettlingMax": risen.max(),
            "Overshoot": 100 * (shares.max() - 1) if shares.max() > 1 + 1e-9 else 0.0,
            "Undershoot": -100 * shares.min() if shares.min() < -1e-9 else 0.0,
        }
    return {name: float(value) for name, value in info.items()}


def from_samples(response: Any, final: float, threshold: float, limits: Real) -> dict[str, float]:
    """The same figures, read off the samples of a step response by `control.step_info`."""
    times, outputs = response.time, response.outputs
    if not final:
        top = np.argmax(abs(outputs))
        peak = {"Peak": float(abs(outputs[top])), "PeakTime": float(times[top])}
        return UNSETTLED | peak | {"SteadyStateValue": 0.0}
    if (outputs / final).max() < limits[1]:
        raise ValueError(f"the response has not risen by {times[-1]:g} s; give longer timepts")
    return ct.step_info(
        outputs, times, final_output=final, SettlingTimeThreshold=threshold, RiseTimeLimits=limits
    )


def default_times(ratio: Ratio) -> Real:
    """Evenly spaced times that show the response settle, or else diverge."""
    shortest, longest = _time_scales(ratio)
    lead, horizon, count = ratio.num.delays.max(initial=0), 20 * longest, 1001
    if not settles(ratio):
        if growth := _rate(ratio, shortest, longest):
            horizon = min(5 / growth, 200 * longest)
    else:
        try:
            trace = _Trace(ratio, 0.02, most=MAX_POINTS_TO_SHOW)
        except EndlessError:
            return np.linspace(0, lead + 100 * longest, 5001)
        settled = trace.times[trace.last_outside() + 1]
        turning = np.diff(np.diff(trace.values) > 0) & (trace.times[1:-1] < settled)
        turns = trace.times[1:-1][turning]
        # An algebraic tail can take for ever to settle, and would hide the start.
        horizon = min(1.5 * (settled - lead), max(100 * longest, 1.5 * turns.max(initial=0)))
        horizon = max(horizon, lead / 2) if horizon > 0 else 5 * longest
        count = int(np.clip(40 * len(turns), 1000, 100_000)) + 1
    return np.linspace(0, lead + horizon, count)


def _rate(ratio: Ratio, shortest: float, longest: float) -> float:
    """The growth rate to about a tenth, or 0 if it is negligible on the longest time scale."""
    resolution = 1 / shortest
    while True:
        growth = growth_rate(ratio.den, resolution)
        if growth > 10 * resolution or resolution < 0.01 / longest:
            return growth
        resolution /= 10
