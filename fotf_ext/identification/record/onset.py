"""How a record begins and how its input moves, read from the signals alone."""

import numpy as np
from scipy import fft

from fotf_ext._support.arrays import Real
from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.record.sensor import quantum, roughness

_SHORTEST_LEAD_IN, CLEAR_LEAD_IN = 3, 12


def lead_in(data: Experiment) -> int:
    """How many samples pass before the experiment begins."""
    if data.r is not None and np.ptp(data.r) > 0:
        return _first_move(data.r)
    return _first_move(data.u)


def delay_range(data: Experiment) -> tuple[float, float]:
    """The delays, in samples, that the record can tell apart."""
    u, length = data.u - data.u.mean(), len(data)
    # A noisy input could be the controller's answer to the same sample, unless it is all noise.
    rough = roughness(u, min(6, length - 1))
    shortest = float(rough > 1e-7 * np.ptp(u) and not is_random(data))
    # After half a period of a periodic input, a delay looks like a change of sign.
    size = fft.next_fast_len(2 * length, real=True)
    likeness = fft.irfft(abs(fft.rfft(u, size)) ** 2, size)[: length // 4]
    opposite = (likeness[1:-1] < -0.6 * likeness[0]) & (likeness[1:-1] <= likeness[2:])
    return shortest, max(float(opposite.argmax() + 1) if opposite.any() else 0.8 * length, 2.0)


def is_random(data: Experiment) -> bool:
    """Whether the input is a test signal that takes a new level at nearly every sample."""
    moves = np.diff(data.u)
    return bool(data.r is None and np.median(abs(moves)) > 0.4 * np.std(data.u))


def goes_both_ways(u: Real) -> bool:
    rise, fall = (u - np.minimum.accumulate(u)).max(), (np.maximum.accumulate(u) - u).max()
    return bool(min(rise, fall) > 0.3 * np.ptp(u))


def steadied_input(data: Experiment) -> Real:
    """The input, less the noise of its measurement if it is one step.

    A fit would bend the response to keep that noise out of the output.
    """
    u, quiet, noise = data.u.copy(), lead_in(data), roughness(data.u)
    after = u[quiet + 2 :]
    if not (noise and has_lead_in(data) and is_lone_step(data) and np.ptp(after) < 9 * noise):
        return u
    if all(is_still(after, max(len(after) // part, 1), 0.0) for part in (1, 8)):
        u[:quiet], u[quiet + 2 :] = u[:quiet].mean(), u[quiet + 2 :].mean()
    return u


def has_lead_in(data: Experiment) -> bool:
    """Whether the log begins before the experiment does."""
    u, quiet = data.u, lead_in(data)
    if quiet == 0 or not is_still(data.y, quiet, 0.08):
        return False
    if data.r is not None and np.ptp(data.r) > 0:
        return True
    if quiet >= _SHORTEST_LEAD_IN:
        jumps = abs(u[quiet] - u[quiet - 1]) > max(0.2 * np.ptp(u), 8 * roughness(u))
        # After a step from rest, noise hides a controller's first moves and the plant's too.
        long = quiet >= max(CLEAR_LEAD_IN, len(u) // 20) and is_still(data.y, quiet, 0.0)
        long = long and is_still(u, 2 * quiet // 3, 0.0)
        return bool(jumps or long or not starts_at_zero(data.y))
    # A controller's derivative kick dies away; an experiment's first move is a jump that stays.
    before, jump, after = np.ptp(u[:quiet]), u[quiet] - u[0], u[quiet + 1] - u[quiet]
    noise = 4 * roughness(u)
    held = before <= noise and (quiet > 1 or abs(after) <= noise + 0.03 * abs(jump))
    return bool(held and abs(jump) > 0.1 * np.ptp(u))


def begins_abruptly(data: Experiment) -> bool:
    """Whether the lead-in ends with a step of the set-point or a jump of the input."""
    if data.r is not None and np.ptp(data.r) > 0:
        return True
    u, quiet = data.u, lead_in(data)
    return bool(abs(u[min(quiet + 1, len(u) - 1)] - u[max(quiet - 1, 0)]) > 0.1 * np.ptp(u))


def shows_rest(data: Experiment) -> bool:
    """Whether a start in a transient is ruled out, or could not be told from the response."""
    u, y, quiet = data.u, data.y, lead_in(data)
    if is_constant(u):
        return True
    if not (has_lead_in(data) and is_still(y, quiet, 0.002)):
        return False
    # How far the output could have crept in a twentieth of the record, unseen in the lead-in.
    creep = (3 * roughness(y) / np.sqrt(quiet) + quantum(y)) * len(y) / (20 * quiet)
    seen = quiet >= _SHORTEST_LEAD_IN and creep < 0.005 * np.ptp(y)
    return bool(is_lone_step(data) or seen or quiet >= max(CLEAR_LEAD_IN, len(y) // 20))


def is_lone_step(data: Experiment) -> bool:
    u, quiet = data.u, lead_in(data)
    after, noise = u[quiet + 2 :], 9 * roughness(u) + 0.02 * np.ptp(u)
    return bool(len(after) and np.ptp(after) <= noise < 2 * abs(after.mean() - u[0]))


def only_relaxes(data: Experiment) -> bool:
    """Whether nothing in the record need have come from outside a loop."""
    u = data.u
    if moves_in_steps(u) or is_constant(u) or is_random(data):
        return False
    if data.r is not None:
        return bool(np.ptp(data.r) == 0)
    first = max(lead_in(data) - 1, 0) if has_lead_in(data) else min(10, len(u) // 4)
    return bool(abs(np.diff(u[first:])).max() < max(0.2 * np.ptp(u), 8 * roughness(u)))


def is_still(y: Real, samples: int, share: float) -> bool:
    """Whether the output's first `samples` move by no more than noise and `share` of its range."""
    parts = np.array_split(y[:samples], min(4, samples))
    noise = roughness(y) / np.sqrt(len(parts[-1]))
    return bool(np.ptp([part.mean() for part in parts]) <= 5 * noise + share * np.ptp(y))


def starts_at_zero(y: Real) -> bool:
    return bool(abs(y[0]) <= max(4 * roughness(y), quantum(y), abs(y[1] - y[0])))


def is_under_way(y: Real) -> bool:
    """Whether the output moves from its first sample as fast as it ever does, and not from zero."""
    slopes = abs(y[2:] - y[:-2])
    clear = slopes[0] > 6 * max(roughness(y), quantum(y) / 2)
    return bool(clear and slopes[0] > 0.7 * slopes.max() and not starts_at_zero(y))


def is_constant(u: Real) -> bool:
    return bool(np.ptp(u) <= 1e-12 * abs(u[0]))


def is_clean(y: Real) -> bool:
    return bool(roughness(y, 6) < 1e-6 * np.ptp(y)) and not quantum(y)


def _first_move(signal: Real) -> int:
    # A controller that is switched on brings its noise with it.
    first = int(np.argmax(signal != signal[0]))
    if first >= _SHORTEST_LEAD_IN and abs(signal[first] - signal[0]) > 0.3 * np.ptp(signal):
        return first
    # High differences tell a short, smooth signal from a noisy one.
    noise = 0.0 if roughness(signal, 6) < 1e-9 * np.ptp(signal) else roughness(signal)
    threshold = max(6 * noise, 1e-9 * np.ptp(signal))
    return int(np.argmax(abs(signal - signal[0]) > threshold))


def moves_in_steps(u: Real) -> bool:
    """Whether the input is mostly held, and does most of its travel in jumps."""
    moves = abs(np.diff(u))
    jumps = moves[moves > 0.05 * np.ptp(u)]
    return bool(np.mean(moves == 0) > 0.3 and jumps.sum() > 0.9 * moves.sum())
