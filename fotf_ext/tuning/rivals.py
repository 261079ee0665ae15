"""Classic FRIT and VRFT, on the same structures, search and `Design` as Iso-IDFRIT."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.data import TotalVariation
from fotf_ext.design.powers import Powers
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.design.series import Circle
from fotf_ext.design.structures import Params, StructureFunction, as_batch
from fotf_ext.systems import FOTF, Approximation
from fotf_ext.tuning.estimator import Estimator
from fotf_ext.tuning.problem import Problem, Solution, Task
from fotf_ext.tuning.regressed import Regressed
from fotf_ext.tuning.search import explore, polish
from fotf_ext.tuning.specification import Specification

Filter = Callable[[Real], Real]


class _Classic(Estimator):
    """Neither loss knows of stability, so only the design's verdict guards the plant."""

    def __init__(
        self,
        structure: str | StructureFunction = "fopid",
        phase_margin: float | None = None,
        crossover: float | None = None,
        approximation: Approximation | None = None,
        bounds: Mapping[str, tuple[float, float] | float] | None = None,
        denoise: str | TotalVariation | None = None,
        *,
        random_state: int | np.random.Generator | None = None,
        dead_time: float | str | None = None,
        reference: FOTF | None = None,
        tau: float | None = None,
    ) -> None:
        self.structure = structure
        self.phase_margin = phase_margin
        self.crossover = crossover
        self.approximation = approximation
        self.bounds = bounds
        self.denoise = denoise
        self.random_state = random_state
        self.dead_time = dead_time
        self.reference = reference
        self.tau = tau

    @abstractmethod
    def _regression(self, problem: Problem, model: Filter) -> Regressed: ...

    def _specification(self) -> Specification:
        return Specification(
            self.phase_margin, self.crossover, dead_time=self.dead_time, reference=self.reference
        )

    def _solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        objective = self._objective(problem)
        starts, history = explore(objective.coarse, np.empty((0, len(problem.space.free))), rng)
        best = min((polish(objective, start) for start in starts), key=lambda found: found.cost)
        return Solution(best.point, tuple(map(float, history)))

    def _solve_near(self, problem: Problem, start: Real) -> Real:
        return polish(self._objective(problem), start, tolerance=1e-6).point

    def _loss(self, problem: Problem, params: Params) -> float:
        return self._objective(problem).loss(as_batch(params))

    def _warnings(self, task: Task, loop: SampledLoop, loss: float) -> Iterable[str]:
        missed = list(super()._warnings(task, loop, loss))
        if missed and self.denoise != "auto" and not task.plant._evidence.exact:
            missed.append('Noise biases this method\'s loss. Try denoise="auto", or IsoIDFRIT.')
        return missed

    def _objective(self, problem: Problem) -> Regressed:
        circle = Circle(problem.horizon, problem.dt)
        closed = problem.reference.closed(Powers(circle.s, problem.dt, problem.approximation))
        return self._regression(problem, lambda x: circle.series(closed * circle.values(x)))


class FRIT(_Classic):
    """Fictitious reference iterative tuning, for comparison with `IsoIDFRIT`.

    It minimises ‖y − M·(u/C + y)‖², where M is the closed loop of the reference.

    Parameters
    ----------
    structure, phase_margin, approximation, bounds, random_state, dead_time, reference, tau
        As in `IsoIDFRIT`.
    crossover : float
        In rad/s. It is needed unless `reference` is given.
    denoise : None, "auto" or TotalVariation
        As in `IsoIDFRIT`, but by default the record is used as it is.
    """

    def _regression(self, problem: Problem, model: Filter) -> Regressed:
        u, y = problem.record
        return Regressed(problem, y - model(y), model(u), inverse=True)


class VRFT(_Classic):
    """Virtual reference feedback tuning, for comparison with `IsoIDFRIT`.

    It minimises ‖F·(u − C·(1/M − 1)·y)‖², where M is the closed loop of the reference, with the
    usual prefilter F = M·(1 − M) and no instrumental variable.

    Parameters
    ----------
    structure, phase_margin, crossover, approximation, bounds, denoise
        As in `FRIT`.
    random_state, dead_time, reference, tau
        As in `FRIT`.
    """

    def _regression(self, problem: Problem, model: Filter) -> Regressed:
        u, y = (signal - model(signal) for signal in problem.record)
        return Regressed(problem, model(u), y - model(y), inverse=False)
