"""What may have come before a record's first sample."""

from dataclasses import replace

import numpy as np

from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.candidate import Start
from fotf_ext.identification.record.onset import (
    CLEAR_LEAD_IN,
    begins_abruptly,
    has_lead_in,
    is_clean,
    is_constant,
    is_lone_step,
    is_still,
    lead_in,
    only_relaxes,
    shows_rest,
    starts_at_zero,
)

# Starts often fit equally well, and these penalties then decide.
# A loop that only relaxes obeys y = r − u/C, and a free transient lets −1/C pass for the plant.
_RELAXATION = 60.0
# A step from an unlogged level, hidden by a dead time as long as the lead-in, is unlikely.
_HIDDEN = 50.0
_SWITCHED_ON = 10.0
# An output that starts at zero is a change from rest, and so most likely is the input.
_UNLIKE_OUTPUT = 60.0


def possible_starts(data: Experiment) -> list[Start]:
    """The starts to compare, the likeliest first. What the user stated is never doubted."""
    relaxing = only_relaxes(data)
    starts = [] if data.at_rest is False else _starts_at_rest(data, relaxing)
    if data.at_rest is False or (data.at_rest is None and not shows_rest(data)):
        quiet = lead_in(data)
        seems_still = (
            data.at_rest is None and quiet >= CLEAR_LEAD_IN and is_still(data.y, quiet, 0.01)
        )
        starts.append(Start(data.u0, data.y0, True, _RELAXATION * relaxing + _HIDDEN * seems_still))
    return [replace(start, relaxing=relaxing) for start in starts]


def _starts_at_rest(data: Experiment, relaxing: bool) -> list[Start]:
    y, levels = data.y, _input_levels(data)
    if data.y0 is not None:
        return [Start(u0, data.y0, False, penalty) for u0, penalty in levels]
    if is_clean(y) and (y[0] == 0 or (has_lead_in(data) and y[1] == y[0])):
        return [Start(u0, float(y[0]), False, penalty) for u0, penalty in levels]
    starts = [Start(u0, None, False, penalty) for u0, penalty in levels]
    penalties = dict(levels)
    if starts_at_zero(y) and 0.0 in penalties:
        starts.insert(int(penalties[0.0] > 0), Start(0.0, 0.0, False, penalties[0.0]))
    elif relaxing:
        # Fitted freely, y0 would slide to the set-point before the plant is found.
        u0 = levels[0][0]
        starts.append(Start(u0, float(y[0]), False, penalties[u0] + float(np.log(len(y)))))
    return starts


def _input_levels(data: Experiment) -> list[tuple[float | None, float]]:
    """Where the input may have rested, each with its penalty. None is to be fitted."""
    u = data.u
    if data.u0 is not None:
        return [(data.u0, 0.0)]
    if is_constant(u):
        return [(0.0, 0.0)]
    waits = has_lead_in(data)
    quiet = u[: max(lead_in(data), 1)]
    first = float(quiet.mean() if waits and np.ptp(quiet) else u[0])
    # A log may begin with a pulse from zero, which ends before the output has moved.
    pulse = bool(first) and np.mean(u == 0) > 0.2
    if waits and is_lone_step(data):
        # Noise on the logged input would favour the largest step, whatever its penalty.
        return [(first, 0.0), *[(0.0, _HIDDEN)] * int(pulse)]
    # What an unlogged step can gain by chance grows with the record. But a loop that was just
    # switched on also holds its input for a dead time, and then moves it gradually.
    hidden = waits * (_HIDDEN + 0.2 * len(u) if begins_abruptly(data) else _SWITCHED_ON)
    if abs(first) <= 0.02 * np.ptp(u):
        return [(0.0, 0.0), *([(first, 0.0)] if first else []), (None, hidden)]
    if waits:
        return [(first, 0.0), (0.0, min(_HIDDEN, hidden) if pulse else hidden), (None, hidden)]
    unlike = _UNLIKE_OUTPUT * starts_at_zero(data.y)
    return [(0.0, 0.0), (first, unlike), (None, unlike)]
