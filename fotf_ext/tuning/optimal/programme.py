"""The constrained minimisation: a swarm, then sequential quadratic programming (SLSQP)."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from fotf_ext._support.arrays import Real
from fotf_ext._support.progress import progress_bar
from fotf_ext.design.powers import Powers
from fotf_ext.tuning.limits import Constraints
from fotf_ext.tuning.optimal.criterion import IntegralError
from fotf_ext.tuning.problem import Problem
from fotf_ext.tuning.search import nudged, spread_out
from fotf_ext.tuning.swarm import fly

Function = Callable[[Real], tuple[Real, Real]]  # points -> costs, and rows that must be at most 0

# Per cent of overshoot that counts as none, the share of the error that each further point is
# worth, and the factor by which the error may grow for its sake.
SMALL_OVERSHOOT, _PRICE, _ALLOWANCE = 3.0, 0.025, 1.25
# What an excess of 1 over a limit costs in a ranking, and what an unstable loop does.
_BREACH, _UNSTABLE = 20.0, 2000.0
_INSIDE = 0.002


class Programme:
    """Its points are those of the problem's space, followed by the set-point's `weights`."""

    def __init__(
        self,
        problem: Problem,
        error: IntegralError,
        constraints: Constraints,
        weights: tuple[str, ...] = (),
    ) -> None:
        self._problem, self._error, self.weights = problem, error, weights
        self.constraints, self._count = constraints, len(problem.space.free)
        self._powers = Powers(constraints.s, problem.dt, problem.approximation)
        self._price = _PRICE * error.power
        self._frugal = not problem.structure.gains

    def __call__(self, points: Real) -> tuple[Real, Real]:
        return self._evaluate(points)[:2]

    def merit(self, points: Real) -> Real:
        costs, excess = self(points)
        return costs + _BREACH * excess.max(axis=1, initial=0.0)

    def is_feasible(self, point: Real) -> bool:
        costs, excess = self(point[None])
        return bool(costs[0] < _UNSTABLE / 2 and excess.max(initial=0.0) <= _INSIDE)

    def explore(self, guesses: Real, rng: np.random.Generator) -> tuple[Real, list[float]]:
        """The best point, and the lowest error after each step."""
        particles, steps, descents = (16, 14, 2) if self._frugal else (20, 10, 3)
        history: list[float] = []
        with progress_bar(steps + descents, "Searching") as bar:

            def record(points: Real) -> Real:
                merits = self.merit(points)
                history.append(min([merits.min(), *history[-1:]]))
                bar.update()
                return merits

            starts = rng.random((particles, self._count + len(self.weights)))
            guesses = np.hstack([guesses, np.full((len(guesses), len(self.weights)), 0.9)])
            if len(guesses):
                guesses = spread_out(guesses, self.merit(guesses), particles // 2)
                starts[: len(guesses)] = guesses
            points = np.vstack([fly(record, starts, steps, int(rng.integers(2**32))), guesses])
            starts = spread_out(points, self.merit(points), descents)
            ends = np.array([self.polish(start) for start in starts])
            best = ends[record(ends).argmin()]
        return best, [float(np.exp(merit)) if merit < 700 else np.inf for merit in history]

    def polish(self, start: Real) -> Real:
        return _slsqp(self, start, 20 if self._frugal else 40)

    def flatten(self, start: Real) -> Real:
        """Give up a little of the error, if no weights can keep the overshoot small otherwise."""
        if self._frugal or not (self._problem.limits.gain_range and self.is_feasible(start)):
            return start
        costs, _, overshoots = self._evaluate(start[None], overshoots=True)
        most, highest = costs[0] + np.log(_ALLOWANCE), overshoots.max()
        if highest <= SMALL_OVERSHOOT:
            return start

        def with_overshoot(points: Real) -> tuple[Real, Real]:
            """The last coordinate is a bound on the overshoot."""
            costs, excess, overshoots = self._evaluate(points[:, :-1], overshoots=True)
            bound = SMALL_OVERSHOOT + points[:, -1] * highest
            rows = [excess, costs[:, None] - most, (overshoots - bound[:, None]) / 100]
            return costs + self._price * bound, np.hstack(rows)

        # Less integral action lowers the overshoot, across a ridge that may hide it from `start`.
        space, count = self._problem.space, self._count
        calmer = dict(space.batch(start[None, :count]))
        calmer |= {"ki": 0.7 * calmer["ki"]} if "ki" in space.free else {}
        other = np.append(space.points(calmer)[0], start[count:]) if count else start
        ends = [_slsqp(with_overshoot, np.append(first, 1.0), 25)[:-1] for first in (start, other)]
        points = np.array([start, *filter(self.is_feasible, ends)])
        costs, _, overshoots = self._evaluate(points, overshoots=True)
        merits = costs + self._price * np.maximum(overshoots.max(axis=1), SMALL_OVERSHOOT)
        return points[np.where(costs <= most + 0.01, merits, np.inf).argmin()]

    def _evaluate(self, points: Real, overshoots: bool = False) -> tuple[Real, Real, Real]:
        problem, error = self._problem, self._error
        batch = dict(problem.space.batch(points[:, : self._count]))
        controllers = problem.structure.responses(batch, self._powers)
        if problem.structure.gains:  # weights that are not searched are as low as they can be
            batch |= dict.fromkeys("bc", np.zeros(len(points)))
            batch |= dict(zip(self.weights, points[:, self._count :].T, strict=True))
        paths = error.paths(batch)
        with np.errstate(all="ignore"):
            unstable = self.constraints.unstable(controllers)
            costs = np.where(unstable, _UNSTABLE + _BREACH * unstable, error.cost(*paths))
            gains = {1.0, *(problem.limits.gain_range or ())} if overshoots else ()
            peaks = [error.setpoint_steps(*paths, gain).max(axis=-1) for gain in gains]
        found = 100 * (np.nan_to_num(np.reshape(peaks, (-1, len(points)))).clip(0, 9).T - 1)
        return costs, self.constraints.excess(controllers) + _INSIDE, found


def _slsqp(function: Function, start: Real, iterations: int) -> Real:
    """The best point that is met on the way. Gradients come from one batch of differences."""
    last: dict[bytes, tuple[Real, Real]] = {}
    slopes: dict[bytes, tuple[Real, Real]] = {}
    best = [(np.inf, start)]
    origin = function(start[None])[0][0]

    def at(point: Real) -> tuple[Real, Real]:
        if (key := point.tobytes()) not in last:
            point = np.nan_to_num(point).clip(0, 1)
            costs, excess = function(point[None])
            last.clear()
            last[key] = costs[0] - origin, _peaks(excess)[0]
            merit = costs[0] + _BREACH * excess.max(initial=0.0)
            best[0] = min(best[0], (merit, point), key=lambda pair: pair[0])
        return last[key]

    def slopes_at(point: Real) -> tuple[Real, Real]:
        if (key := point.tobytes()) not in slopes:
            cost, excess = at(point)
            beside, steps = nudged(np.nan_to_num(point).clip(0, 1))
            costs, rows = function(beside)
            slopes.clear()
            slopes[key] = (costs - origin - cost) / steps, (_peaks(rows) - excess).T / steps
        return slopes[key]

    # Scaled so that the first step, which assumes a unit curvature, is a short one.
    scale = 0.03
    constraint = {"type": "ineq", "fun": lambda x: -at(x)[1], "jac": lambda x: -slopes_at(x)[1]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of steps a rounding outside the bounds
        minimize(
            lambda x: scale * np.minimum(at(x)[0], 10.0),
            start,
            jac=lambda x: scale * slopes_at(x)[0],
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=constraint,
            options={"maxiter": iterations, "ftol": 3e-6},
        )
    return best[0][1]


def _peaks(excess: Real) -> Real:
    """The largest of every three neighbours, but for the last columns, which are unrelated."""
    padded = np.pad(excess, ((0, 0), (-excess.shape[1] % 3 + 12, 0)), constant_values=-1.0)
    return np.hstack([padded[:, :-9].reshape(len(excess), -1, 3).max(axis=2), padded[:, -9:]])
