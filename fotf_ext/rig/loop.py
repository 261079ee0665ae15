"""Open-loop and closed-loop experiments that end with the actuator safe, whatever happens."""

import math
import os
import warnings
from typing import Any

from numpy.typing import ArrayLike

from fotf_ext._support.checks import Interval, as_number, interval, positive, within_limits
from fotf_ext._support.warnings import RigWarning
from fotf_ext.data import Experiment
from fotf_ext.data.values import MAX_SAMPLES, Signal
from fotf_ext.deploy import RealTimeController
from fotf_ext.deploy.law import operating_input, require_stable
from fotf_ext.design.design import Design
from fotf_ext.rig.daq import DAQ, RigError, note_unsafe
from fotf_ext.rig.excitation import PRBS, Step, sampled
from fotf_ext.rig.guard import Guard
from fotf_ext.rig.recording import Recording
from fotf_ext.rig.ticker import Ticker
from fotf_ext.rig.timing import Timing, short_collections
from fotf_ext.rig.trial import Plan, Trial

FilePath = str | os.PathLike[str]


class TimedLoop:
    """Runs experiments on a rig, one sample every `dt` seconds.

    Each experiment settles at the operating point, records, and then sets the actuator to the
    rig's safe value. So does any fault, which raises `RigError`, and any exception or signal.

    Parameters
    ----------
    daq : DAQ
        The rig. The loop does not close it.
    dt : float
        The sample time in seconds.
    u0 : float, optional
        The plant's input at the operating point. The default is the design's in `closed_loop`, and
        otherwise the rig's safe value.
    settle : float, optional
        Seconds at the operating point before recording. The default is as long as the record.
    limits : (float, float), optional
        Limits for the actuator, where they are narrower than the rig's own.
    y_limits : (float, float), optional
        The experiment stops if the plant's output leaves this range. Either end may be None.
    timeout : float, optional
        It stops if a sample comes this many seconds after it was due. The default is five sample
        times, and at least 0.5.
    stale_after : float, optional
        It stops if the sensor gives the very same value for this many seconds. This is off by
        default, because a quiet, coarse sensor does so too.

    Attributes
    ----------
    timing : Timing
        Jitter and overruns of the last experiment, even if a fault ended it.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> with rig.MotorGenerator(random_state=0) as daq:
    ...     loop = rig.TimedLoop(daq, dt=0.01, u0=2)
    ...     data = loop.open_loop(rig.Step(1, duration=6))
    ...     design = fo.IsoIDFRIT("fopi", 70, 3, random_state=0).fit(data).design_
    ...     run = loop.closed_loop(design, rig.Step(0.5, duration=6))
    >>> bool(abs(run.y[-1] - run.r[-1]) < 0.03)
    True
    """

    def __init__(
        self,
        daq: DAQ,
        dt: float,
        *,
        u0: float | None = None,
        settle: float | None = None,
        limits: Interval | None = None,
        y_limits: Interval | None = None,
        timeout: float | None = None,
        stale_after: float | None = None,
    ) -> None:
        if not isinstance(daq, DAQ):
            raise ValueError(
                f"daq must be a DAQ, not a {type(daq).__name__}; wrap a model in SimulatedDAQ"
            )
        self._daq = daq
        self._dt = positive(dt, "dt")
        rig_limits = interval(daq.limits, "the rig's limits")
        within_limits(daq.safe_value, "the rig's safe value", rig_limits)
        low, high = interval(limits, "limits")
        self._limits = max(low, rig_limits[0]), min(high, rig_limits[1])
        if not self._limits[0] < self._limits[1]:
            raise ValueError(f"the limits {limits} lie outside the rig's own, {rig_limits}")
        self._u0 = within_limits(daq.safe_value if u0 is None else u0, "u0", self._limits)
        self._u0_given = u0 is not None
        self._settle = None if settle is None else positive(settle, "settle", or_zero=True)
        if (self._settle or 0) > MAX_SAMPLES * self._dt:
            raise ValueError(f"settle must be under {MAX_SAMPLES:,} sample times, not {settle:g} s")
        self._y_limits = interval(y_limits, "y_limits")
        self._timeout = max(0.5, 5 * self._dt) if timeout is None else positive(timeout, "timeout")
        self._stale_after = (
            math.inf if stale_after is None else positive(stale_after, "stale_after")
        )
        self.timing = Timing()

    def open_loop(
        self,
        signal: Step | PRBS | ArrayLike,
        path: FilePath | None = None,
        *,
        gain: float = 1.0,
        force: bool = False,
    ) -> Experiment:
        """Apply u = u0 + signal and record the response.

        Parameters
        ----------
        signal : Step, PRBS or array_like
            The input's change from the operating point; an array has one value for each tick.
        path : path, optional
            A CSV file, which gets each sample as it is taken.
        gain : float
            Scales the plant's gain: the actuator gets u0 + gain·(u − u0), and u is recorded.
        force : bool
            Replace `path` if it exists, once the experiment has ended without a fault.

        Returns
        -------
        Experiment
        """
        changes, gain = sampled(signal, self._dt), positive(gain, "gain")
        for extreme in (changes.min(), changes.max()):
            # Rounded, so that 0.1 + 0.2 is within a limit of 0.3.
            wanted = float(f"{self._u0 + gain * extreme:.14g}")
            within_limits(wanted, "u0 plus the signal", self._limits)
        return self._conduct(Trial(self._plan(self._u0, changes, gain)), path, force)

    def closed_loop(
        self,
        controller: Any,
        signal: Step | PRBS | ArrayLike,
        path: FilePath | None = None,
        *,
        setpoint: float | None = None,
        gain: float = 1.0,
        force: bool = False,
        ignore_stability: bool = False,
    ) -> Experiment:
        """Close the loop with a design, move its set-point, and record the response.

        Parameters
        ----------
        controller : Design, SampledSystem, or a discrete StateSpace or TransferFunction
            With this loop's sample time. It starts without a bump and runs with the loop's limits.
            Only a design's stability is checked.
        signal : Step, PRBS or array_like
            The set-point's change from the operating point.
        path : path, optional
            A CSV file, which gets each sample as it is taken.
        setpoint : float, optional
            Settle in closed loop at this output, as an integrating or unstable plant must; the
            set-point ramps there in the first tenth of the settling time. By default the rig
            settles in open loop at u0, and the output there is the set-point.
        gain : float
            Scales the plant's gain: the actuator gets u0 + gain·(u − u0), and u is recorded.
        force : bool
            Replace `path` if it exists, once the experiment has ended without a fault.
        ignore_stability : bool
            Run a design that is not known to be stable at this gain. This can damage the plant.

        Returns
        -------
        Experiment
            With the set-point as `r`.
        """
        changes, gain = sampled(signal, self._dt), positive(gain, "gain")
        setpoint = None if setpoint is None else as_number(setpoint, "setpoint")
        u0, other_way = self._u0, ""
        if isinstance(controller, Design):
            require_stable(controller, ignore_stability, gain)
            if setpoint is None and (reason := needs_setpoint(controller, "setpoint")):
                raise ValueError(reason)
            designed = None if self._u0_given else operating_input(controller, self._limits)
            u0 = u0 if designed is None else designed
            other_way = f", or run design.resample({self._dt:g})"
        low, high = (u0 + (limit - u0) / gain for limit in self._limits)
        running = RealTimeController(controller, (low, high), u0, ignore_stability=True)
        if not math.isclose(running.dt, self._dt, rel_tol=1e-4):
            raise ValueError(
                f"the controller is made for a sample time of {running.dt:g} s, and the loop runs "
                f"at {self._dt:g} s; make the loop with dt={running.dt:g}{other_way}"
            )
        return self._conduct(Trial(self._plan(u0, changes, gain), running, setpoint), path, force)

    def _plan(self, u0: float, changes: Signal, gain: float) -> Plan:
        settling = len(changes) if self._settle is None else round(self._settle / self._dt)
        ranges = self._limits, self._y_limits, self._daq.y_range
        return Plan(self._dt, u0, settling, changes, gain, *ranges)

    def _conduct(self, trial: Trial, path: FilePath | None, force: bool) -> Experiment:
        with (
            Recording(path, force) as recording,
            Guard(self._timeout, self._daq.make_safe) as guard,
            short_collections(),
        ):
            ticker = Ticker(self._daq, guard, self._dt, self._timeout, self._stale_after)
            fault = None
            try:
                self._daq.prepare(self._dt)
                trial.run(ticker, lambda u: guard.call(self._daq.write, u), recording)
            except BaseException as error:
                fault = error
                raise
            finally:
                self._make_safe(guard, fault)
                self.timing = ticker.stopwatch.timing()
        data = trial.experiment(ticker.cause_of_misses())
        for message in data.warnings:
            warnings.warn(message, RigWarning, stacklevel=3)
        return data

    def _make_safe(self, guard: Guard, fault: BaseException | None) -> None:
        try:
            guard.call(self._daq.make_safe)
        except Exception as failure:
            if fault is not None:
                note_unsafe(fault, failure)
                return
            error = RigError("the rig failed as the experiment ended")
            note_unsafe(error, failure)
            raise error from failure


def needs_setpoint(design: Design, option: str) -> str | None:
    """Why the design's plant cannot settle in open loop, or None if it can."""
    if not design._loop.plant.unstable_poles:
        return None
    return (
        f"the plant is unstable, so it cannot settle in open loop; give {option} (the design's "
        f"operating point is at {design.y0:.4g})"
    )
