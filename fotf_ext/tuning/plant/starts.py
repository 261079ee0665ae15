"""What may have come before a record's first sample."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fotf_ext.data.experiment import Experiment
from fotf_ext.tuning.arrays import Real
from fotf_ext.tuning.plant.forms import Start
from fotf_ext.tuning.plant.noise import quantum, roughness

# Starts often fit equally well, and these charges then decide.
# A loop that only relaxes obeys y = r − u/C, and a free transient lets −1/C pass for the plant.
_RELAXATION = 60.0
# A step from an unlogged level, hidden by a dead time as long as the lead-in, is far-fetched.
_HIDDEN = 50.0
# An output that starts at zero is a change from rest, and so most likely is the input.
_UNLIKE_OUTPUT = 60.0
_SHORTEST_LEAD_IN, _CLEAR_LEAD_IN = 3, 12


def lead_in(data: Experiment) -> int:
    """How many samples pass before the experiment begins."""
    if data.r is not None and np.ptp(data.r) > 0:
        return _first_move(data.r)
    return _first_move(data.u)


def possible_starts(data: Experiment) -> list[Start]:
    """The starts to compare, the likeliest first. What the user stated is never doubted."""
    relaxing = _only_relaxes(data)
    starts = [] if data.at_rest is False else _starts_at_rest(data, relaxing)
    if data.at_rest is False or (data.at_rest is None and not _shows_rest(data)):
        quiet = lead_in(data)
        seems_still = (
            data.at_rest is None and quiet >= _CLEAR_LEAD_IN and _still(data.y, quiet, 0.01)
        )
        starts.append(Start(data.u0, data.y0, True, _RELAXATION * relaxing + _HIDDEN * seems_still))
    return [replace(start, relaxing=relaxing) for start in starts]


def shortest_delay(data: Experiment) -> float:
    """In samples: 1 where a noisy input could be the controller's answer to the same sample."""
    return float(roughness(data.u, min(6, len(data.u) - 1)) > 1e-7 * np.ptp(data.u))


def is_feedback_alone(data: Experiment) -> bool:
    """Whether the input is nothing but a linear controller's answer to the output."""
    if _moves_in_steps(data.u):
        return False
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


