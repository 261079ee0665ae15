"""Classic FRIT and VRFT, on the same structures, search and `Design` as Iso-IDFRIT."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import fft

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.series import Circle, deconvolve
from fotf_ext.data import TotalVariation
from fotf_ext.design.powers import Powers
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.design.structures import Batch, Params, StructureFunction, as_batch
from fotf_ext.systems import FOTF, Approximation
from fotf_ext.tuning.estimator import Estimator
from fotf_ext.tuning.model_matching.specification import Specification
from fotf_ext.tuning.problem import Problem, Solution
from fotf_ext.tuning.search import explore, nudged, polish

Filter = Callable[[Real], Real]


_BANDS = 120


class RegressionLoss:
    """‖target − F ∗ signal‖², where F is the controller or its inverse."""

    def __init__(self, problem: Problem, target: Real, signal: Real, inverse: bool) -> None:
        self._problem, self._inverse = problem, inverse
        self._target, self._signal = target, signal
        self._circle = Circle(problem.horizon, problem.dt)
        self._powers = Powers(self._circle.s, problem.dt, problem.approximation)
        self._signal_on_circle = self._circle.values(signal)
        s, self._weights, self._ratios = _in_bands(target, signal, problem.dt)
        self._band_powers = Powers(s, problem.dt, problem.approximation)

    def loss(self, batch: Batch) -> float:
        with np.errstate(all="ignore"):
            loss = float(np.sum(self._residuals(batch) ** 2))
        return loss if np.isfinite(loss) else np.inf

    def residuals(self, point: Real) -> Real:
        return self._residuals(self._problem.space.batch(point[None]))

    def jacobian(self, point: Real) -> Real:
        here = self.residuals(point)
        beside, steps = nudged(point)
        return np.nan_to_num(
            np.transpose([self.residuals(other) - here for other in beside]) / steps
        )

    def coarse(self, points: Real) -> tuple[Real, Real]:
        """Residuals and costs as if F were constant across each of a hundred frequency bands."""
        problem = self._problem
        values = problem.structure.responses(problem.space.batch(points), self._band_powers)
        with np.errstate(all="ignore"):
            errors = self._weights * (self._ratios - (1 / values if self._inverse else values))
        residuals = np.nan_to_num(errors.view(float), nan=1e100).clip(-1e100, 1e100)
        return residuals, np.einsum("ij,ij->i", residuals, residuals)

    def _residuals(self, batch: Batch) -> Real:
        controller = self._problem.structure.responses(batch, self._powers)[0]
        if self._inverse:  # in time, as the inverse may be unstable
            return self._target - deconvolve(self._signal, self._circle.series(controller))
        return self._target - self._circle.series(controller * self._signal_on_circle)


def _in_bands(target: Real, signal: Real, dt: float) -> tuple[Complex, Real, Complex]:
    """Each band's point s, the signal's size in it, and the factor that best gives the target."""
    decay, size = 4 / len(signal), fft.next_fast_len(4 * len(signal), real=True)
    wanted, given = fft.rfft([target, signal] * np.exp(-decay * np.arange(len(signal))), size)
    edges = np.unique(np.geomspace(1, len(given) - 1, _BANDS).astype(int)) - 1
    energy = abs(given) ** 2 + 1e-300
    total, cross, moment = (
        np.add.reduceat(values, edges)
        for values in (energy, wanted * given.conj(), energy * fft.rfftfreq(size))
    )
    return (decay + 2j * np.pi * moment / total) / dt, np.sqrt(2 * total / size), cross / total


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
    def _regression(self, problem: Problem, model: Filter) -> RegressionLoss: ...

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

    def _warnings(self, problem: Problem, loop: SampledLoop, loss: float) -> Iterable[str]:
        missed = list(super()._warnings(problem, loop, loss))
        if missed and self.denoise != "auto" and not problem.plant._evidence.exact:
            missed.append('Noise biases this method\'s loss. Try denoise="auto", or IsoIDFRIT.')
        return missed

    def _objective(self, problem: Problem) -> RegressionLoss:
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

    def _regression(self, problem: Problem, model: Filter) -> RegressionLoss:
        u, y = problem.record
        return RegressionLoss(problem, y - model(y), model(u), inverse=True)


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

    def _regression(self, problem: Problem, model: Filter) -> RegressionLoss:
        u, y = (signal - model(signal) for signal in problem.record)
        return RegressionLoss(problem, model(u), y - model(y), inverse=False)
