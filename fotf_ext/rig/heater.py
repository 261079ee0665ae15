"""The Temperature Control Lab, through the tclab package."""

import io
import os
import random
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from fotf_ext._support.checks import within_limits
from fotf_ext.rig.daq import Driver, RigError, import_extra, named_device


class TCLabDAQ(Driver):
    """One heater of a TCLab board (u, 0 to 100 %) and its thermometer (y, in °C).

    Parameters
    ----------
    port : str
        Such as ``"/dev/ttyACM0"`` or ``"COM3"``. No other port is opened.
    channel : {1, 2}
        Which heater and thermometer to use.
    """

    limits = (0.0, 100.0)

    def __init__(self, port: str, *, channel: int = 1) -> None:
        if channel not in (1, 2):
            raise ValueError(f"channel must be 1 or 2, not {channel!r}")
        self._heater, self._thermometer = f"Q{channel:.0f}", f"T{channel:.0f}"
        self._library = import_extra("tclab.tclab", "tclab")
        with redirect_stdout(io.StringIO()):  # tclab prints its progress
            self._lab = self._connect(port)

    @staticmethod
    def simulated(*, channel: int = 1, random_state: int | None = None) -> "TCLabDAQ":
        """The tclab package's own model of the board, in virtual time.

        Parameters
        ----------
        channel : {1, 2}
            Which heater and thermometer to use.
        random_state : int, optional
            Seeds the sensor's noise.
        """
        return _TCLabModel(channel, random_state)

    def read(self) -> float:
        """Measure the temperature in °C."""
        with self._reporting():
            return float(getattr(self._lab, self._thermometer))

    def write(self, u: float) -> None:
        """Set the heater's power in per cent."""
        # tclab sends str(u), and a number with an exponent is not safe to send to its firmware.
        power = round(within_limits(u, "u", self.limits), 3)
        with self._reporting():
            getattr(self._lab, self._heater)(power)

    def _connect(self, port: str) -> Any:
        named_device("port", port, "/dev/ttyACM0 or COM3")
        device = os.path.realpath(port) if os.path.islink(port) else port
        # tclab opens the first port whose name merely contains this one: COM10 for COM1.
        found, _ = self._library.find_arduino(device)
        if found != device:
            instead = f" (tclab would open {found} instead)" if found else ""
            raise RigError(f"found no TCLab on {port}{instead}; check the name and the cable")
        try:
            return self._library.TCLab(port=device)
        except self._library.AlreadyConnectedError as error:
            raise RigError("a TCLab is already open in this process; close it first") from error
        except (OSError, RuntimeError, ValueError) as error:
            self._forget_connection()
            raise RigError(f"no TCLab firmware answers on {port} ({error})") from error

    def _release(self) -> None:
        try:
            with redirect_stdout(io.StringIO()):
                self._lab.close()
        except (OSError, ValueError):  # the link is dead, which make_safe has reported
            self._lab.sp.close()
            self._forget_connection()

    def _forget_connection(self) -> None:
        """After a failure tclab still thinks it is connected, and would refuse to reconnect."""
        vars(self._library)["_connected"] = False

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        self._require_open()
        try:
            yield
        except (OSError, ValueError) as error:  # tclab parses an empty line after a time-out
            raise RigError(f"the TCLab does not answer; is the cable pulled? ({error})") from error


class _TCLabModel(TCLabDAQ):
    def __init__(self, channel: int, random_state: int | None) -> None:
        super().__init__("model", channel=channel)
        self._noise_state = random.Random(random_state).getstate()
        self._time = 0.0
        self._lab.update(self._time)

    def _connect(self, port: str) -> Any:
        return self._library.TCLabModel(synced=False)

    def read(self) -> float:
        callers_state = random.getstate()  # the model draws from the global generator
        random.setstate(self._noise_state)
        try:
            return super().read()
        finally:
            self._noise_state = random.getstate()
            random.setstate(callers_state)

    def now(self) -> float:
        return self._time

    def wait_until(self, deadline: float) -> None:
        self._time = max(self._time, deadline)
        self._lab.update(self._time)
