"""Figures of merit of a measured set-point step."""

from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter

from fotf_ext.data import Experiment
from fotf_ext.data.values import Signal
from fotf_ext.rig.settling import final_part


class StepFigures(NamedTuple):
    """Overshoot in per cent, the time from 10 to 90 % if that is reached, and the last r − y."""

    overshoot: float
    rise_time: float | None
    final_error: float


def step_figures(data: Experiment) -> StepFigures:
    """Read a closed-loop step. The peak is that of a smoothed curve, so noise is not counted."""
    assert data.r is not None
    start = int(np.argmax(data.r != data.r[0]))
    before = data.r[0] if start else data.y[0]
    size = data.r[-1] - before
    response = (data.y[start:] - before) / size
    final_error = float(size * (1 - final_part(response).mean()))
    if response.max() < 0.9:
        return StepFigures(0.0, None, final_error)
    low, high = int(np.argmax(response >= 0.1)), int(np.argmax(response >= 0.9))
    peak = _smoothed(response[high:], high - low).max()
    return StepFigures(max(100 * float(peak - 1), 0.0), (high - low) * data.dt, final_error)


def _smoothed(signal: Signal, width: int) -> Signal:
    """Local parabolas as wide as the rise, which follow a peak without flattening it."""
    width = min(width, len(signal) - 1) | 1
    return savgol_filter(signal, width, 2) if 3 < width <= len(signal) else signal
