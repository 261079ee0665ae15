"""The Iso-IDFRIT loss as a least-squares objective over the search space."""

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.design.fictitious_reference import ClosedLoop
from fotf_ext.design.powers import Powers
from fotf_ext.design.structures import Batch
from fotf_ext.tuning.model_matching.parseval import UNSTABLE, ParsevalLoss
from fotf_ext.tuning.problem import Problem
from fotf_ext.tuning.search import Outcome, cost_at, explore, nudged, polish


class MatchingLoss:
    """Residuals r ∗ (t − m): the loop's answer to the set-point, less the reference's."""

    def __init__(self, problem: Problem, record: tuple[Real, Real] | None = None) -> None:
        self.problem = problem
        self.loop = ClosedLoop(*(record or problem.record), problem.dt, problem.setpoint)
        circle = self.loop.circle
        self.powers = Powers(circle.s, problem.dt, problem.approximation)
        sensitivity = 1 - problem.reference.closed(self.powers)
        self._wanted_error = circle.series(sensitivity * circle.values(self.loop.setpoint))
        self._last: tuple[bytes, Complex, Real] | None = None

    def controller(self, batch: Batch) -> Complex:
        return self.problem.structure.responses(batch, self.powers)[0]

    def loss(self, batch: Batch) -> float:
        return self.loss_of(self.controller(batch))

    def loss_of(self, controller: Complex) -> float:
        with np.errstate(all="ignore"):
            residuals = self._residuals(self.loop.inverse_return(controller))
            loss = float(residuals @ residuals)
        return loss if np.isfinite(loss) else np.inf

    def residuals(self, point: Real) -> Real:
        return self._residuals(self._at(point)[1])

    def jacobian(self, point: Real) -> Real:
        controller, inverse_return = self._at(point)
        changes = (
            (self.controller(self.problem.space.batch(beside[None])) - controller) / step
            for beside, step in zip(*nudged(point), strict=True)
        )
        return self.loop.output_slopes(inverse_return, changes).T

    def _residuals(self, inverse_return: Real) -> Real:
        return self._wanted_error - self.loop.error(inverse_return)

    def _at(self, point: Real) -> tuple[Complex, Real]:
        if self._last is None or self._last[0] != point.tobytes():
            controller = self.controller(self.problem.space.batch(point[None]))
            self._last = point.tobytes(), controller, self.loop.inverse_return(controller)
        return self._last[1:]


def best_match(
    matching: MatchingLoss, rng: np.random.Generator
) -> tuple[Outcome, tuple[float, ...]]:
    """The lowest loss that a stable loop reaches, and the history of the search."""
    if not matching.problem.space.free:
        return Outcome(np.empty(0), cost_at(matching, np.empty(0))), ()
    surrogate = ParsevalLoss(matching.problem)
    starts, history = explore(surrogate, surrogate.guesses(), rng)
    outcomes = [polish(matching, start) for start in starts]
    # A finite record's loss can fall on the way to a slow instability: then keep the start.
    outcomes += [Outcome(starts[0], cost_at(matching, starts[0]))]
    unstable = surrogate(np.array([outcome.point for outcome in outcomes]))[1] >= UNSTABLE
    best = min(zip(unstable, outcomes, strict=True), key=lambda pair: (pair[0], pair[1].cost))[1]
    endless = ParsevalLoss(matching.problem, endless=True)
    if endless(best.point[None])[1][0] >= UNSTABLE:
        point = explore(endless, endless.guesses(), rng)[0][0]
        if endless(point[None])[1][0] < UNSTABLE:
            best = Outcome(point, cost_at(matching, point))
    return best, tuple(float(cost) if cost < UNSTABLE else np.inf for cost in history)
