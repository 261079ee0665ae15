"""How well a loop kept time."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """How well an experiment kept to its deadlines, settling included.

    Attributes
    ----------
    ticks : int
        Samples taken.
    jitter : float
        The standard deviation of their lateness, in seconds.
    worst : float
        The greatest lateness, in seconds.
    overruns : int
        Samples skipped because the next one was already due.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> loop = rig.TimedLoop(rig.MotorGenerator(), dt=0.01)
    >>> data = loop.open_loop(rig.Step(2, duration=1))
    >>> print(loop.timing)
    202 samples, jitter 0.000 ms, at worst 0.000 ms late, 0 missed
    """

    ticks: int = 0
    jitter: float = 0.0
    worst: float = 0.0
    overruns: int = 0

    def __str__(self) -> str:
        return (
            f"{self.ticks} samples, jitter {1e3 * self.jitter:.3f} ms, "
            f"at worst {1e3 * self.worst:.3f} ms late, {self.overruns} missed"
        )


class Stopwatch:
    """Gathers `Timing` in constant memory."""

    def __init__(self) -> None:
        self._ticks = self._overruns = 0
        self._sum = self._squares = self._worst = 0.0

    def note(self, lateness: float, skipped: int) -> None:
        """Count a tick that came `lateness` seconds late, after `skipped` were missed."""
        self._ticks += 1
        self._overruns += skipped
        self._sum += lateness
        self._squares += lateness**2
        self._worst = max(self._worst, lateness)

    def timing(self) -> Timing:
        """The figures so far."""
        count = max(self._ticks, 1)
        variance = max(self._squares / count - (self._sum / count) ** 2, 0.0)
        return Timing(self._ticks, math.sqrt(variance), self._worst, self._overruns)


@contextmanager
def short_collections() -> Iterator[None]:
    """Hide existing objects from the garbage collector, which takes 0.1 s to visit them all."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
