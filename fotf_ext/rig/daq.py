"""What the timed loop needs of a rig."""

import importlib
import math
import time
from abc import ABC, abstractmethod
from types import ModuleType
from typing import Self

from fotf_ext._support.text import how_to_install


class RigError(RuntimeError):
    """A fault of the rig or its link, or a safety check that stopped an experiment.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> loop = rig.TimedLoop(rig.MotorGenerator(), dt=0.01, y_limits=(None, 1))
    >>> try:
    ...     loop.open_loop(rig.Step(3, duration=2))
    ... except rig.RigError as fault:
    ...     print("past its limits" in str(fault))
    True
    """


class DAQ(ABC):
    """One sensor and one actuator. Implement `read` and `write` to add a device.

    Leaving a ``with`` block sets the actuator to its safe value and closes the device.

    Attributes
    ----------
    limits : (float, float)
        The range of the actuator. Experiments stay within it.
    safe_value : float
        Where the actuator goes after an experiment, and on any fault.
    y_range : (float, float)
        The range of the sensor. A record that runs into one of its ends gets a warning.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> class Loopback(rig.DAQ):
    ...     limits, volts = (0.0, 5.0), 0.0
    ...     def read(self):
    ...         return self.volts
    ...     def write(self, u):
    ...         self.volts = u
    >>> with Loopback() as daq:
    ...     daq.write(2.5)
    ...     daq.read()
    2.5
    >>> daq.read()
    0.0
    """

    limits: tuple[float, float] = (-math.inf, math.inf)
    safe_value: float = 0.0
    y_range: tuple[float, float] = (-math.inf, math.inf)
    _if_slow = "Sample more slowly"  # the remedy when it takes too long to answer

    @abstractmethod
    def read(self) -> float:
        """Measure the plant's output y now. Raise if there is no fresh value."""

    @abstractmethod
    def write(self, u: float) -> None:
        """Set the plant's input to `u`, and hold it."""

    def make_safe(self) -> None:
        """Set the actuator to `safe_value`. If a call hangs, another thread may call this."""
        self.write(self.safe_value)

    def close(self) -> None:  # noqa: B027
        """Release the device."""

    def prepare(self, dt: float) -> None:  # noqa: B027
        """Get ready for an experiment that is sampled every `dt` seconds."""

    def now(self) -> float:
        """Read the rig's clock, in seconds. A simulation overrides this and `wait_until`."""
        return time.perf_counter()

    def wait_until(self, deadline: float) -> None:
        """Return when `now` has reached `deadline`."""
        while (remaining := deadline - self.now()) > 0:
            time.sleep(remaining)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            try:
                self._leave_safe()
            finally:
                self.close()
        except Exception as failure:
            if error is None:
                raise
            # A dead link fails here too, and must not hide the fault that ended the block.
            note_unsafe(error, failure)

    def _leave_safe(self) -> None:
        self.make_safe()


class Driver(DAQ):
    """A shipped device, whose `close` also makes it safe and may be called twice."""

    _closed = False

    @abstractmethod
    def _release(self) -> None:
        """Free the port or the tasks."""

    def close(self) -> None:
        """Set the actuator to its safe value and release the device."""
        if self._closed:
            return
        try:
            self.make_safe()
        finally:
            self._closed = True
            self._release()

    def _leave_safe(self) -> None:
        """Leave it to `close`."""

    def _require_open(self) -> None:
        if self._closed:
            raise RigError(f"this {type(self).__name__} is closed; make a new one")


def note_unsafe(error: BaseException, failure: Exception) -> None:
    """Tell whoever gets `error`, once, that the actuator may still be on."""
    warning = "The actuator's safe value could not be confirmed"
    if not any(note.startswith(warning) for note in getattr(error, "__notes__", ())):
        error.add_note(warning if str(failure) == str(error) else f"{warning}: {failure}")


def import_extra(module: str, package: str, extra: str) -> ModuleType:
    """Import a hardware library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this rig needs the package {package}: {how_to_install(package, extra)}"
        ) from error


def named_device(name: str, value: object, example: str) -> str:
    """The name of a port or channel. An empty one would let a library choose a device itself."""
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{name} must name the device, such as {example}; got {value!r}")
    return value
