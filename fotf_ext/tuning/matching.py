"""The Iso-IDFRIT loss as a least-squares objective over the search space."""

import numpy as np

from fotf_ext.tuning.arrays import Complex, Real
from fotf_ext.tuning.loss import ClosedLoop
from fotf_ext.tuning.powers import Powers
from fotf_ext.tuning.problem import Problem
from fotf_ext.tuning.search import nudged
from fotf_ext.tuning.structures import Batch


class Matching:
    """Residuals r ∗ (t − m): the loop's answer to the set-point, less the reference's."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.loop = ClosedLoop(*problem.record, problem.dt, problem.setpoint)
        circle = self.loop.circle
        self.powers = Powers(circle.s, problem.dt, problem.approximation)
        sensitivity = 1 - problem.reference.closed(self.powers)
        self._wanted_error = circle.series(sensitivity * circle.values(self.loop.setpoint))
        self._last: tuple[bytes, Complex, Real] | None = None

    def controller(self, batch: Batch) -> Complex:
        return self.problem.structure.responses(batch, self.powers)[0]

    def loss(self, batch: Batch) -> float:
        with np.errstate(all="ignore"):
            residuals = self._residuals(self.loop.inverse_return(self.controller(batch)))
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
