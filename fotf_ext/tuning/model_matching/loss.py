"""The Iso-IDFRIT loss as a least-squares objective over the search space."""

from collections.abc import Iterator, Sequence

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.series import StepGrid
from fotf_ext.design.fictitious_reference import ClosedLoop
from fotf_ext.design.powers import Powers
from fotf_ext.design.structures import Batch
from fotf_ext.tuning.model_matching.parseval import UNSTABLE, ParsevalLoss
from fotf_ext.tuning.model_matching.problem import MatchingProblem
from fotf_ext.tuning.search import Outcome, cost_at, explore, nudged, polish

# A model's response is read in strides if so many remain, each of at most so many radians.
_LEAST_STRIDES, _LONGEST_STRIDE = 1024, 0.04


class MatchingLoss:
    """Residuals r ∗ (t − m): each loop's answer to the set-point, less the reference model's."""

    def __init__(self, problem: MatchingProblem, exact: bool = False) -> None:
        self.problem, horizon, dt = problem, problem.horizon, problem.dt
        strides = max(_LEAST_STRIDES, horizon * dt * problem.crossover / _LONGEST_STRIDE)
        exact |= problem.setpoint is not None or any(problem.raw_records) or horizon < 4 * strides
        self._loops: Sequence[ClosedLoop | _Strided]
        if exact:
            records = map(problem.record, range(len(problem.plants)))
            loops = [ClosedLoop(u, y, dt, problem.setpoint) for u, y in records]
            self._loops, circle = loops, loops[0].circle
            self._powers = Powers(circle.s, dt, problem.approximation)
            sensitivity = 1 - problem.reference.closed(self._powers)
            self._wanted_error = circle.series(sensitivity * circle.values(loops[0].setpoint))
        else:
            grid = StepGrid(horizon * dt, dt, int(strides))
            self._loops = [_Strided(grid, plant(grid.s), dt) for plant in problem.responses]
            self._powers = Powers(grid.s, dt, problem.approximation)
            self._wanted_error = self._loops[0].error(1 - problem.reference.closed(self._powers))
        self._last: tuple[bytes, Complex, list[Real]] | None = None

    def loss(self, batch: Batch) -> float:
        controller = self._controller(batch)
        with np.errstate(all="ignore"):
            residuals = self._residuals([loop.inverse_return(controller) for loop in self._loops])
            loss = float(residuals @ residuals)
        return loss if np.isfinite(loss) else np.inf

    def residuals(self, point: Real) -> Real:
        return self._residuals(self._at(point)[1])

    def jacobian(self, point: Real) -> Real:
        controller, inverses = self._at(point)
        changes = [
            (self._controller(self.problem.space.batch(beside[None])) - controller) / step
            for beside, step in zip(*nudged(point), strict=True)
        ]
        pairs = zip(self._loops, inverses, strict=True)
        return np.hstack([loop.output_slopes(inverse, iter(changes)) for loop, inverse in pairs]).T

    def _controller(self, batch: Batch) -> Complex:
        return self.problem.structure.responses(batch, self._powers)[0]

    def _residuals(self, inverses: list[Real]) -> Real:
        pairs = zip(self._loops, inverses, strict=True)
        return np.concatenate([self._wanted_error - loop.error(inverse) for loop, inverse in pairs])

    def _at(self, point: Real) -> tuple[Complex, list[Real]]:
        if self._last is None or self._last[0] != point.tobytes():
            controller = self._controller(self.problem.space.batch(point[None]))
            inverses = [loop.inverse_return(controller) for loop in self._loops]
            self._last = point.tobytes(), controller, inverses
        return self._last[1:]


class _Strided:
    """`ClosedLoop` for a stable loop that is far slower than its sample time."""

    def __init__(self, grid: StepGrid, plant: Complex, dt: float) -> None:
        self._grid, self._plant, self._weights = grid, plant, np.sqrt(grid.weights / dt)

    def inverse_return(self, controller: Complex) -> Complex:
        return 1 / (1 + self._plant * controller)

    def error(self, sensitivity: Complex) -> Real:
        return self._weights * (1 - self._grid.step(1 - sensitivity))

    def output_slopes(self, sensitivity: Complex, changes: Iterator[Complex]) -> Real:
        through = sensitivity**2 * self._plant
        return self._weights * self._grid.step(through * np.array(list(changes)))


def best_match(loss: MatchingLoss, rng: np.random.Generator) -> tuple[Outcome, tuple[float, ...]]:
    """The lowest loss that a stable loop reaches, and the history of the search.

    If a limit binds, the point is only near the best that keeps it.
    """
    problem, frugal = loss.problem, not loss.problem.structure.gains
    coarse = ParsevalLoss(problem)
    starts, history = explore(coarse, coarse.guesses(), rng, frugal)
    outcomes = [Outcome(starts[0], cost_at(loss, starts[0]))]
    if not coarse.is_held_back(starts[0]):
        # A finite record's loss can fall on the way to a slow instability: then keep the start.
        outcomes += [polish(loss, start, 25 if frugal else 60) for start in starts]
    unstable = coarse(np.array([outcome.point for outcome in outcomes]))[1] >= UNSTABLE
    best = min(zip(unstable, outcomes, strict=True), key=lambda pair: (pair[0], pair[1].cost))[1]
    endless = ParsevalLoss(problem, endless=True)
    if endless(best.point[None])[1][0] >= UNSTABLE:
        point = explore(endless, endless.guesses(), rng, frugal)[0][0]
        if endless(point[None])[1][0] < UNSTABLE:
            best = Outcome(point, cost_at(loss, point))
    return best, tuple(float(cost) if cost < UNSTABLE else np.inf for cost in history)
