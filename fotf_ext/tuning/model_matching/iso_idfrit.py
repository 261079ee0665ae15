"""Iso-damping tuning by fictitious reference, from one record."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fotf_ext._support.arrays import Real
from fotf_ext.data import TotalVariation
from fotf_ext.design.reference import Reference
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.design.structures import Params, StructureFunction, as_batch
from fotf_ext.plant.plant import Plant
from fotf_ext.systems import FOTF, Approximation
from fotf_ext.tuning import assessment
from fotf_ext.tuning.assessment import close_loop
from fotf_ext.tuning.estimator import Estimator
from fotf_ext.tuning.model_matching.constraints import Demands, shape
from fotf_ext.tuning.model_matching.crossover import Choice, choose_crossover
from fotf_ext.tuning.model_matching.loss import MatchingLoss, best_match
from fotf_ext.tuning.model_matching.specification import Specification
from fotf_ext.tuning.problem import Problem, Solution
from fotf_ext.tuning.search import polish
from fotf_ext.tuning.space import Bounds

# A chosen crossover must leave the loop stable over these gains at least.
_DRIFT = (0.5, 1.5)
_SOUND_MARGIN = 45.0
_NO_DERIVATIVE = {"kd": (0.0, 0.0)}
_WHY_NO_DERIVATIVE = (
    "The derivative was left out: with it, the record would prove only a slower loop stable."
)


class IsoIDFRIT(Estimator):
    """Tune a controller whose overshoot stays the same as the plant's gain drifts.

    The loop's answer to the set-point is predicted from one record, and matched to that of
    Bode's ideal loop (ωc/s)^γ. `fit` does the work, and ``design_`` holds the result.

    Parameters
    ----------
    structure : {"fopid", "fopi", "fopd", "pid", "pi"} or callable
        Parts of ``kp + ki/s^lam + kd·s^mu/(1 + tau·s^mu)``; or a function from named parameters
        to an `FOTF`, each of them named in `bounds`.
    phase_margin : float, optional
        In degrees; 65 by default.
    crossover : float, optional
        In rad/s. By default, the fastest that the structure, the record and a sound robustness
        support; the design's assumptions say what set it.
    approximation : Oustaloup or its like, optional
        By default, order 5 over four decades on each side of the crossover.
    bounds : dict, optional
        (lowest, highest) by parameter name; equal ends or a single number fix a parameter. By
        default, orders lie in 0 to 2, and gains take the plant's sign and scale.
    denoise : "auto", None or TotalVariation
        "auto" reads the clean step experiment that the record implies. The others are the
        published method, for records with next to no noise that start at rest.
    gain_range : (float, float), optional
        Factors on the plant's gain, such as (0.5, 1.5). The overshoot's spread over them is
        minimised, and "stable" then holds for all of them.
    random_state : int or numpy.random.Generator, optional
        Seeds the search.
    overshoot : float, optional
        In per cent, in place of `phase_margin`.
    rise_time, settling_time : float, optional
        In seconds, from 10 to 90 % and to within 2 %, in place of `crossover`.
    dead_time : float or "auto", optional
        A delay for the reference, in seconds or estimated from the record. The reference keeps
        its phase margin and crossover. It is "auto" where the crossover is chosen for you, and
        none otherwise.
    reference : FOTF, optional
        Any open loop to aim for, in place of all the specifications above.
    setpoint : array_like, optional
        The set-point whose response is matched, one value a sample; a unit step by default.
    tau : float, optional
        The derivative filter's constant; the sample time by default.
    max_sensitivity : float, optional
        A limit on the peak of abs(1/(1 + L)).
    max_effort : float, optional
        A limit on the control signal's change after a set-point step of `step_size`.
    max_noise_gain : float, optional
        A limit on the peak of abs(C/(1 + L)), in units of the input per unit of the output.
    step_size : float
        The step that `max_effort` is for, in the units of the output.

    Examples
    --------
    >>> est = IsoIDFRIT("fopi", phase_margin=65, crossover=0.02).fit(data)  # doctest: +SKIP
    >>> print(est.design_.summary())  # doctest: +SKIP
    """

    def __init__(
        self,
        structure: str | StructureFunction = "fopid",
        phase_margin: float | None = None,
        crossover: float | None = None,
        approximation: Approximation | None = None,
        bounds: Mapping[str, tuple[float, float] | float] | None = None,
        denoise: str | TotalVariation | None = "auto",
        gain_range: tuple[float, float] | None = None,
        random_state: int | np.random.Generator | None = None,
        *,
        overshoot: float | None = None,
        rise_time: float | None = None,
        settling_time: float | None = None,
        dead_time: float | str | None = None,
        reference: FOTF | None = None,
        setpoint: ArrayLike | None = None,
        tau: float | None = None,
        max_sensitivity: float | None = None,
        max_effort: float | None = None,
        max_noise_gain: float | None = None,
        step_size: float = 1.0,
    ) -> None:
        self.structure = structure
        self.phase_margin = phase_margin
        self.crossover = crossover
        self.approximation = approximation
        self.bounds = bounds
        self.denoise = denoise
        self.gain_range = gain_range
        self.random_state = random_state
        self.overshoot = overshoot
        self.rise_time = rise_time
        self.settling_time = settling_time
        self.dead_time = dead_time
        self.reference = reference
        self.setpoint = setpoint
        self.tau = tau
        self.max_sensitivity = max_sensitivity
        self.max_effort = max_effort
        self.max_noise_gain = max_noise_gain
        self.step_size = step_size

    def _specification(self) -> Specification:
        return Specification(
            self.phase_margin,
            self.crossover,
            self.overshoot,
            self.rise_time,
            self.settling_time,
            self.dead_time,
            self.reference,
        )

    def _demands(self) -> Demands:
        return Demands(
            self.gain_range,
            self.max_sensitivity,
            self.max_effort,
            self.max_noise_gain,
            self.step_size,
        )

    def _gain_range(self) -> tuple[float, float] | None:
        return self._demands().gain_range

    def _setpoint(self) -> ArrayLike | None:
        return self.setpoint

    def _problem(self, plant: Plant, rng: np.random.Generator) -> Problem:
        specification, demands = self._specification(), self._demands()
        if specification.sets_speed:
            return super()._problem(plant, rng)
        if specification.dead_time is None:
            specification = replace(specification, dead_time="auto")
        delay = specification.delay(plant)
        # One seed for all, so that the final search repeats the trial that chose its crossover.
        seed = int(rng.integers(2**32))

        low, high = demands.gain_range or _DRIFT
        gains = min(low, _DRIFT[0]), max(high, _DRIFT[1])

        def problem_at(crossover: float, fixed: Bounds) -> Problem:
            problem = self._problem_for(plant, specification.at(crossover, delay))
            return replace(problem, bounds={**problem.bounds, **fixed}, seed=seed, chosen=True)

        def choose(fixed: Bounds) -> Choice:
            def trial(crossover: float) -> tuple[Reference, SampledLoop]:
                problem = problem_at(crossover, fixed)
                point = best_match(MatchingLoss(problem), np.random.default_rng(seed))[0].point
                return problem.reference, close_loop(problem, problem.space.params(point))

            return choose_crossover(plant, trial, gains, demands.broken_by)

        choice = choose({})
        problem, notes = problem_at(choice.crossover, {}), [choice.why]
        optional = {"ki", "kd"} <= set(problem.structure.gains) - set(problem.bounds)
        if choice.lacks_proof_above and optional:
            # A derivative raises the gain where the record knows least.
            other = choose(_NO_DERIVATIVE)
            if other.proven and (other.crossover > 1.5 * choice.crossover or not choice.proven):
                problem, notes = (
                    problem_at(other.crossover, _NO_DERIVATIVE),
                    [_WHY_NO_DERIVATIVE, other.why],
                )
        return replace(problem, notes=tuple(notes))

    def _solve(self, problem: Problem, rng: np.random.Generator) -> Solution:
        matching, demands = MatchingLoss(problem), self._demands()
        outcome, history = best_match(matching, rng)
        if not (demands.gain_range or demands.limits):
            return Solution(outcome.point, history)
        point = shape(matching, demands, outcome.point, outcome.cost)
        loop = close_loop(problem, problem.space.params(point))
        notes = (f"The limit {limit} binds." for limit in demands.binding(loop))
        return Solution(point, history, tuple(notes))

    def _solve_near(self, problem: Problem, start: Real) -> Real:
        matching, demands = MatchingLoss(problem), self._demands()
        outcome = polish(matching, start, tolerance=1e-6)
        if demands.gain_range or demands.limits:
            with suppress(ValueError):  # this draw's nearest controller is then the plain optimum
                return shape(matching, demands, start, outcome.cost)
        return outcome.point

    def _loss(self, problem: Problem, params: Params) -> float:
        return MatchingLoss(problem).loss(as_batch(params))

    def _warnings(self, problem: Problem, loop: SampledLoop, loss: float) -> Iterable[str]:
        demands, missed = self._demands(), list(super()._warnings(problem, loop, loss))
        if problem.chosen and self.phase_margin is self.overshoot is None:
            # Nothing was asked for, so only a poor loop is worth a warning.
            missed = [] if loop.margins.phase_margin >= _SOUND_MARGIN else missed
        yield from missed
        if broken := demands.broken_by(loop):
            yield f"A limit is broken: {broken}. Tune again with that limit."
        elif missed and (binding := demands.binding(loop)):
            yield (
                "The limits and the specification cannot all be met: "
                f"{' and '.join(binding)} binds. Raise it, or ask for a lower crossover."
            )
        if self.denoise != "auto":
            yield from self._raw_record_warnings(problem, loop, loss)

    def _raw_record_warnings(
        self, problem: Problem, loop: SampledLoop, loss: float
    ) -> Iterator[str]:
        clean = MatchingLoss(problem, problem.response.step_record(problem.horizon))
        implied = clean.loss_of(loop.controller(clean.loop.circle.s))
        yield from assessment.raw_loss_warnings(problem.plant, problem, loss, implied)
