"""What every tuning method shares: its arguments, and the way from parameters to a `Design`."""

import copy
import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import optional_within, within
from fotf_ext.data.checks import require_informative
from fotf_ext.data.experiment import Experiment
from fotf_ext.design.design import Design
from fotf_ext.design.reference import Reference, require_stable
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.design.structures import Params, Pid, Structure, as_batch, make_structure
from fotf_ext.design.verdict import STABLE
from fotf_ext.identification.identify import identify
from fotf_ext.plant.plant import Plant
from fotf_ext.systems import Oustaloup, SampledSystem, require_approximation
from fotf_ext.tuning import diagnostics
from fotf_ext.tuning.assessment import assess, close_loop
from fotf_ext.tuning.clean_record import clean_record
from fotf_ext.tuning.intervals import error_bars
from fotf_ext.tuning.problem import Problem, Solution, Task
from fotf_ext.tuning.space import checked_bounds
from fotf_ext.tuning.specification import Specification, require_below_nyquist
from fotf_ext.tuning.values import (
    checked_denoising,
    checked_params,
    checked_setpoint,
    random_generator,
)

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
    _fitted: tuple[Task, Solution, Design] | None = None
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
                warnings.warn(message, stacklevel=2)
        if design.stability != STABLE:
            message = f"The verdict is {design.stability}: {design.stability_reason}."
            warnings.warn(message, stacklevel=2)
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
            task, tuned = (
                self._first_task(identify(data), random_generator(self.random_state)),
                {},
            )
        else:
            task, _, design = self._require_fitted()
            tuned = design.params
            if data is not None and data is not task.plant._record.data:
                task = self._task_on(identify(data), task.problem)
        structure = task.problem.structure
        params = checked_params({} if params is None else params, structure.names, tuned)
        if isinstance(structure, Pid):
            for order in params.keys() - set(structure.gains):
                within(params[order], order, -1e-300, 4 + 1e-12)
        return self._design(task, params)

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
        task, _, design = self._require_fitted()
        rng = random_generator(self.random_state)
        retune = self._as_fitted._retune
        return error_bars(design, task.plant, retune, level, resamples, n_jobs, rng)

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

    def _warnings(self, task: Task, loop: SampledLoop, loss: float) -> Iterable[str]:
        return diagnostics.specification_warnings(loop.margins, task.problem.reference)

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
        task = self._first_task(identify(data), rng)
        rng = rng if task.seed is None else np.random.default_rng(task.seed)
        space = task.problem.space
        solution = self._solve(task.problem, rng) if space.free else Solution(np.empty(0), ())
        bounded = diagnostics.bound_warnings(space, solution.point)
        params = space.params(solution.point)
        # The order of an absent term is arbitrary, and must not depend on the seed.
        params |= {
            name: float(np.clip(1, *space.bounds[name])) for name in space.idle_orders(params)
        }
        design = self._design(task, params, solution.notes, bounded)
        self._fitted = task, solution, design
        self._as_fitted = copy.copy(self)
        return design

    def _retune(self, plant: Plant) -> dict[str, float]:
        """The optimum next to the tuned one, for a record that differs only in its noise."""
        task, _, design = self._require_fitted()
        problem = self._task_on(plant, task.problem).problem
        if not problem.space.free:
            return design.params
        start = problem.space.points(as_batch(design.params))[0]
        return problem.space.params(self._solve_near(problem, start))

    def _require_fitted(self) -> tuple[Task, Solution, Design]:
        if self._fitted is None:
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet: call fit(data)")
        return self._fitted

    def _structure(self, dt: float) -> Structure:
        tau = optional_within(self.tau, "tau", -1e-300, np.inf)
        return make_structure(
            self.structure, tuple(checked_bounds(self.bounds)), dt if tau is None else tau
        )

    def _first_task(self, plant: Plant, rng: np.random.Generator) -> Task:
        specification = self._specification()
        if not specification.sets_speed:
            raise ValueError(f"{type(self).__name__} needs a crossover in rad/s, or a reference")
        return self._task(
            plant,
            specification.resolve(plant._record.data.dt, specification.delay(plant)),
        )

    def _task(self, plant: Plant, reference: Reference) -> Task:
        crossover = reference.crossover
        approximation = self.approximation or Oustaloup(
            5, (crossover * _BAND[0], crossover * _BAND[1])
        )
        low, high = approximation.band
        if not low < crossover < high:
            raise ValueError(
                f"the approximation's band, {low:g} to {high:g} rad/s, misses the crossover of "
                f"{crossover:.4g} rad/s: widen it, or leave approximation out"
            )
        structure, bounds = self._structure(plant._record.data.dt), checked_bounds(self.bounds)
        return self._task_with(plant, structure, bounds, reference, approximation)

    def _task_on(self, plant: Plant, earlier: Problem) -> Task:
        """The same aim and controller family, on another record."""
        require_below_nyquist(earlier.reference.crossover, plant._record.data.dt)
        return self._task_with(
            plant, earlier.structure, earlier.bounds, earlier.reference, earlier.approximation
        )

    def _task_with(
        self,
        plant: Plant,
        structure: Structure,
        bounds: Any,
        reference: Reference,
        approximation: Any,
    ) -> Task:
        require_stable(reference, plant._record.data.dt, approximation)
        setpoint = checked_setpoint(self._setpoint(), len(plant._record.data))
        length = None if setpoint is None else len(setpoint)
        record, note = clean_record(plant, self.denoise, reference.crossover, length)
        setpoint = None if setpoint is None else setpoint[: len(record[0])]
        problem = Problem(
            structure,
            bounds,
            reference,
            approximation,
            plant._response(plant._record.data.dt),
            record,
            setpoint,
        )
        return Task(plant, problem, (note,))

    def _design(
        self,
        task: Task,
        params: dict[str, float],
        notes: Iterable[str] = (),
        more: Iterable[str] = (),
    ) -> Design:
        loop, loss = close_loop(task.problem, params), self._loss(task.problem, params)
        own = (*self._warnings(task, loop, loss), *more)
        return assess(task, params, loop, loss, self._gain_range(), own, notes)
