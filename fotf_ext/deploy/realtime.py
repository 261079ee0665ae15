"""A controller run sample by sample. controller.c.in is the same algorithm in C."""

import math
from typing import Any

from fotf_ext._support.checks import Interval, as_number, interval, within_limits
from fotf_ext.deploy.realisation import LARGEST_ERROR, Section, realise

# A section unpacked for speed: its first state's index, direct, a[0], b[0], and a[1], b[1] or None.
_Stage = tuple[int, bool, float, float, tuple[float, float] | None]


class RealTimeController:
    """Runs a tuned controller one sample at a time, with limits and anti-windup.

    While the output is within its limits it is exactly u = u0 + C·(r − y).

    Parameters
    ----------
    controller : SampledSystem, or a discrete StateSpace or TransferFunction
        Such as ``design.controller``.
    limits : (float, float), optional
        The least and the greatest output, in the actuator's units. Either may be None.
    u0 : float, optional
        The operating point: the output at rest, such as ``design.u0``. The default is 0.

    Examples
    --------
    >>> running = RealTimeController(design.controller, limits=(0, 5), u0=2)  # doctest: +SKIP
    >>> u = running.update(r, y)  # doctest: +SKIP
    """

    def __init__(
        self, controller: Any, limits: Interval | None = None, u0: float | None = None
    ) -> None:
        self._limits = interval(limits, "limits")
        self._u0 = 0.0 if u0 is None else within_limits(u0, "u0", self._limits)
        self._form = form = realise(controller)
        stages = _stages(form.shaping + form.memory)
        self._shaping, self._memory = stages[: len(form.shaping)], stages[len(form.shaping) :]
        self.reset()

    @property
    def dt(self) -> float:
        """The time between calls of `update`, in seconds."""
        return self._form.dt

    @property
    def limits(self) -> Interval:
        """The least and the greatest output."""
        return self._limits

    @property
    def rejected(self) -> int:
        """How many samples in a row `update` has rejected. Stop the plant if this grows."""
        return self._rejected

    def reset(self) -> None:
        """Return to rest at the operating point."""
        self._x = [0.0] * self._form.order
        self._bias = self._u0
        self._u = self._clip(self._u0)
        self._rejected = 0

    def take_over(self, u: float, r: float, y: float) -> None:
        """Start without a bump from an actuator that stands at `u`.

        The next ``update(r, y)`` returns `u`, with no proportional or derivative kick, and
        integral action then removes the error. Without an integrator, the offset stays.

        Parameters
        ----------
        u, r, y : float
            The actuator's value, the set-point and the measurement at this moment.
        """
        u = self._clip(as_number(u, "u"))
        error = as_number(r, "r") - as_number(y, "y")
        if not abs(error) < LARGEST_ERROR:
            raise ValueError(f"r − y must be smaller than {LARGEST_ERROR:g}, not {error:g}")
        self.reset()
        states, output = self._form.settled_shaping()
        self._x[: len(states)] = [state * error for state in states]
        self._bias = u - output * error
        self._u = u

    def update(self, r: float, y: float) -> float:
        """Take one sample and return the actuator's next value.

        Parameters
        ----------
        r, y : float
            The set-point and the measurement. If either is not finite, or they differ by 1e18
            or more, the sample is rejected: the state is untouched and the last output is held.

        Returns
        -------
        float
            A finite value within the limits.
        """
        error = float(r) - float(y)
        x = self._x
        held = self._bias
        for stage in self._memory:
            held += x[stage[0]]
        if not (abs(error) < LARGEST_ERROR and math.isfinite(held)):
            self._rejected += 1
            return self._u

        shaped = _advance(self._shaping, x, self._form.gain * error)
        wanted = held + shaped
        u = self._clip(wanted)
        _advance(self._memory, x, shaped if u == wanted else u - held)
        if math.isfinite(u):
            self._u, self._rejected = u, 0
        else:
            self._rejected += 1
        return self._u

    def _clip(self, u: float) -> float:
        low, high = self._limits
        return low if u < low else high if u > high else u

    def __repr__(self) -> str:
        return (
            f"<RealTimeController: {self._form.order} states, dt={self.dt:g} s, "
            f"limits={self._limits}, u0={self._u0:g}>"
        )


def _stages(sections: tuple[Section, ...]) -> list[_Stage]:
    stages, index = [], 0
    for a, b, direct in sections:
        stages.append((index, direct, a[0], b[0], (a[1], b[1]) if len(a) == 2 else None))
        index += len(a)
    return stages


def _advance(stages: list[_Stage], x: list[float], signal: float) -> float:
    """Pass one sample through a cascade, moving its states on."""
    for index, direct, a, b, second in stages:
        state = x[index]
        if second is None:
            x[index] += b * signal - a * state
        else:
            x[index] += b * signal - a * state + x[index + 1]
            x[index + 1] += second[1] * signal - second[0] * state
        signal = signal + state if direct else state
    return signal
