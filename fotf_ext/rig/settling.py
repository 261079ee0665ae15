"""The operating point that a rig has reached."""

from typing import NamedTuple

import numpy as np

from fotf_ext.data.values import Signal

_FEWEST_SAMPLES = 8


class OperatingPoint(NamedTuple):
    """None marks what settling did not establish. `drift` is 0 for a plant at rest."""

    u0: float | None = None
    y0: float | None = None
    at_rest: bool | None = None
    drift: float = 0.0


def final_part(signal: Signal) -> Signal:
    """The last fifth of the settling time, from which levels are taken."""
    return signal[-max(len(signal) // 5, _FEWEST_SAMPLES) :]


def operating_point(u: Signal, y: Signal) -> OperatingPoint:
    """Where u and y have settled, provided that y's last trend is lost in its noise or tiny."""
    if len(y) < _FEWEST_SAMPLES:
        return OperatingPoint()
    inputs, outputs = final_part(u), final_part(y)
    position = np.linspace(0, 1, len(outputs))
    drift, start = np.polyfit(position, outputs - outputs[0], 1)
    noise = np.std(outputs - outputs[0] - start - drift * position)
    if abs(drift) > max(3 * noise, 0.005 * np.ptp(y)):
        return OperatingPoint(drift=float(drift))
    return OperatingPoint(level(inputs), level(outputs), at_rest=True)


def level(signal: Signal) -> float:
    """The mean, which for a constant signal is that constant exactly."""
    return float(signal[0] + np.mean(signal - signal[0]))
