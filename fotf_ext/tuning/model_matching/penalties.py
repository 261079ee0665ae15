"""Go on from a loss's optimum: keep the limits, and flatten the overshoot over a range of gains."""

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.series import StepGrid
from fotf_ext.design.performance import percent_overshoot
from fotf_ext.design.powers import Powers
from fotf_ext.tuning.limits import JITTER
from fotf_ext.tuning.model_matching.problem import MatchingProblem
from fotf_ext.tuning.model_matching.specification import SOUND_MARGIN
from fotf_ext.tuning.search import Objective, cost_at, nudged, polish

# Points of overshoot that count as one unit of cost.
_OVERSHOOT_UNIT = 0.15
# The phase margin (degrees) and the crossover (a share) move freely this far, and hardly further.
_PHASE_SLACK, _CROSSOVER_SLACK = 2.5, 0.025
# Limits are aimed at from a little inside, as a penalty always gives way a little.
_INSIDE = 0.004
# The peak sensitivity that the ends of the gain range may reach.
_EDGE_SENSITIVITY = 3.0


class PenalisedLoss:
    """The residuals of `loss` in units of `unit`, then the overshoot's deviations and penalties."""

    def __init__(self, problem: MatchingProblem, loss: Objective, unit: float) -> None:
        self._problem, self._loss, self._scale = problem, loss, np.sqrt(unit)
        self.constraints = problem.constraints(per_decade=60)
        self.firmness = 1.0
        # A limit that the user did not ask for may cost speed, but not make the loop fragile.
        unasked = any(JITTER in problem.limits.on(plant) for plant in problem.plants)
        self._least_margin = unasked * min(problem.reference.phase_margin - 5, SOUND_MARGIN + 5)
        s, gain_range = self.constraints.s, problem.limits.gain_range
        self._gains = np.linspace(*gain_range, 5) if gain_range else np.empty(0)
        if gain_range:
            delay = max(plant.delay for plant in problem.responses)
            span = 15 / (problem.crossover * min(1, gain_range[0])) + (3 * delay + 50) * problem.dt
            self._grid = StepGrid(span, problem.dt, 512)
            self._plants = np.array([plant(self._grid.s) for plant in problem.responses])
            s = np.append(s, self._grid.s)
        self._powers = Powers(s, problem.dt, problem.approximation)

    def residuals(self, point: Real) -> Real:
        controller = self._controllers(point[None])
        residuals = np.append(self._loss.residuals(point) / self._scale, self._extra(controller))
        return residuals + (np.inf if self.constraints.unstable(controller)[0] else 0.0)

    def jacobian(self, point: Real) -> Real:
        beside, steps = nudged(point)
        extra = self._extra(self._controllers(np.vstack([point, beside])))
        slopes = (extra[1:] - extra[0]) / steps[:, None]
        return np.vstack([self._loss.jacobian(point) / self._scale, slopes.T])

    def keeps_limits(self, point: Real) -> bool:
        return bool((self.constraints.excess(self._controllers(point[None])) <= 0).all())

    def _controllers(self, points: Real) -> Complex:
        problem = self._problem
        return problem.structure.responses(problem.space.batch(points), self._powers)

    def _extra(self, controllers: Complex) -> Real:
        parts = [self.firmness * np.maximum(self.constraints.excess(controllers) + _INSIDE, 0)]
        if len(self._gains):
            on_axis, gains = self.constraints.loops(controllers), self._gains[:, None, None]
            for loops, plant in zip(on_axis, self._plants, strict=True):
                on_grid = gains * plant * controllers[:, len(self.constraints.s) :]
                finals = (1 - 1 / (1 + gains * loops[:, :1])).real
                overshoots = percent_overshoot(self._grid.step(on_grid / (1 + on_grid)) / finals).T
                edges = 1 / abs(1 + gains[[0, -1]] * loops).min(axis=-1).T
                parts += [
                    (overshoots - overshoots.mean(axis=1, keepdims=True)) / _OVERSHOOT_UNIT,
                    300 * np.maximum(np.log(edges / _EDGE_SENSITIVITY), 0),
                ]
            errors = np.mean([list(map(self._departures, loops)) for loops in on_axis], axis=0)
            # Steep at first, then gentle: a specification out of reach must not wreck the rest.
            parts.append(10 * np.arcsinh(3 * np.maximum(abs(errors) - 1, 0)))
        if self._least_margin:
            on_axis = self.constraints.loops(controllers)
            margins = np.array([[self._departures(loop)[0] for loop in loops] for loops in on_axis])
            margins = self._problem.reference.phase_margin + _PHASE_SLACK * margins.T
            parts.append(np.maximum(self._least_margin - margins, 0))
        return np.hstack(parts)

    def _departures(self, loop: Complex) -> list[float]:
        """Of the phase margin and the crossover, in units of their slack."""
        reference, frequency = self._problem.reference, np.log(self.constraints.omega[1:])
        size, phase = np.log(abs(loop[1:]) + 1e-300), np.unwrap(np.angle(loop[1:]))
        wanted = np.log(reference.crossover)
        crossings = np.flatnonzero((size[:-1] > 0) & (size[1:] <= 0))
        if not len(crossings):
            return [1e9 * (1 + abs(np.interp(wanted, frequency, size)))] * 2
        k = crossings[abs(frequency[crossings] - wanted).argmin()]
        crossover = np.interp(0, -size[k : k + 2], frequency[k : k + 2])
        margin = np.degrees(np.interp(crossover, frequency, phase)) % 360 - 180
        return [
            (margin - reference.phase_margin) / _PHASE_SLACK,
            (crossover - wanted) / _CROSSOVER_SLACK,
        ]


def within_limits(problem: MatchingProblem, loss: Objective, start: Real, unit: float) -> Real:
    """The best point near `start` that meets the problem's limits. `unit` is a typical loss."""
    penalised = PenalisedLoss(problem, loss, unit)
    point, penalised.firmness = _stable_start(problem, penalised, start), 20.0
    evaluations = 50 if problem.limits.gain_range else 25
    for _ in range(8):
        point = polish(penalised, point, evaluations, tolerance=1e-4).point
        usage = problem.usage(point)
        if max(usage.values(), default=0.0) <= 1:
            return point
        if penalised.keeps_limits(point):
            penalised.constraints.tighten(usage)
        else:
            penalised.firmness *= 8
    raise problem.limits.refusal(usage)


def _stable_start(problem: MatchingProblem, penalised: PenalisedLoss, start: Real) -> Real:
    """`start`, with its gains changed as little as stability over the whole range needs."""
    space = problem.space
    batch = space.batch(start[None])
    factors = [1.0, *np.ravel([[0.75**k, 0.75**-k] for k in range(1, 16)])]
    for factor in factors:
        scaled = {k: v * factor if k in space.structure.gains else v for k, v in batch.items()}
        point = space.points(scaled)[0]
        if np.isfinite(cost_at(penalised, point)):
            return point
    raise ValueError(
        "no controller was found that keeps the limits and is stable: ask for a lower "
        "crossover=, a narrower gain_range= or wider bounds="
    )
