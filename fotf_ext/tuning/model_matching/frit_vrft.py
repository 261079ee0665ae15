"""Classic FRIT and VRFT, on the same structures, search and `Design` as Iso-IDFRIT."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy import fft

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.series import Circle, deconvolve
from fotf_ext.data import TotalVariation
from fotf_ext.design.powers import Powers
from fotf_ext.design.structures import Batch, Params, StructureFunction, as_batch
from fotf_ext.systems import FOTF, Approximation
from fotf_ext.tuning.limits import Limits
from fotf_ext.tuning.model_matching.estimator import MatchingEstimator
from fotf_ext.tuning.model_matching.penalties import within_limits
from fotf_ext.tuning.model_matching.problem import MatchingProblem, Record
from fotf_ext.tuning.model_matching.specification import Specification
from fotf_ext.tuning.problem import Solution
from fotf_ext.tuning.search import Outcome, explore, nudged, polish

Filter = Callable[[Real], Real]


_BANDS = 120


class RegressionLoss:
    """‖target − F ∗ signal‖², where F is the controller or its inverse."""

    def __init__(self, problem: MatchingProblem, pairs: list[Record], inverse: bool) -> None:
        self._problem, self._inverse = problem, inverse
        self._targets, self._signals = np.array(pairs).transpose(1, 0, 2)
        self._circle = Circle(problem.horizon, problem.dt)
        self._powers = Powers(self._circle.s, problem.dt, problem.approximation)
        self._signals_on_circle = self._circle.values(self._signals)
        bands = [_in_bands(target, signal, problem.dt) for target, signal in pairs]
        s, self._weights, self._ratios = map(np.concatenate, zip(*bands, strict=True))
        self._band_powers = Powers(s, problem.dt, problem.approximation)
        self.fair_loss = 0.02**2 * float(np.sum(self._targets**2))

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
            impulse = self._circle.series(controller)
            outputs = np.array([deconvolve(signal, impulse) for signal in self._signals])
        else:
            outputs = self._circle.series(controller * self._signals_on_circle)
        return (self._targets - outputs).ravel()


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


@dataclass(eq=False, repr=False)
class _Classic(MatchingEstimator):
    """Neither loss knows of stability, so only the design's verdict guards the plant."""

    _inverse: ClassVar[bool]

    structure: str | StructureFunction = "fopid"
    phase_margin: float | None = None
    crossover: float | None = None
    approximation: Approximation | None = None
    bounds: Mapping[str, tuple[float, float] | float] | None = None
    denoise: str | TotalVariation | None = None
    _: KW_ONLY
    random_state: int | np.random.Generator | None = None
    dead_time: float | str | None = None
    reference: FOTF | None = None
    tau: float | None = None
    dt: float | None = None
    max_noise_gain: float | None = None

    @abstractmethod
    def _regression(self, record: Record, model: Filter) -> Record:
        """The target, and the signal that the controller or its inverse should turn into it."""

    def _limits(self) -> Limits:
        return Limits(max_noise_gain=self.max_noise_gain)

    def _specification(self) -> Specification:
        return Specification(
            self.phase_margin, self.crossover, dead_time=self.dead_time, reference=self.reference
        )

    def _solve(self, problem: MatchingProblem, rng: np.random.Generator) -> Solution:
        objective, guesses = self._objective(problem), np.empty((0, len(problem.space.free)))
        starts, history = explore(objective.coarse, guesses, rng, not problem.structure.gains)
        best = min((polish(objective, start) for start in starts), key=lambda found: found.cost)
        point = self._limited(problem, objective, best)
        notes = problem.limits.notes(problem.usage(point))
        return Solution(point, tuple(map(float, history)), tuple(notes))

    def _solve_near(self, problem: MatchingProblem, start: Real) -> Real:
        objective = self._objective(problem)
        with suppress(ValueError):
            return self._limited(problem, objective, polish(objective, start, tolerance=1e-6))
        return start

    def _limited(self, problem: MatchingProblem, objective: RegressionLoss, best: Outcome) -> Real:
        """An unstable loop has no noise gain to limit, and is left for the verdict to name."""
        if max(problem.usage(best.point).values(), default=0) <= 1:
            return best.point
        if not all(loop.is_stable for loop in problem.close(problem.space.params(best.point))):
            return best.point
        return within_limits(problem, objective, best.point, best.cost + objective.fair_loss)

    def _loss(self, problem: MatchingProblem, params: Params) -> float:
        return self._objective(problem).loss(as_batch(params))

    def _objective(self, problem: MatchingProblem) -> RegressionLoss:
        circle = Circle(problem.horizon, problem.dt)
        closed = problem.reference.closed(Powers(circle.s, problem.dt, problem.approximation))
        pairs = [
            self._regression(problem.record(k), lambda x: circle.series(closed * circle.values(x)))
            for k in range(len(problem.plants))
        ]
        return RegressionLoss(problem, pairs, self._inverse)


class FRIT(_Classic):
    """Fictitious reference iterative tuning, for comparison with `IsoIDFRIT`.

    It minimises ‖y − M·(u/C + y)‖², where M is the closed loop of the reference model.

    Parameters
    ----------
    structure, phase_margin, approximation, bounds, random_state, dead_time, reference, tau
        As in `IsoIDFRIT`.
    crossover : float
        In rad/s. It is needed unless `reference` is given.
    denoise : None, "auto" or TotalVariation
        As in `IsoIDFRIT`, but by default the record is used as it is. A model, or a record at
        another sample time than `dt`, is read as with "auto".
    dt, max_noise_gain
        As in `IsoIDFRIT`.

    References
    ----------
    S. Soma, O. Kaneko and T. Fujii, "A new method of controller parameter tuning based on
    input-output data: fictitious reference iterative tuning (FRIT)", IFAC Workshop on Adaptation
    and Learning in Control and Signal Processing, 2004.

    Examples
    --------
    >>> est = fo.FRIT("pi", 90, 0.5, dt=0.01, random_state=0).fit("2/(4s + 1)")
    >>> round(est.params_["kp"], 1), round(est.params_["ki"], 2)
    (1.0, 0.25)
    """

    _inverse = True

    def _regression(self, record: Record, model: Filter) -> Record:
        u, y = record
        return y - model(y), model(u)


class VRFT(_Classic):
    """Virtual reference feedback tuning, for comparison with `IsoIDFRIT`.

    It minimises ‖F·(u − C·(1/M − 1)·y)‖², where M is the closed loop of the reference, with the
    usual prefilter F = M·(1 − M) and no instrumental variable.

    Parameters
    ----------
    structure, phase_margin, crossover, approximation, bounds, denoise
        As in `FRIT`.
    random_state, dead_time, reference, tau, dt, max_noise_gain
        As in `FRIT`.

    References
    ----------
    M. C. Campi, A. Lecchini and S. M. Savaresi, "Virtual reference feedback tuning: a direct
    method for the design of feedback controllers", Automatica 38(8), 2002.

    Examples
    --------
    >>> est = fo.VRFT("pi", 90, 0.5, dt=0.01, random_state=0).fit("2/(4s + 1)")
    >>> round(est.params_["kp"], 1), round(est.params_["ki"], 2)
    (1.0, 0.25)
    """

    _inverse = False

    def _regression(self, record: Record, model: Filter) -> Record:
        u, y = (signal - model(signal) for signal in record)
        return model(u), y - model(y)
