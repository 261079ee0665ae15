"""Least squares over a form's numbers, from many starts, for any kind of data."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from fotf_ext._support.arrays import Real
from fotf_ext.identification.fractional.form import Form, Shape

EXACT = 1e-9  # a relative error below this is rounding
_STEP = 1e-6


class Solution(NamedTuple):
    """A shape, the best linear coefficients for it (the numerator's first), and what is left."""

    shape: Shape
    linear: Real
    residual: Real

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


class Problem(ABC):
    """Data to fit. Times are in units of `unit` seconds, and the `target` is of order 1."""

    unit: float
    band: tuple[float, float]  # where corner frequencies are looked for
    longest_delay: float
    gain_unit: float = 1.0  # the plant's gain for a linear coefficient of 1
    target: Real

    @abstractmethod
    def regressors(self, shape: Shape) -> Real | None:
        """The rows whose weighted sum is to match the target, or None if `shape` is ruled out."""

    @abstractmethod
    def likely_delay(self, shape: Shape) -> float:
        """The delay that best aligns the response of `shape` with the data."""

    def solve(self, shape: Shape) -> Solution:
        """The best model of this shape. One that is ruled out is worse than no model."""
        with np.errstate(all="ignore"):
            rows = self.regressors(shape)
            sizes = np.zeros(1) if rows is None else np.linalg.norm(rows, axis=1) + 1e-300
        if rows is None or not np.isfinite(sizes).all():
            return Solution(shape, np.zeros(len(shape.num_orders)), 2 * self.target)
        linear = np.full(len(rows), np.nan)
        linear[: len(shape.held_num)] = shape.known_num / self.gain_unit
        free = np.isnan(linear)
        rest = self.target - linear[~free] @ rows[~free]
        linear[free] = (
            np.linalg.lstsq(rows[free].T / sizes[free], rest, rcond=1e-9)[0] / sizes[free]
        )
        return Solution(shape, linear, self.target - linear @ rows)


def jacobian(problem: Problem, form: Form, shape: Shape) -> Real:
    """The residual's derivatives by the form's vector, with the linear part solved anew."""
    vector, base = form.vector(shape), problem.solve(shape).residual
    moved = (form.shape(vector + step, shape) for step in _STEP * np.eye(len(vector)))
    columns = [(problem.solve(other).residual - base) / _STEP for other in moved]
    return np.reshape(columns, (len(vector), len(base))).T


def descend(problem: Problem, form: Form, start: Shape, steps: int = 60) -> Solution:
    """The nearest minimum, or the best point after `steps` steps."""
    low, high = form.bounds(problem.longest_delay)
    if not len(low):
        return problem.solve(form.shape(low, start))
    origin = np.clip(form.vector(start), low + _STEP, high - _STEP)
    # Moves from the start are searched, so that the first step's size does not depend on it.
    result = least_squares(
        lambda move: problem.solve(form.shape(origin + move, start)).residual,
        np.zeros(len(origin)),
        lambda move: jacobian(problem, form, form.shape(origin + move, start)),
        bounds=(low - origin, high - origin),
        x_scale=np.r_[np.ones(len(low) - form.free_delay), [1 + origin[-1] / 5] * form.free_delay],
        ftol=1e-7,
        xtol=1e-9,
        gtol=1e-14,
        max_nfev=steps,
    )
    return problem.solve(form.shape(origin + result.x, start))


def search(problem: Problem, form: Form, like: Shape, hints: list[Shape]) -> Solution:
    """The best minimum that is found from `like`, from `hints` and from shapes all over the band.

    Every start is scored, the best few take a few steps, and the best of those run to the end.
    """
    dimensions = len(form.orders) + len(like.den) - 1
    size = len(form.vector(like))
    points = qmc.Sobol(dimensions, seed=0).random(2 ** min(5 + size, 10))
    shapes = form.spread(points, problem.band, like)
    if form.free_delay:
        # A zero or a further lag can stand in for part of the delay, so shorter ones are tried.
        shares = np.resize([1, 1, 0.02, 1, 0.7, 1, 0.2], len(shapes))
        with np.errstate(all="ignore"):
            delays = shares * [problem.likely_delay(shape) for shape in shapes]
        shapes = [shape._replace(delay=x) for shape, x in zip(shapes, delays, strict=True)]
    costs = [problem.solve(shape).cost for shape in shapes]
    starts = [like, *hints, *(shapes[i] for i in np.argsort(costs)[: 2 + 2 * size])]
    begun = sorted((descend(problem, form, x, 10) for x in starts), key=lambda found: found.cost)
    ended = (descend(problem, form, found.shape) for found in begun[: 1 + size // 2])
    return min(ended, key=lambda found: found.cost)


def independent_samples(residual: Real) -> float:
    """How many independent values a residual is worth, given its neighbours' correlation."""
    correlation = max(residual[1:] @ residual[:-1] / (residual @ residual + 1e-300), 0)
    return max(len(residual) * (1 - correlation) / (1 + correlation), min(len(residual), 12))


def clearly_better(new: Real, old: Real) -> bool:
    """Whether the residual `new` is smaller than `old` by more than a few free numbers explain."""
    floor = len(new) * EXACT**2
    return bool(independent_samples(new) * np.log((old @ old + floor) / (new @ new + floor)) > 16)
