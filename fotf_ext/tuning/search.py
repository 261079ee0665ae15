"""Minimise a sum of squares over the unit cube: a swarm, then least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import least_squares

from fotf_ext._support.arrays import Real
from fotf_ext._support.progress import progress_bar
from fotf_ext.tuning.swarm import fly

Coarse = Callable[[Real], tuple[Real, Real]]  # points -> residuals and costs, a row each

_DESCENTS, _DESCENT_STEPS = 8, 14
_STEP = 1e-6


class Objective(Protocol):
    def residuals(self, point: Real) -> Real: ...

    def jacobian(self, point: Real) -> Real: ...


@dataclass
class Outcome:
    point: Real
    cost: float


def explore(
    coarse: Coarse, guesses: Real, rng: np.random.Generator, frugal: bool = False
) -> tuple[Real, list[float]]:
    """The distinct minima of `coarse` that may be the lowest, best first, and the cost history.

    A `frugal` search is for candidates that are slow to evaluate.
    """
    dimensions = guesses.shape[1]
    # With no guesses to start from, the swarm has all the work to do.
    particles, steps = (24, 10) if len(guesses) else (16 + 6 * dimensions, 20 + 6 * dimensions)
    if frugal:
        particles, steps = 12 + 2 * dimensions, 5 if len(guesses) else 12
    history: list[float] = []
    with progress_bar(steps + _DESCENT_STEPS, "Searching") as bar:

        def record(costs: Real) -> Real:
            history.append(min([costs.min(), *history[-1:]]))
            bar.update()
            return costs

        starts = rng.random((particles, dimensions))
        if len(guesses):
            guesses = spread_out(guesses, coarse(guesses)[1], particles // 2)
            starts[: len(guesses)] = guesses
        flown = fly(
            lambda points: record(coarse(points)[1]), starts, steps, int(rng.integers(2**32))
        )
        points = np.concatenate([flown, guesses])
        points = spread_out(points, coarse(points)[1], 3 if frugal else _DESCENTS)
        points, costs = _descend(coarse, points, record)
    close = costs <= 1.3 * costs.min() + 1e-300
    return spread_out(points[close], costs[close], 1 if frugal else 3), history


def descend(coarse: Coarse, guesses: Real, most: int) -> Outcome:
    """The lowest minimum that the `most` best guesses lead to, with no swarm."""
    starts = spread_out(guesses, coarse(guesses)[1], most)
    points, costs = _descend(coarse, starts, lambda costs: costs)
    return Outcome(points[costs.argmin()], float(costs.min()))


def polish(
    objective: Objective, start: Real, evaluations: int = 60, tolerance: float = 1e-9
) -> Outcome:
    """Bounded least squares from `start`."""
    start = np.clip(start, 1e-9, 1 - 1e-9)
    with np.errstate(all="ignore"), progress_bar(evaluations, "Polishing") as bar:

        def residuals(point: Real) -> Real:
            bar.update()
            return objective.residuals(point)

        first = cost_at(objective, start)
        if not first < 1e100:
            return Outcome(start, first)
        result = least_squares(
            residuals,
            start,
            objective.jacobian,
            bounds=(0, 1),
            ftol=tolerance,
            xtol=1e-8,
            gtol=None,
            max_nfev=evaluations,
        )
    outcome = Outcome(result.x, 2 * float(result.cost))
    # The solver stays strictly inside, so it only creeps up to a bound.
    for index in np.flatnonzero(np.minimum(result.x, 1 - result.x) < 1e-3):
        point = outcome.point.copy()
        point[index] = round(point[index])
        if (cost := cost_at(objective, point)) <= outcome.cost * (1 + 1e-6):
            outcome = Outcome(point, cost)
    return outcome


def cost_at(objective: Objective, point: Real) -> float:
    with np.errstate(all="ignore"):
        residuals = objective.residuals(point)
        cost = float(residuals @ residuals)
    return cost if np.isfinite(cost) else np.inf


def nudged(points: Real) -> tuple[Real, Real]:
    """Each point moved a little along each axis, towards the inside, and the signed steps."""
    steps = np.where(points < 0.5, -_STEP, _STEP)
    steps = np.where((points + steps < 0) | (points + steps > 1), -steps, steps)
    return points[..., None, :] + steps[..., None] * np.eye(points.shape[-1]), steps


def spread_out(points: Real, costs: Real, most: int) -> Real:
    """The best points that are not near a better one."""
    chosen: list[Real] = []
    remaining = points[np.argsort(costs, kind="stable")]
    while len(remaining) and len(chosen) < most:
        chosen.append(remaining[0])
        remaining = remaining[abs(remaining - remaining[0]).max(axis=1) > 0.1]
    return np.array(chosen)


def _descend(coarse: Coarse, points: Real, record: Callable[[Real], Real]) -> tuple[Real, Real]:
    """Levenberg-Marquardt from all points at once, which costs little more than from one."""
    count, dimensions = points.shape
    residuals, costs = coarse(points)
    damping, moving = np.full(count, 1e-3), np.ones(count, dtype=bool)
    for _ in range(_DESCENT_STEPS):
        rows = np.flatnonzero(moving)
        if not len(rows):
            break
        beside, steps = nudged(points[rows])
        moved = coarse(beside.reshape(-1, dimensions))[0].reshape(len(rows), dimensions, -1)
        slopes = (moved - residuals[rows, None]) / steps[..., None]
        gradient = np.einsum("pdr,pr->pd", slopes, residuals[rows])
        free = ~((points[rows] <= 0) & (gradient > 0) | (points[rows] >= 1) & (gradient < 0))
        slopes *= free[..., None]
        matrix = slopes @ slopes.transpose(0, 2, 1)
        size = np.einsum("pdd->p", matrix) / dimensions + 1e-300
        # Two dampings a step: the bold one usually serves, and the shy one saves a wasted step.
        tries = damping[rows] * np.array([[1.0], [100.0]])
        damped = matrix + (tries * size)[..., None, None] * np.eye(dimensions)
        move = np.linalg.solve(damped, -(gradient * free)[..., None])[..., 0]
        trials = np.clip(points[rows] + np.clip(move, -0.2, 0.2), 0, 1).reshape(-1, dimensions)
        new_residuals, new_costs = coarse(trials)
        pick = new_costs.reshape(2, -1).argmin(axis=0) * len(rows) + np.arange(len(rows))
        better = new_costs[pick] < costs[rows]
        damping[rows] = np.where(better, np.maximum(tries.ravel()[pick] / 30, 1e-12), tries[1] * 30)
        moving[rows] = np.where(better, new_costs[pick] < 0.998 * costs[rows], damping[rows] < 1e3)
        rows, pick = rows[better], pick[better]
        points[rows], residuals[rows], costs[rows] = (
            trials[pick],
            new_residuals[pick],
            new_costs[pick],
        )
        record(costs)
    return points, costs
