"""What simulated rigs share: a clock that never waits, and an imperfect sensor."""

from abc import abstractmethod

import numpy as np

from fotf_ext._support.checks import Interval, as_number, interval, positive, within_limits
from fotf_ext.rig.daq import DAQ


class VirtualDAQ(DAQ):
    """A plant in virtual time, whose input starts at `rest` and has that as its safe value."""

    def __init__(
        self,
        limits: Interval | None,
        rest: float,
        noise: float,
        resolution: float,
        random_state: int | None,
    ) -> None:
        self.limits = interval(limits, "limits")
        self._u = self.safe_value = within_limits(rest, "the input at rest", self.limits)
        self._noise = positive(noise, "noise", or_zero=True)
        self._resolution = positive(resolution, "resolution", or_zero=True)
        try:
            self._random = np.random.default_rng(random_state)
        except (TypeError, ValueError):
            raise ValueError(
                f"the seed (random_state) must be a whole number from 0, not {random_state!r}"
            ) from None
        self._time = 0.0

    @abstractmethod
    def _output(self) -> float:
        """The true output now."""

    @abstractmethod
    def _advance(self, seconds: float) -> None:
        """Move the plant on, with the input held."""

    def read(self) -> float:
        """Measure the output, with noise and in the converter's steps."""
        y = self._output() + self._noise * self._random.standard_normal()
        return float(self._resolution * np.rint(y / self._resolution) if self._resolution else y)

    def write(self, u: float) -> None:
        """Set the input, which saturates at the limits."""
        self._u = min(max(as_number(u, "u"), self.limits[0]), self.limits[1])

    def now(self) -> float:
        """The virtual time in seconds."""
        return self._time

    def wait_until(self, deadline: float) -> None:
        """Simulate up to `deadline`, at once."""
        if deadline > self._time:
            self._advance(deadline - self._time)
            self._time = deadline
