"""The course of one experiment: settle, then record."""

import math
from array import array
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fotf_ext._support.checks import Interval
from fotf_ext.data import Experiment
from fotf_ext.data.values import Signal
from fotf_ext.deploy import RealTimeController
from fotf_ext.rig.daq import RigError
from fotf_ext.rig.recording import Recording
from fotf_ext.rig.settling import OperatingPoint, final_part, level, operating_point
from fotf_ext.rig.ticker import Ticker

Write = Callable[[float], None]

_APPROACH_SHARE = 0.1  # of the settling time, over which the set-point moves to where it is wanted


class Plan(NamedTuple):
    """Checked settings. `settling` counts ticks, and `changes` has a value for each later one."""

    dt: float
    u0: float
    settling: int
    changes: Signal
    gain: float
    limits: Interval
    y_limits: Interval
    y_range: Interval


class Trial:
    """One experiment, in closed loop if there is a controller."""

    def __init__(
        self,
        plan: Plan,
        controller: RealTimeController | None = None,
        setpoint: float | None = None,
    ) -> None:
        self._plan, self._controller, self._setpoint = plan, controller, setpoint
        self._point = OperatingPoint()
        self._saturated, self._started = 0, False
        self._u = np.full(len(plan.changes), np.nan)
        self._y = np.full(len(plan.changes), np.nan)

    def run(self, ticker: Ticker, write: Write, recording: Recording) -> None:
        """Settle and record, leaving the actuator wherever that ends."""
        plan = self._plan
        self._settle(ticker, write)
        recording.begin(self._facts(), ["u", "y"] if self._controller is None else ["r", "u", "y"])
        rows = 0
        for k, y in ticker.samples(len(plan.changes)):
            change = float(plan.changes[k])
            if self._controller is None:
                u = plan.u0 + change
            else:
                # With no settling, the set-point starts at the first measurement.
                self._setpoint = y if self._setpoint is None else self._setpoint
                u = self._control(self._controller, self._setpoint, change, y)
                self._saturated += u in self._controller.limits
            self._drive(write, u, y)
            self._u[rows:k] = self._u[rows - 1]  # over missed ticks u was held, and y is unknown
            self._u[k], self._y[k] = u, y
            for row in range(rows, k + 1):
                r = [] if self._setpoint is None else [self._setpoint + plan.changes.item(row)]
                recording.add(row * plan.dt, [*r, self._u.item(row), self._y.item(row)])
            rows = k + 1

    def experiment(self, cause_of_misses: str) -> Experiment:
        """The finished record, with the ticks that were missed filled in."""
        plan, point, notes = self._plan, self._point, []
        ticks = np.arange(len(self._y))
        taken = np.flatnonzero(np.isfinite(self._y))
        y = np.interp(ticks, taken, self._y[taken])
        if len(taken) < len(ticks):
            notes.append(
                f"{len(ticks) - len(taken)} of {len(ticks)} samples were missed; there the input "
                f"was held and the output is interpolated. {cause_of_misses}"
            )
        if point.drift:
            notes.append(
                f"the output had not settled: it moved by {point.drift:.3g} in the last fifth of "
                "the settling time. Settle for longer"
            )
        if self._saturated:
            notes.append(
                f"the actuator was at a limit in {self._saturated} of {len(ticks)} samples, so "
                "the response is not the linear loop's. A smaller signal avoids that"
            )
        if (end := _end_reached(y, plan.y_range)) is not None:
            notes.append(
                f"the output ran into the end of the sensor's range, {end:g}, and may be clipped "
                "there. Use a smaller signal or another operating point"
            )
        r = None if self._setpoint is None else self._setpoint + plan.changes
        data = Experiment(self._u, y, plan.dt, r, point.u0, point.y0, at_rest=point.at_rest)
        return data._with_warnings(tuple(notes))

    def _settle(self, ticker: Ticker, write: Write) -> None:
        inputs, outputs = array("d"), array("d")
        for k, y in ticker.samples(self._plan.settling):
            u = self._plan.u0
            if self._controller is not None and self._setpoint is not None:
                # A ramp from the first measurement gives no bump, with or without an integrator.
                distance = self._setpoint - (outputs[0] if outputs else y)
                ahead = max(1 - k / (_APPROACH_SHARE * self._plan.settling), 0.0)
                u = self._control(self._controller, self._setpoint - ahead * distance, 0.0, y)
            self._drive(write, u, y)
            inputs.append(u)
            outputs.append(y)
        self._point = operating_point(np.array(inputs), np.array(outputs))
        if self._controller is not None and self._setpoint is None and outputs:
            self._setpoint = level(final_part(np.array(outputs)))

    def _control(
        self, controller: RealTimeController, base: float, change: float, y: float
    ) -> float:
        """One sample, for the set-point `base + change`."""
        if not self._started:  # at rest where the rig is, which need not be at the design's y0
            controller.take_over(self._plan.u0, base, base)
            self._started = True
        u = controller.update(base + change, y)
        if controller.rejected:
            raise RigError(f"the loop has diverged: the output is {y:g} and the input {u:g}")
        return u

    def _drive(self, write: Write, u: float, y: float) -> None:
        plan = self._plan
        low, high = plan.y_limits
        if not low <= y <= high:
            raise RigError(f"the output reached {y:g}, past its limits of {low:g} to {high:g}")
        scaled = u if plan.gain == 1 else plan.u0 + plan.gain * (u - plan.u0)
        write(min(max(scaled, plan.limits[0]), plan.limits[1]))

    def _facts(self) -> dict[str, object]:
        return {
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "dt": self._plan.dt,
            "gain": self._plan.gain,
            "u0": self._point.u0,
            "y0": self._point.y0,
            "at_rest": self._point.at_rest,
        }


def _end_reached(y: Signal, y_range: Interval) -> float | None:
    """An end of the sensor's range that y touches, unless it starts there, as at a standstill."""
    span = abs(y_range[1] - y_range[0])
    for end in y_range if math.isfinite(span) else ():
        room = (end - y) / math.copysign(span, end - sum(y_range) / 2)
        if room[0] > 0.02 and room.min() < 0.002:
            return end
    return None
