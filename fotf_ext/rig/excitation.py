"""Test signals, as changes from the operating point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import max_len_seq

from fotf_ext._support.checks import as_number, positive
from fotf_ext.data.values import MAX_SAMPLES, MIN_SAMPLES, Signal, as_signal

_QUIET_SHARE = 0.05  # of the record, at its start: it shows the noise and the operating point


@dataclass(frozen=True)
class _Excitation:
    amplitude: float
    duration: float

    def __post_init__(self) -> None:
        as_number(self.amplitude, "amplitude")
        positive(self.duration, "duration")

    def _sample(self, dt: float) -> Signal:
        count = _checked_length(self.duration / dt + 1)
        quiet = round(_QUIET_SHARE * count)
        return np.concatenate([np.zeros(quiet), self.amplitude * self._shape(count - quiet, dt)])

    def _shape(self, count: int, dt: float) -> Signal:
        return np.ones(count)


@dataclass(frozen=True)
class Step(_Excitation):
    """A step, which comes after the first twentieth of the record.

    Parameters
    ----------
    amplitude : float
        The change from the operating point.
    duration : float
        The length of the record in seconds.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> loop = rig.TimedLoop(rig.SimulatedDAQ(fo.fotf("1/(s + 1)"), u0=2), dt=0.5)
    >>> loop.open_loop(rig.Step(1, duration=20)).u[:5]
    array([2., 2., 3., 3., 3.])
    """


@dataclass(frozen=True)
class PRBS(_Excitation):
    """A pseudo-random binary sequence, which starts after the first twentieth of the record.

    Parameters
    ----------
    amplitude : float
        The signal is this far above or below the operating point.
    duration : float
        The length of the record in seconds.
    hold : float, optional
        The shortest time between switches, in seconds. About 1/crossover is a good choice. The
        default fits one period of 31 bits into the record.

    Examples
    --------
    >>> from fotf_ext import rig
    >>> loop = rig.TimedLoop(rig.SimulatedDAQ(fo.fotf("1/(s + 1)"), u0=2), dt=0.5)
    >>> np.unique(loop.open_loop(rig.PRBS(0.5, duration=60, hold=2)).u)
    array([1.5, 2. , 2.5])
    """

    hold: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hold is not None and positive(self.hold, "hold") > self.duration / 3:
            raise ValueError(
                f"a hold of {self.hold:g} s leaves no room to switch in {self.duration:g} s; "
                "shorten it, or record for longer"
            )

    def _shape(self, count: int, dt: float) -> Signal:
        hold = max(1, round(count / 31 if self.hold is None else self.hold / dt))
        bits = -(-count // hold)
        # The longest sequence of which a whole period fits, since only a whole period is white.
        register = max(2, (bits + 1).bit_length() - 1)
        return np.repeat(2.0 * max_len_seq(register, length=bits)[0] - 1, hold)[:count]


def sampled(signal: Any, dt: float) -> Signal:
    """A `Step`, a `PRBS` or an array, as one value for each tick."""
    if isinstance(signal, _Excitation):
        return signal._sample(dt)
    if np.ndim(signal) == 0:
        raise ValueError(
            f"the signal must be a Step, a PRBS or an array of one value a sample, not {signal!r}"
        )
    values = as_signal(signal, "the signal")
    _checked_length(len(values))
    return values


def _checked_length(count: float) -> int:
    if not MIN_SAMPLES - 0.5 < count <= MAX_SAMPLES:
        raise ValueError(
            f"the experiment would have {count:,.0f} samples, and needs {MIN_SAMPLES} to "
            f"{MAX_SAMPLES:,}; change its duration or the sample time"
        )
    return round(count)
