"""The set-point's weight, tuned by the paper's loss among those with a small overshoot."""

from functools import reduce
from operator import add

import numpy as np

from fotf_ext.design.performance import percent_overshoot
from fotf_ext.design.reference import bode_ideal
from fotf_ext.design.structures import Params, Pid, as_batch
from fotf_ext.systems import FOTF
from fotf_ext.tuning.optimal.criterion import IntegralError
from fotf_ext.tuning.optimal.programme import SMALL_OVERSHOOT
from fotf_ext.tuning.problem import Problem

_WEIGHTS = np.linspace(0, 1, 101).round(2)
_PHASE_MARGIN = 80.0  # of the reference model, whose overshoot is 3 %


def best_weight(problem: Problem, params: Params, crossover: float) -> float:
    """The weight b. The set-point is kept off the derivative, so that a step gives no kick."""
    error = IntegralError(problem, "setpoint", "ise")
    feedback = error.paths(as_batch(params))[0]
    ends = [
        feedback + error.powers.controller(setpoint_terms(problem, params, {"b": b, "c": 0.0}))
        for b in (0.0, 1.0)
    ]
    steps, (least, most) = {}, problem.limits.gain_range or (1.0, 1.0)
    for gain in {1.0, *np.linspace(least, most, 5)}:
        low, high = (error.setpoint_steps(feedback, path, gain) for path in ends)
        steps[gain] = low + _WEIGHTS[:, None] * (high - low)  # the response is linear in b
    overshoots = percent_overshoot(np.array(list(steps.values()))).max(axis=(0, 1))
    allowed = overshoots <= max(SMALL_OVERSHOOT + 0.1, overshoots.min() + 0.3)
    closed = bode_ideal(_PHASE_MARGIN, crossover).closed(error.powers)
    delays = np.array([plant.dead_time for plant in problem.responses])[:, None, None]
    wanted = error.grid.step(closed * np.exp(-delays * error.grid.s))
    losses = ((steps[1.0] - wanted) ** 2 @ error.grid.weights).sum(axis=0)
    return float(_WEIGHTS[np.where(allowed, losses, np.inf).argmin()])


def setpoint_terms(problem: Problem, params: Params, weights: Params) -> list[FOTF]:
    """What the weights add to the controller. It has no integrator.

    A structure of the user's own has no known proportional term. There b weighs all that is faster
    than the integral action, which for a PI is the same.
    """
    if isinstance(problem.structure, Pid):
        return problem.structure.setpoint_terms({**params, **weights})
    if weights["b"] == 1:
        return []
    controller = reduce(add, problem.structure.terms(params))
    omega = problem.crossover * np.geomspace(1e-6, 1, 121)
    size = abs(controller(1j * omega))
    integrators = int(np.ceil(np.log10(size[0] / size[20]) - 0.01))
    corner = omega[np.argmax(size < 2**0.5 * size.min())]
    fast = FOTF([1], [1], [1, corner], [1, 0]) ** max(integrators, 1)
    return [controller * fast * (weights["b"] - 1)]