def steadied_input(data: Experiment) -> Real:
    """The input, less the noise of its measurement if it is one step.

    A fit would bend the response to keep that noise out of the output.
    """
    u, quiet, noise = data.u.copy(), lead_in(data), roughness(data.u)
    after = u[quiet + 2 :]
    if not (noise and _waits(data) and _is_lone_step(data) and np.ptp(after) < 9 * noise):
        return u
    if all(_still(after, max(len(after) // part, 1), 0.0) for part in (1, 8)):
        u[:quiet], u[quiet + 2 :] = u[:quiet].mean(), u[quiet + 2 :].mean()
    return u


def _starts_at_rest(data: Experiment, relaxing: bool) -> list[Start]:
    y, levels = data.y, _input_levels(data)
    if data.y0 is not None:
        return [Start(u0, data.y0, False, penalty) for u0, penalty in levels]
    if _is_clean(y) and (y[0] == 0 or (_waits(data) and y[1] == y[0])):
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
    """Where the input may have rested, each with its charge. None is to be fitted."""
    u = data.u
    if data.u0 is not None:
        return [(data.u0, 0.0)]
    if _is_constant(u):
        return [(0.0, 0.0)]
    waits = _waits(data)
    quiet = u[: max(lead_in(data), 1)]
    first = float(quiet.mean() if waits and np.ptp(quiet) else u[0])
    if waits and _is_lone_step(data):
        # Noise on the logged input would favour the largest step, whatever it is charged.
        return [(first, 0.0)]
    if abs(first) <= 0.02 * np.ptp(u):
        return [(0.0, 0.0), *([(first, 0.0)] if first else []), (None, _HIDDEN * waits)]
    if waits:
        return [(first, 0.0), (0.0, _HIDDEN), (None, _HIDDEN)]
    unlike = _UNLIKE_OUTPUT * starts_at_zero(data.y)
    return [(0.0, 0.0), (first, unlike), (None, unlike)]


def _waits(data: Experiment) -> bool:
    """Whether the log begins before the experiment does."""
    u, quiet = data.u, lead_in(data)
    if quiet == 0 or not _still(data.y, quiet, 0.08):
        return False
    if data.r is not None and np.ptp(data.r) > 0:
        return True
    if quiet >= _SHORTEST_LEAD_IN:
        jumps = abs(u[quiet] - u[quiet - 1]) > max(0.2 * np.ptp(u), 8 * roughness(u))
        # After a step from rest, noise hides a controller's first moves and the plant's too.
        long = quiet >= max(_CLEAR_LEAD_IN, len(u) // 20) and _still(data.y, quiet, 0.0)
        return bool(jumps or long or not starts_at_zero(data.y))
    # A controller's derivative kick dies away; an experiment's first move is a jump that stays.
    before, jump, after = np.ptp(u[:quiet]), u[quiet] - u[0], u[quiet + 1] - u[quiet]
    noise = 4 * roughness(u)
    held = before <= noise and (quiet > 1 or abs(after) <= noise + 0.03 * abs(jump))
    return bool(held and abs(jump) > 0.1 * np.ptp(u))


def _shows_rest(data: Experiment) -> bool:
    """Whether a start in a transient is ruled out, or could not be told from the response."""
    u, y, quiet = data.u, data.y, lead_in(data)
    if _is_constant(u):
        return True
    if not (_waits(data) and _still(y, quiet, 0.002)):
        return False
    # How far the output could have crept in a twentieth of the record, unseen in the lead-in.
    creep = (3 * roughness(y) / np.sqrt(quiet) + quantum(y)) * len(y) / (20 * quiet)
    seen = quiet >= _SHORTEST_LEAD_IN and creep < 0.005 * np.ptp(y)
    return bool(_is_lone_step(data) or seen or quiet >= max(_CLEAR_LEAD_IN, len(y) // 20))


def _is_lone_step(data: Experiment) -> bool:
    u, quiet = data.u, lead_in(data)
    after, noise = u[quiet + 2 :], 9 * roughness(u) + 0.02 * np.ptp(u)
    return bool(len(after) and np.ptp(after) <= noise < 2 * abs(after.mean() - u[0]))


def _only_relaxes(data: Experiment) -> bool:
    """Whether nothing in the record need have come from outside a loop."""
    u = data.u
    if _moves_in_steps(u) or _is_constant(u):
        return False
    if data.r is not None:
        return bool(np.ptp(data.r) == 0)
    first = max(lead_in(data) - 1, 0) if _waits(data) else min(10, len(u) // 4)
    return bool(abs(np.diff(u[first:])).max() < max(0.2 * np.ptp(u), 8 * roughness(u)))


def _first_move(signal: Real) -> int:
    # High differences tell a short, smooth signal from a noisy one.
    noise = 0.0 if roughness(signal, 6) < 1e-9 * np.ptp(signal) else roughness(signal)
    threshold = max(6 * noise, 1e-9 * np.ptp(signal))
    return int(np.argmax(abs(signal - signal[0]) > threshold))


def _still(y: Real, samples: int, share: float) -> bool:
    """Whether the output's first `samples` move by no more than noise and `share` of its range."""
    parts = np.array_split(y[:samples], min(4, samples))
    noise = roughness(y) / np.sqrt(len(parts[-1]))
    return bool(np.ptp([part.mean() for part in parts]) <= 5 * noise + share * np.ptp(y))


def _moves_in_steps(u: Real) -> bool:
    """Whether the input is mostly held, and does most of its travel in jumps."""
    moves = abs(np.diff(u))
    jumps = moves[moves > 0.05 * np.ptp(u)]
    return bool(np.mean(moves == 0) > 0.3 and jumps.sum() > 0.9 * moves.sum())


def starts_at_zero(y: Real) -> bool:
    return bool(abs(y[0]) <= max(4 * roughness(y), quantum(y), abs(y[1] - y[0])))


def _is_constant(u: Real) -> bool:
    return bool(np.ptp(u) <= 1e-12 * abs(u[0]))


def _is_clean(y: Real) -> bool:
    return bool(roughness(y, 6) < 1e-6 * np.ptp(y)) and not quantum(y)
