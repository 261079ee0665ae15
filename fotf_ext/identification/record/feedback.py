"""Whether a record was made in closed loop, and under what controller."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.record.onset import is_random, moves_in_steps
from fotf_ext.identification.record.sensor import roughness
from fotf_ext.plant.model import Response
from fotf_ext.systems import encirclements

_LONGEST = 100_000


@dataclass(frozen=True, eq=False)
class LoggedController:
    """The PID law Δu = pole·Δu[k − 1] + ki·e + kp·Δe + kd·Δ²e, and the share that it explains."""

    pole: float
    gains: Real
    explained: float
    dt: float

    @property
    def sign(self) -> float:
        """Of its action in the middle of the band, where the plant must agree with it."""
        return float(np.sign(self.gains @ [10.0, 1.0, 0.1]))

    def __call__(self, s: Complex) -> Complex:
        difference = -np.expm1(-s * self.dt)
        filtered = difference * (1 - self.pole * (1 - difference))
        return np.polyval(self.gains[::-1], difference) / filtered

    def holds(self, plant: Response, duration: float) -> bool:
        """Whether the loop has no growth that `duration` seconds would show.

        The law is only estimated, so a somewhat lower or higher gain may serve.
        """
        growth = 5 / duration
        s = growth + 1j * np.append(0.0, np.geomspace(growth / 10, np.pi / self.dt, 2000))
        loops = np.outer([0.8, 1.0, 1.25], self(s) * plant(s))
        return bool((encirclements(loops) == -np.count_nonzero(plant.poles.real > growth)).any())


def logged_controller(data: Experiment) -> LoggedController | None:
    """The controller that links the error to the input, away from the input's limits."""
    if moves_in_steps(data.u) or (data.r is None and not is_feedback_alone(data)):
        return None
    r = np.full(len(data), data.y.mean()) if data.r is None else data.r
    u, error = data.u[:_LONGEST], (r - data.y)[:_LONGEST]
    inside = sliding_window_view((u > u.min()) & (u < u.max()), 3).all(axis=1)
    # Where the set-point steps, weights on it would hide what the feedback does.
    inside &= abs(np.diff(r[:_LONGEST], 2)) <= 0.05 * np.ptp(r)
    moves = np.diff(u)
    rows = np.array([moves[:-1], error[2:], np.diff(error)[1:], np.diff(error, 2)])[:, inside]
    target = moves[1:][inside]
    if len(target) < 20 or not target.any():
        return None
    scale = abs(rows).max(axis=1) + 1e-300
    found = np.linalg.lstsq(rows.T / scale, target)[0] / scale
    alone = target - rows[0] * (rows[0] @ target) / (rows[0] @ rows[0] + 1e-300)
    explained = 1 - np.sum((target - found @ rows) ** 2) / (alone @ alone + 1e-300)
    if explained < 0.7 or abs(found[0]) >= 1:
        return None
    return LoggedController(float(found[0]), found[1:], float(explained), data.dt)


def controller_sign(data: Experiment) -> float:
    """The sign of the logged controller, which a stable loop's plant shares; 0 if unknown."""
    if data.r is not None and np.ptp(data.r) > 0:
        # Its first answer to a step of the set-point comes before the plant's.
        steps = np.diff(data.r)
        at = np.flatnonzero(abs(steps[:-2]) > 0.2 * np.ptp(data.r))
        answers = (data.u[at + 2] - data.u[at]) * np.sign(steps[at])
        clear = np.sign(answers[abs(answers) > max(6 * roughness(data.u), 0.05 * np.ptp(data.u))])
        if len(clear) and abs(clear.mean()) > 0.9:
            return float(np.sign(clear.mean()))
    if controller := logged_controller(data):
        return controller.sign
    # Whatever its law, a controller answers the sensor's noise at once, and against it.
    return -same_row_sign(data, 0.5) if is_feedback_alone(data) else 0.0


def same_row_sign(data: Experiment, least: float = 0.15) -> float:
    """The sign with which the quick moves of input and output go together, or 0 if they do not."""
    u, y = (np.diff(signal[:_LONGEST], 2) for signal in (data.u, data.y))
    likeness = u @ y / (np.linalg.norm(u) * np.linalg.norm(y) + 1e-300)
    return float(np.sign(likeness)) if abs(likeness) > max(least, 5 / len(u) ** 0.5) else 0.0


def relay_sign(data: Experiment) -> float:
    """The same for on-off control, where the evidence is weaker."""
    if data.r is None:
        return 0.0
    # A relay switches up at a higher error than it switches down, if its plant's gain is positive.
    moves, error = np.diff(data.u), (data.r - data.y)[1:]
    least = 0.5 * np.subtract(*np.quantile(data.u, [0.9, 0.1]))
    ups, downs = error[moves > least][:200], error[moves < -least][:200]
    if min(len(ups), len(downs)) < 3:
        return 0.0
    votes = np.sign(ups[:, None] - downs)
    return float(np.sign(votes.mean())) * (abs(votes.sum()) > 0.4 * votes.size + 3)


def saturates(u: Real) -> bool:
    """Whether the input rests at a limit, which opens the loop for that time."""
    return bool(max(np.mean(u == u.max()), np.mean(u == u.min())) * len(u) > 3 + 0.02 * len(u))


def is_feedback_alone(data: Experiment) -> bool:
    """Whether the input is nothing but a linear controller's answer to the output."""
    if moves_in_steps(data.u) or saturates(data.u) or is_random(data):
        return False
    if data.r is not None and np.ptp(data.r) > 0:
        return False
    memory, length = 4, min(len(data), _LONGEST)
    u, y = (sliding_window_view(np.diff(x[:length]), memory) for x in (data.u, data.y))
    if len(u) < 10 * memory:
        return data.r is not None

    def unexplained(regressors: Real) -> float:
        scaled = regressors / (abs(regressors).max(axis=0) + 1e-300)
        return float(np.std(u[:, -1] - scaled @ np.linalg.lstsq(scaled, u[:, -1])[0]))

    # A sweep or a sine follows from its own past, whereas feedback passes on the sensor's noise.
    alone, together = unexplained(u[:, :-1]), unexplained(np.hstack([u[:, :-1], y]))
    if data.r is not None:
        return bool(together < 0.7 * alone or logged_controller(data))
    return bool(alone > 0.02 * np.std(u) and together < 0.02 * alone)
