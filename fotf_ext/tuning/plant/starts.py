"""What may have come before a record's first sample."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fotf_ext.data.experiment import Experiment
from fotf_ext.tuning.arrays import Real
from fotf_ext.tuning.plant.forms import Start
from fotf_ext.tuning.plant.noise import quantum, roughness

# A loop that only relaxes obeys y = r − u/C, and −1/C is often simpler than the plant. Such a
# record is therefore read as a step from zero, unless another start explains it far better.
_RELAXATION_PENALTY = 60.0
_SHORTEST_LEAD_IN, _CLEAR_LEAD_IN = 3, 12
# A step from an unlogged level, hidden by a dead time as long as the lead-in, fits nearly as well
# as the logged step does. It is far-fetched all the same.
_HIDDEN_STEP_PENALTY = 50.0


def lead_in(data: Experiment) -> int:
    """How many samples pass before the experiment begins."""
    if data.r is not None and np.ptp(data.r) > 0:
        return _first_move(data.r)
    return _first_move(data.u)


def possible_starts(data: Experiment) -> list[Start]:
    """The starts to compare, the likeliest first. What the user stated is never doubted."""
    u, y = data.u, data.y
    if data.u0 is not None:
        levels: list[tuple[float | None, float]] = [(data.u0, 0.0)]
    elif np.ptp(u) <= 1e-12 * abs(u[0]):
        levels = [(0.0, 0.0)]
    else:
        penalty = _RELAXATION_PENALTY if _only_relaxes(data) else 0.0
        quiet = max(lead_in(data), 1)
        first = float(u[0] if np.ptp(u[:quiet]) == 0 else np.mean(u[:quiet]))
        waits = quiet >= _SHORTEST_LEAD_IN and not penalty and _still(y, quiet, 0.08)
        hidden = _HIDDEN_STEP_PENALTY if waits else 0.0
        levels = [(first, penalty)] if first else []
        levels.append((None, penalty + hidden))
        zero = (0.0, hidden if abs(first) > 0.02 * np.ptp(u) else 0.0)
        levels.insert(1 if first and quiet >= _SHORTEST_LEAD_IN else 0, zero)

    starts = []
    if data.at_rest is not False:
        starts += [Start(u0, data.y0, False, penalty) for u0, penalty in levels]
        zero_penalty = dict(levels).get(0.0, 0.0)
        near_zero = abs(y[0]) <= max(4 * roughness(y), quantum(y), abs(y[1] - y[0]))
        if data.y0 is None and near_zero and (data.u0 or 0.0) == 0:
            starts.insert(0, Start(0.0, 0.0, False, zero_penalty))
    # After a lone step at the first sample, any response could pass for a transient.
    unknown = data.at_rest is None and np.ptp(u) > 1e-12 * abs(u[0])
    if data.at_rest is False or (unknown and not _begins_quietly(data)):
        penalty = _RELAXATION_PENALTY if _only_relaxes(data) else 0.0
        quiet = lead_in(data)
        if data.at_rest is None and quiet >= _CLEAR_LEAD_IN and _still(y, quiet, 0.01):
            penalty += _HIDDEN_STEP_PENALTY
        starts.append(Start(data.u0, data.y0, True, penalty))
    if not _only_relaxes(data):
        return starts
    if data.y0 is None and data.at_rest is not False and not near_zero:
        # Fitted freely, y0 would slide to the set-point before the plant is found.
        starts.append(Start(data.u0 or 0.0, float(y[0]), False, float(np.log(len(y)))))
    return [replace(start, relaxing=True) for start in starts]


def shortest_delay(data: Experiment) -> float:
    """In samples: 1 where a noisy input could be the controller's answer to the same sample."""
    return float(roughness(data.u, min(6, len(data.u) - 1)) > 1e-7 * np.ptp(data.u))


def is_feedback_alone(data: Experiment) -> bool:
    """Whether the input is nothing but a controller's answer to the output."""
    if data.r is not None:
        return bool(np.ptp(data.r) == 0)
    memory, length = 4, min(len(data), 100_000)
    u, y = (sliding_window_view(np.diff(x[:length]), memory) for x in (data.u, data.y))
    if len(u) < 10 * memory:
        return False

    def unexplained(regressors: Real) -> float:
        scaled = regressors / (abs(regressors).max(axis=0) + 1e-300)
        return float(np.std(u[:, -1] - scaled @ np.linalg.lstsq(scaled, u[:, -1])[0]))

    alone = unexplained(u[:, :-1])
    return bool(alone > 1e-6 * np.std(u) and unexplained(np.hstack([u[:, :-1], y])) < 0.02 * alone)


def _first_move(signal: Real) -> int:
    threshold = max(6 * roughness(signal), 1e-9 * np.ptp(signal))
    return int(np.argmax(abs(signal - signal[0]) > threshold))


def _begins_quietly(data: Experiment) -> bool:
    """Whether the output is seen to stand still before the experiment."""
    quiet = lead_in(data)
    return quiet >= max(_CLEAR_LEAD_IN, len(data.y) // 20) and _still(data.y, quiet, 1e-3)


def _still(y: Real, samples: int, share: float) -> bool:
    """Whether the output's first `samples` move by no more than noise and `share` of its range."""
    parts = np.array_split(y[:samples], min(4, samples))
    noise = roughness(y) / np.sqrt(len(parts[-1]))
    return bool(np.ptp([part.mean() for part in parts]) <= 5 * noise + share * np.ptp(y))


def _only_relaxes(data: Experiment) -> bool:
    """Whether nothing in the record need have come from outside a loop."""
    if data.r is not None:
        return bool(np.ptp(data.r) == 0)
    u = data.u
    later_jump = abs(np.diff(u[min(10, len(u) // 4) :])).max()
    if np.ptp(u) <= 1e-12 * abs(u[0]):
        return False
    held = lead_in(data) >= _SHORTEST_LEAD_IN and u[1] == u[0]
    return not held and later_jump < max(0.2 * np.ptp(u), 8 * roughness(u))
