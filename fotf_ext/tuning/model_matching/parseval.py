"""A quick stand-in for the loss, to find the basins that are worth polishing.

By Parseval's theorem the loss is an integral over frequency. A hundred points on a contour just
right of the axis approximate it whatever the record's length, and the same points count the
unstable poles that the integral would hide.
"""

import itertools

import numpy as np
from scipy import fft
from scipy.optimize import nnls

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.design.powers import Powers
from fotf_ext.design.structures import as_batch
from fotf_ext.systems import encirclements
from fotf_ext.systems.frequency.sampled_margins import frequency_grid
from fotf_ext.tuning.model_matching.problem import MatchingProblem

UNSTABLE = 1e12
# A limit exceeded by this share doubles the cost. Limits are aimed at from a little inside.
_DOUBLING, _INSIDE = 0.1, 0.01


class ParsevalLoss:
    """With a penalty on the problem's limits.

    `endless` looks far beyond the record's end, and so sees the slowest instabilities too.
    """

    def __init__(self, problem: MatchingProblem, endless: bool = False) -> None:
        plants, dt, self._problem = problem.responses, problem.dt, problem
        self._space = problem.space
        decay = max(0.7 / (problem.horizon * dt), 1e-3 * problem.crossover)
        if endless:
            decay = min(decay / 30, 3e-3 * problem.crossover)
        poles = np.concatenate([plant.poles for plant in plants])
        omega = np.append(0.0, frequency_grid(decay / 4, dt, poles - decay, per_decade=20))
        s = decay + 1j * omega
        self._powers = self._all_powers = Powers(s, dt, problem.approximation)
        self._constraints = None
        if problem.is_limited:
            self._constraints = problem.constraints(per_decade=16)
            self._all_powers = Powers(np.append(s, self._constraints.s), dt, problem.approximation)
        self._plants = np.array([plant(s) for plant in plants])
        self._wanted = 1 - problem.reference.closed(self._powers)
        self._unstable_poles = [np.count_nonzero(plant.poles.real > decay) for plant in plants]
        delay = max(plant.delay for plant in plants) * dt
        self._unresolved = np.append(np.diff(omega) * delay > 1.5, False)
        edges = np.concatenate([[0.0], (omega[1:] + omega[:-1]) / 2, omega[-1:]]) * dt
        if problem.setpoint is None:
            energy = np.diff(edges) / abs(np.expm1(-s * dt)) ** 2
        else:
            energy = _energy_in_bands(problem.setpoint, decay * dt, edges)
        self._weight = np.sqrt(energy / np.pi)

    def __call__(self, points: Real) -> tuple[Real, Real]:
        """Residuals and cost at each row of `points`. An unstable loop costs `UNSTABLE` or more."""
        controllers, excess = self._evaluate(points)
        loops = controllers[:, None] * self._plants
        with np.errstate(all="ignore"):
            errors = self._weight * (1 / (1 + loops) - self._wanted)
            residuals = errors.reshape(len(points), -1).view(float)
            if excess.size:
                size = np.sqrt(
                    np.einsum("ij,ij->i", residuals, residuals) + self._problem.fair_loss
                )
                residuals = np.hstack([residuals, size[:, None] / _DOUBLING * excess])
            cost = np.einsum("ij,ij->i", residuals, residuals)
            poles = abs(encirclements(loops) + self._unstable_poles).sum(axis=1)
            poles += (abs(loops[..., self._unresolved]) > 0.9).any(axis=(1, 2))
            # Ranked, so that a swarm that starts among unstable loops is led out.
            penalty = UNSTABLE * (poles + np.log1p(np.median(abs(loops), axis=(1, 2))))
        cost = np.where(poles == 0, cost, penalty)
        return np.nan_to_num(residuals), np.nan_to_num(cost, nan=1e6 * UNSTABLE)

    def is_held_back(self, point: Real) -> bool:
        """Whether a limit binds there."""
        return bool(self._evaluate(point[None])[1].any())

    def _evaluate(self, points: Real) -> tuple[Complex, Real]:
        values = self._space.structure.responses(self._space.batch(points), self._all_powers)
        controllers, rest = np.split(values, [len(self._wanted)], axis=1)
        if self._constraints is None:
            return controllers, rest.real
        return controllers, np.maximum(self._constraints.excess(rest) + _INSIDE, 0)

    def guesses(self) -> Real:
        """Points whose gains fit the reference in the linearised loss, over a grid of orders."""
        space = self._space
        gains = [name for name in space.free if name in space.structure.gains]
        points = [np.empty((0, len(space.free)))]
        if (trial := self._problem.trial) is not None:
            points.append(space.points(as_batch({"tau": self._problem.dt, **trial})))
        if not gains:
            return np.concatenate(points)
        orders = np.arange(0.08, 1, 0.15)
        grids = {"tau": [0.3, 0.7], "lam": [0.3, 0.5, 0.65]} if "tau" in space.free else {}
        shares = [[0.5] if name in gains else grids.get(name, orders) for name in space.free]
        batch = dict(space.batch(np.array(list(itertools.product(*shares)))))
        count = len(batch[gains[0]])
        sign = np.sign(batch[gains[0]][0]) or 1.0
        weight = self._weight * self._wanted**2 * self._plants[0]
        units = {
            name: np.broadcast_to(weight * rows, (count, len(weight))).copy().view(float)
            for name, rows in space.structure.unit_responses(batch, self._powers).items()
        }
        wanted = (self._weight * self._wanted * (1 - self._wanted)).view(float)
        fixed = sum(batch[name][:, None] * units[name] for name in units if name not in gains)
        targets = np.broadcast_to(wanted - fixed, (count, len(wanted)))
        columns = sign * np.stack([units[name] for name in gains], axis=-1)
        norms = np.linalg.norm(columns, axis=1) + 1e-300
        fitted = [nnls(a / n, b)[0] / n for a, n, b in zip(columns, norms, targets, strict=True)]
        for softening in (1.0, 0.3, 0.03):  # for plants that cannot follow the reference
            batch.update(zip(gains, softening * sign * np.transpose(fitted), strict=True))
            points.append(space.points(batch))
        return np.concatenate(points)


def _energy_in_bands(signal: Real, decay: float, edges: Real) -> Real:
    size = fft.next_fast_len(4 * len(signal), real=True)
    density = abs(fft.rfft(signal * np.exp(-decay * np.arange(len(signal))), size)) ** 2
    below = np.concatenate([[0.0], np.cumsum(density[1:] + density[:-1]) * np.pi / size])
    return np.diff(np.interp(edges, 2 * np.pi * fft.rfftfreq(size), below))
