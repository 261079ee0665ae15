"""What every tuning method shares: its arguments, and the way from parameters to a `Design`."""

import copy
import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import optional_within, within
from fotf_ext._support.warnings import DesignWarning, StabilityWarning
from fotf_ext.data.checks import require_informative
from fotf_ext.data.experiment import Experiment
from fotf_ext.design.design import Design
from fotf_ext.design.reference import Reference
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.design.structures import Params, Pid, Structure, as_batch, make_structure
from fotf_ext.design.verdict import STABLE
from fotf_ext.identification.identify import identify
from fotf_ext.plant.plant import Plant
from fotf_ext.systems import Oustaloup, SampledSystem, require_approximation
from fotf_ext.tuning import assessment
from fotf_ext.tuning.arguments import (
    checked_denoising,
    checked_params,
    checked_setpoint,
    random_generator,
)
from fotf_ext.tuning.assessment import assess, close_loop
from fotf_ext.tuning.intervals import error_bars
from fotf_ext.tuning.model_matching.specification import Specification, require_below_nyquist
from fotf_ext.tuning.problem import Problem, Solution
from fotf_ext.tuning.space import checked_bounds

# The default band of the approximation, as factors on the crossover: that of the paper's Example 1.
_BAND = (1e-4, 1e4)


class NotFittedError(ValueError, AttributeError):
    """A fitted attribute was read before `fit`."""


