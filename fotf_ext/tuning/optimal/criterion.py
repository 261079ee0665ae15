"""The integral of the error after a step, for many candidate controllers at once."""

from collections.abc import Callable

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.series import StepGrid
from fotf_ext.design.powers import Powers
from fotf_ext.design.structures import Batch
from fotf_ext.tuning.problem import Problem

FOCUSES = ("load", "setpoint")
CRITERIA: dict[str, Callable[[Real, Real], Real]] = {
    "iae": lambda time, error: abs(error),
    "ise": lambda time, error: error**2,
    "itae": lambda time, error: time * abs(error),
}
# With the focus on the set-point, this power of the load's error keeps the integral action alive.
_LOAD_SHARE = 0.05


class IntegralError:
    """A batch may hold the set-point's weights ``b`` and ``c``, which are otherwise 1."""

    def __init__(self, problem: Problem, focus: str, criterion: str, most: int = 256) -> None:
        self._problem, self._focus, self._integrand = problem, focus, CRITERIA[criterion]
        self.power = 2 if criterion == "itae" else 1  # of the loop's time scale, in the integral
        delay = max(plant.delay for plant in problem.responses) * problem.dt
        self.grid = StepGrid(20 / problem.crossover + 2 * delay, problem.dt, most, levels=3)
        self.powers = Powers(self.grid.s, problem.dt, problem.approximation)
        self.plants = np.array([plant(self.grid.s) for plant in problem.responses])[:, None]

    def paths(self, batch: Batch) -> tuple[Complex, Complex]:
        """The controllers, and their paths from the set-point."""
        structure = self._problem.structure
        if not structure.gains or "b" not in batch:
            controllers = structure.responses(batch, self.powers)
            return controllers, controllers
        weights = {"kp": batch["b"], "ki": np.ones(1), "kd": batch.get("c", np.ones(1))}
        units = structure.unit_responses(batch, self.powers)
        terms = {gain: batch[gain][:, None] * unit for gain, unit in units.items()}
        weighted = sum(weights[gain][:, None] * term for gain, term in terms.items())
        return np.asarray(sum(terms.values())), np.asarray(weighted)

    def setpoint_steps(self, feedback: Complex, setpoint: Complex, gain: float = 1.0) -> Real:
        """With the plants along a new first axis."""
        return self.grid.step(gain * self.plants * setpoint / (1 + gain * self.plants * feedback))

    def value(self, feedback: Complex, setpoint: Complex, focus: str | None = None) -> Real:
        """For several plants, the geometric mean: the same share counts the same on each."""
        with np.errstate(all="ignore"):
            if (focus or self._focus) == "load":
                errors = self.grid.step(self.plants / (1 + self.plants * feedback))
            else:
                errors = 1 - self.setpoint_steps(feedback, setpoint)
            integrals = self._integrand(self.grid.time, errors) @ self.grid.weights
            return np.asarray(np.exp(np.log(integrals + 1e-300).mean(axis=0)))

    def cost(self, feedback: Complex, setpoint: Complex) -> Real:
        """The logarithm of what is minimised."""
        cost = np.log(self.value(feedback, setpoint))
        if self._focus != "load":
            cost += _LOAD_SHARE * np.log(self.value(feedback, setpoint, "load"))
        return np.nan_to_num(cost, nan=700.0).clip(-700, 700)
