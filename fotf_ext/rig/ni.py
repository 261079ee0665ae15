"""A National Instruments card, through NI-DAQmx."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from fotf_ext._support.checks import Interval, as_number, interval, positive, within_limits
from fotf_ext._support.warnings import RigWarning
from fotf_ext.rig.daq import Driver, RigError, import_extra, named_device

TERMINALS = ("default", "rse", "nrse", "diff", "pseudo_diff")


class NIDAQ(Driver):
    """One analogue input and one analogue output of an NI card, in volts, timed in software.

    The card has no watchdog: if the process is killed outright, it keeps its last output.

    Parameters
    ----------
    ai, ao : str
        The channels that measure y and drive u, such as ``"Dev1/ai0"`` and ``"Dev1/ao0"``.
    u_range, y_range : (float, float)
        The output's and the input's range in volts. `u_range` is also the actuator's limits.
    terminal : {"default", "rse", "nrse", "diff", "pseudo_diff"}
        How the input is wired. The card's default is often differential, as on ai0 to ai7 of the
        E and M series. A sensor between one input and ground needs "rse".
    safe_value : float
        Where u goes at the end and on a fault.
    timeout : float
        Seconds to wait for one read or write.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> with rig.NIDAQ("Dev1/ai0", "Dev1/ao0", terminal="rse") as daq:  # doctest: +SKIP
    ...     data = rig.TimedLoop(daq, dt=0.01, u0=2).open_loop(rig.Step(1, 6), "step.csv")
    """

    def __init__(
        self,
        ai: str,
        ao: str,
        *,
        u_range: Interval = (0.0, 5.0),
        y_range: Interval = (-10.0, 10.0),
        terminal: str = "default",
        safe_value: float = 0.0,
        timeout: float = 0.3,
    ) -> None:
        _require_one_channel("ai", ai)
        _require_one_channel("ao", ao)
        self.limits = _volts("u_range", u_range)
        self.y_range = y_low, y_high = _volts("y_range", y_range)
        self.safe_value = within_limits(safe_value, "safe_value", self.limits)
        self._timeout = positive(timeout, "timeout")
        if terminal not in TERMINALS:
            raise ValueError(f"terminal must be one of {', '.join(TERMINALS)}, not {terminal!r}")

        self._nidaqmx = nidaqmx = import_extra("nidaqmx", "nidaqmx", "ni")
        wirings = nidaqmx.constants.TerminalConfiguration
        with self._reporting(f"open {ai} and {ao}"), ExitStack() as tasks:
            self._output = nidaqmx.Task()
            tasks.callback(self._output.close)
            self._output.ao_channels.add_ao_voltage_chan(
                ao, min_val=self.limits[0], max_val=self.limits[1]
            )
            # A task that is not started is started and stopped around every sample, slowly.
            self._output.start()
            self.make_safe()
            self._input = nidaqmx.Task()
            tasks.callback(self._input.close)
            channel = self._input.ai_channels.add_ai_voltage_chan(
                ai, terminal_config=wirings[terminal.upper()], min_val=y_low, max_val=y_high
            )
            if terminal == "default" and channel.ai_term_cfg == wirings.DIFF:
                warnings.warn(
                    f"{ai} is a differential input by default, so a sensor between it and ground "
                    "reads wrongly. Say how it is wired: --terminal rse or --terminal diff "
                    "(terminal= in Python)",
                    RigWarning,
                    stacklevel=2,
                )
            self._input.start()
            self._tasks = tasks.pop_all()

    def read(self) -> float:
        """Measure y in volts."""
        with self._reporting("read"):
            return float(self._input.read(timeout=self._timeout))

    def write(self, u: float) -> None:
        """Set the output to `u` volts."""
        with self._reporting("write"):
            self._output.write(within_limits(u, "u", self.limits), timeout=self._timeout)

    def _release(self) -> None:
        self._tasks.close()

    @contextmanager
    def _reporting(self, action: str) -> Iterator[None]:
        self._require_open()
        try:
            yield
        except self._nidaqmx.errors.Error as error:
            cause = " ".join(str(error).split())
            raise RigError(f"NI-DAQmx could not {action}: {cause}") from error


def _require_one_channel(name: str, channel: str) -> None:
    if set(named_device(name, channel, f"Dev1/{name}0")) & set(",:"):
        raise ValueError(f"{name} must be one channel, such as Dev1/{name}0, not {channel!r}")


def _volts(name: str, ends: Interval) -> Interval:
    low, high = interval(ends, name)
    return as_number(low, name), as_number(high, name)