class Estimator(ABC):
    """The constructor only stores its arguments; `fit` checks them."""

    structure: Any
    approximation: Any
    bounds: Any
    denoise: Any
    random_state: Any
    tau: Any
    _fitted: tuple[Problem, Solution, Design] | None = None
    _as_fitted: "Estimator"  # a copy, which later changes of the arguments leave alone

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments by name, as in scikit-learn."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments, for the next `fit`."""
        known = self.get_params()
        if unknown := [name for name in params if name not in known]:
            raise ValueError(
                f"{type(self).__name__} has no argument {unknown[0]!r}; it has {', '.join(known)}"
            )
        vars(self).update(params)
        return self

    def fit(self, data: Experiment) -> Self:
        """Tune the controller from one record, and issue the design's warnings.

        Parameters
        ----------
        data : Experiment
            From open or closed loop.

        Returns
        -------
        self
        """
        design = self._fit_quietly(data)
        for message in design.warnings:
            if message not in data.warnings:
                warnings.warn(message, DesignWarning, stacklevel=2)
        if design.stability != STABLE:
            message = f"The verdict is {design.stability}: {design.stability_reason}."
            warnings.warn(message, StabilityWarning, stacklevel=2)
        return self

    def evaluate(
        self, params: Mapping[str, float] | None = None, data: Experiment | None = None
    ) -> Design:
        """Judge other parameters, or the tuned ones on another record. Nothing is tuned.

        Parameters
        ----------
        params : dict, optional
            Those left out keep their tuned values.
        data : Experiment, optional
            By default the record that was fitted. Given both arguments, no `fit` is needed.

        Returns
        -------
        Design
            Its warnings are in ``warnings``, and are not issued.
        """
        if self._fitted is None and params is not None and data is not None:
            self._check(data)
            problem, tuned = (
                self._problem(identify(data), random_generator(self.random_state)),
                {},
            )
        else:
            problem, _, design = self._require_fitted()
            tuned = design.params
            if data is not None and data is not problem.plant._record.data:
                require_below_nyquist(problem.reference.crossover, data.dt)
                problem = replace(problem, plant=identify(data), notes=(), chosen=False)
        structure = problem.structure
        params = checked_params({} if params is None else params, structure.names, tuned)
        if isinstance(structure, Pid):
            for order in params.keys() - set(structure.gains):
                within(params[order], order, -1e-300, 4 + 1e-12)
        return self._design(problem, params)

    def intervals(self, level: float = 0.9, resamples: int = 100, n_jobs: int | None = None) -> Any:
        """Error bars on the parameters, margins and overshoot, by resampling the record's noise.

        Parameters
        ----------
        level : float
            The share of repeated experiments in which an interval should hold the truth.
        resamples : int
            Each costs about a tenth of a fit.
        n_jobs : int, optional
            Processes, as in `sweep`. The result does not depend on it.

        Returns
        -------
        pandas.DataFrame
            Columns ``estimate``, ``low`` and ``high``. A parameter's row says where a record
            without noise would put it. The other rows say what the tuned controller will do on
            the true plant: ``phase_margin`` (degrees), ``crossover`` (rad/s), ``gain_margin``,
            ``peak_sensitivity``, and ``overshoot`` (per cent) at 1 and at two more gains.
        """
        problem, _, design = self._require_fitted()
        rng = random_generator(self.random_state)
        retune = self._as_fitted._retune
        return error_bars(design, problem.plant, retune, level, resamples, n_jobs, rng)

    @property
    def design_(self) -> Design:
        """The tuned `Design`."""
        return self._require_fitted()[2]

    @property
    def params_(self) -> dict[str, float]:
        """The tuned parameters by name."""
        return dict(self.design_.params)

    @property
    def loss_(self) -> float:
        """The loss at the tuned parameters."""
        return self.design_.loss

    @property
    def controller_(self) -> SampledSystem:
        """The tuned controller, ready to run."""
        return self.design_.controller

    @property
    def stability_(self) -> str:
        """The verdict: "stable", "unstable" or "undetermined"."""
        return self.design_.stability

    @property
    def history_(self) -> tuple[float, ...]:
        """A quick estimate of the lowest loss after each step of the search."""
        return self._require_fitted()[1].history

    def __repr__(self) -> str:
        arguments = inspect.signature(type(self)).parameters
        changed = [
            f"{name}={value!r:.80}"
            for name, value in self.get_params().items()
            if name == "structure" or repr(value) != repr(arguments[name].default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    @abstractmethod
    def _specification(self) -> Specification: ...

    @abstractmethod
    def _solve(self, problem: Problem, rng: np.random.Generator) -> Solution: ...

    @abstractmethod
    def _solve_near(self, problem: Problem, start: Real) -> Real: ...

    @abstractmethod
    def _loss(self, problem: Problem, params: Params) -> float: ...

    def _gain_range(self) -> tuple[float, float] | None:
        return None

    def _setpoint(self) -> Any:
        return None

    def _warnings(self, problem: Problem, loop: SampledLoop, loss: float) -> Iterable[str]:
        return assessment.specification_warnings(loop.margins, problem.reference)

    def _check(self, data: Experiment) -> None:
        """Refuse bad arguments before any slow work."""
        require_informative(data)
        specification = self._specification()
        if specification.crossover is not None:
            require_below_nyquist(specification.crossover, data.dt)
        self._structure(data.dt)
        self._gain_range()
        checked_denoising(self.denoise)
        checked_setpoint(self._setpoint(), len(data))
        if self.approximation is not None:
            require_approximation(self.approximation)

    def _fit_quietly(self, data: Experiment) -> Design:
        self._fitted = None
        vars(self).pop("_as_fitted", None)
        self._check(data)
        rng = random_generator(self.random_state)
        problem = self._problem(identify(data), rng)
        rng = rng if problem.seed is None else np.random.default_rng(problem.seed)
        space = problem.space
        solution = self._solve(problem, rng) if space.free else Solution(np.empty(0), ())
        bounded = assessment.bound_warnings(space, solution.point)
        params = space.params(solution.point)
        # The order of an absent term is arbitrary, and must not depend on the seed.
        params |= {
            name: float(np.clip(1, *space.bounds[name])) for name in space.idle_orders(params)
        }
        design = self._design(problem, params, solution.notes, bounded)
        self._fitted = problem, solution, design
        self._as_fitted = copy.copy(self)
        return design

    def _retune(self, plant: Plant) -> dict[str, float]:
        """The optimum next to the tuned one, for a record that differs only in its noise."""
        problem, _, design = self._require_fitted()
        problem = replace(problem, plant=plant)
        if not problem.space.free:
            return design.params
        start = problem.space.points(as_batch(design.params))[0]
        return problem.space.params(self._solve_near(problem, start))

    def _require_fitted(self) -> tuple[Problem, Solution, Design]:
        if self._fitted is None:
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet: call fit(data)")
        return self._fitted

    def _structure(self, dt: float) -> Structure:
        tau = optional_within(self.tau, "tau", -1e-300, np.inf)
        return make_structure(
            self.structure, tuple(checked_bounds(self.bounds)), dt if tau is None else tau
        )

    def _problem(self, plant: Plant, rng: np.random.Generator) -> Problem:
        specification = self._specification()
        if not specification.sets_speed:
            raise ValueError(f"{type(self).__name__} needs a crossover in rad/s, or a reference")
        reference = specification.resolve(plant._record.data.dt, specification.delay(plant))
        return self._problem_for(plant, reference)

    def _problem_for(self, plant: Plant, reference: Reference) -> Problem:
        crossover, data = reference.crossover, plant._record.data
        approximation = self.approximation or Oustaloup(
            5, (crossover * _BAND[0], crossover * _BAND[1])
        )
        low, high = approximation.band
        if not low < crossover < high:
            raise ValueError(
                f"the approximation's band, {low:g} to {high:g} rad/s, misses the crossover of "
                f"{crossover:.4g} rad/s: widen it, or leave approximation out"
            )
        structure, bounds = self._structure(data.dt), checked_bounds(self.bounds)
        setpoint = checked_setpoint(self._setpoint(), len(data))
        return Problem(plant, structure, bounds, reference, approximation, self.denoise, setpoint)

    def _design(
        self,
        problem: Problem,
        params: dict[str, float],
        notes: Iterable[str] = (),
        more: Iterable[str] = (),
    ) -> Design:
        loop, loss = close_loop(problem, params), self._loss(problem, params)
        own = (*self._warnings(problem, loop, loss), *more)
        return assess(problem, params, loop, loss, self._gain_range(), own, notes)
