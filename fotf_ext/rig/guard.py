"""Turns signals and hung drivers into exceptions, at moments when the loop can handle them."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any, Self, TypeVar

from fotf_ext.rig.daq import RigError

Result = TypeVar("Result")

_GRACE = 0.2  # seconds that a hung call gets to be broken off

# Ctrl-Z is among them because a suspended loop would leave the actuator on.
_STOP_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")
    if hasattr(signal, name)
]


class _Stopped(BaseException):
    """Unwinds the loop after a signal. `Guard.__exit__` then gives the signal its usual effect."""


class _Hung(BaseException):
    """Unwinds a driver's call, past any ``except Exception`` in it."""


class Guard:
    """While it is entered, a signal stops the loop between ticks, and a hung call is broken off.

    A signal that arrives during a tick waits for its end, so no frame or row is torn and a second
    Ctrl-C cannot cut the safe write short. Python handles signals in the main thread only.

    A call cannot be broken off in another thread, on Windows, or in a library that ignores signals.
    `make_safe` is then called from a thread of its own, and the fault is raised when the call ends.
    """

    def __init__(self, timeout: float, make_safe: Callable[[], None]) -> None:
        self._timeout, self._make_safe = timeout, make_safe
        self._rescue: threading.Thread | None = None
        self._previous: dict[int, Any] = {}
        self._caught: int | None = None
        self._waiting = False
        self._give_up = math.inf
        self._interrupting = False
        self._finished = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="fotf-ext guard", daemon=True)

    def wait(self, wait_until: Callable[[float], None], deadline: float) -> None:
        """Wait for a deadline, unless a signal has come or comes."""
        try:
            self._waiting = True
            if self._caught is not None:
                raise _Stopped
            wait_until(deadline)
        finally:
            self._waiting = False

    def call(self, function: Callable[..., Result], *arguments: float) -> Result:
        """Call a driver. It has twice the time-out, so that its own error comes first."""
        patience = 2 * self._timeout + 0.5
        try:
            try:
                self._give_up = time.monotonic() + patience
                result = function(*arguments)
            finally:
                self._give_up = math.inf
            if self._rescue is None:
                return result
        except _Hung:
            pass
        finally:
            if (rescue := self._rescue) is not None:
                rescue.join(patience)  # so that two threads do not go on using the driver
                self._rescue = None
        raise RigError(f"time-out: the rig did not answer within {self._timeout:g} s")

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                handler = signal.getsignal(number)
                # SIGINT is taken even when ignored, as it is the watcher's way in.
                if handler is not None and (handler != signal.SIG_IGN or number == signal.SIGINT):
                    self._previous[number] = signal.signal(number, self._on_signal)
        self._watcher.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._finished.set()
        if self._watcher.is_alive():
            self._watcher.join()
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self._caught is None or not isinstance(error, _Stopped | None):
            return
        try:
            self._deliver(self._caught)
        except BaseException as effect:
            for note in getattr(error, "__notes__", ()):
                effect.add_note(note)
            raise effect from None

    def _deliver(self, number: int) -> None:
        if callable(handler := self._previous[number]):
            handler(number, None)
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(128 + number)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._interrupting and number == signal.SIGINT:
            self._interrupting = False
            if time.monotonic() > self._give_up:
                self._give_up = math.inf
                raise _Hung
            return
        self._caught = self._caught or number
        if self._waiting:
            self._waiting = False
            raise _Stopped

    def _watch(self) -> None:
        while not self._finished.wait(0.1):
            overdue = time.monotonic() - self._give_up
            if overdue > 0 and signal.SIGINT in self._previous and not self._interrupting:
                self._interrupting = True
                if hasattr(signal, "pthread_kill"):  # unlike interrupt_main, it ends system calls
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
                else:
                    _thread.interrupt_main()
            elif overdue > _GRACE and self._rescue is None:
                rescue = threading.Thread(target=self._try_to_make_safe, daemon=True)
                rescue.start()
                self._rescue = rescue

    def _try_to_make_safe(self) -> None:
        with suppress(Exception):  # the loop tries again, and reports a failure
            self._make_safe()
