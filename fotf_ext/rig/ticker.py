"""Ticks on absolute deadlines, and the checks that every sample must pass."""

import math
from collections.abc import Iterator

from fotf_ext.rig.daq import DAQ, RigError
from fotf_ext.rig.guard import Guard
from fotf_ext.rig.timing import Stopwatch


class Ticker:
    """Reads a rig every `dt` seconds from the first tick on, however long each tick takes."""

    def __init__(
        self, daq: DAQ, guard: Guard, dt: float, timeout: float, stale_after: float
    ) -> None:
        self._daq, self._guard, self._dt = daq, guard, dt
        self._timeout, self._stale_after = timeout, stale_after
        self._start: float | None = None
        self._next = 0
        self._last_value, self._last_change = math.nan, 0.0
        self._reading = 0.0  # seconds spent in the driver's read
        self.stopwatch = Stopwatch()

    def samples(self, count: int) -> Iterator[tuple[int, float]]:
        """Yield (k, y) for the next `count` ticks, k from 0, leaving out those that are missed.

        A missed tick is skipped, not made up for: a burst of samples would mislead the controller.
        The first and the last are always taken, so that a record has its full length.
        """
        if self._start is None:
            self._start = self._daq.now()
        first, k = self._next, 0
        self._next += count
        while k < count:
            due = self._start + (first + k) * self._dt
            self._guard.wait(self._daq.wait_until, due)
            lateness = max(self._daq.now() - due, 0.0)
            y = float(self._guard.call(self._daq.read))
            age = self._daq.now() - due
            self._require_fresh(y, due, lateness, age)
            self._reading += age - lateness
            skipped = min(int(lateness / self._dt), count - 1 - k) if k else 0
            self.stopwatch.note(lateness, skipped)
            yield k + skipped, y
            k += skipped + 1

    def cause_of_misses(self) -> str:
        """Whether the rig or the computer was too slow, with the remedy."""
        answer = self._reading / max(self.stopwatch.timing().ticks, 1)
        if answer < self._dt / 2:
            return "Sample more slowly, or close other programs"
        return f"The rig takes {1e3 * answer:.3g} ms to answer. {self._daq._if_slow}"

    def _require_fresh(self, y: float, due: float, lateness: float, age: float) -> None:
        if age > self._timeout:
            cause = "the computer stalled" if lateness > age / 2 else "the rig was slow to answer"
            raise RigError(
                f"stale sample: it came {age:.3g} s after it was due, past the time-out of "
                f"{self._timeout:g} s, because {cause}"
            )
        if not math.isfinite(y):
            raise RigError(f"the sensor gave {y}; check it and its wiring")
        if y != self._last_value:
            self._last_value, self._last_change = y, due
        elif due - self._last_change > self._stale_after:
            raise RigError(
                f"stale sample: the sensor has read exactly {y:g} for over {self._stale_after:g} s"
            )
