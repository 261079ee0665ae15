"""A quick stand-in for the loss, to find the basins that are worth polishing.

By Parseval's theorem the loss is an integral over frequency. A hundred points on a contour just
right of the axis approximate it whatever the record's length, and the same points count the
unstable poles that the integral would hide.
"""

import itertools

import numpy as np
from scipy import fft
from scipy.optimize import nnls

from fotf_ext._support.arrays import Real
from fotf_ext.design.powers import Powers
from fotf_ext.systems import encirclements
from fotf_ext.systems.frequency.sampled_margins import frequency_grid
from fotf_ext.tuning.problem import Problem

UNSTABLE = 1e12


class ParsevalLoss:
    """`endless` looks far beyond the record's end, and so sees the slowest instabilities too."""

    def __init__(self, problem: Problem, endless: bool = False) -> None:
        plant, dt = problem.response, problem.dt
        self._space = problem.space
        decay = max(0.7 / (problem.horizon * dt), 1e-3 * problem.reference.crossover)
        if endless:
            decay = min(decay / 30, 3e-3 * problem.reference.crossover)
        omega = frequency_grid(decay / 4, dt, plant.poles - decay, per_decade=20)
        omega = np.concatenate([[0.0], omega])
        s = decay + 1j * omega
        self._powers = Powers(s, dt, problem.approximation)
        self._plant = plant(s)
        self._wanted = 1 - problem.reference.closed(self._powers)
        self._unstable_poles = np.count_nonzero(plant.poles.real > decay)
        self._unresolved = np.append(np.diff(omega) * plant.delay * dt > 1.5, False)
        edges = np.concatenate([[0.0], (omega[1:] + omega[:-1]) / 2, omega[-1:]]) * dt
        if problem.setpoint is None:
            energy = np.diff(edges) / abs(np.expm1(-s * dt)) ** 2
        else:
            energy = _energy_in_bands(problem.setpoint, decay * dt, edges)
        self._weight = np.sqrt(energy / np.pi)

    def __call__(self, points: Real) -> tuple[Real, Real]:
        """Residuals and cost at each row of `points`. An unstable loop costs `UNSTABLE` or more."""
        space = self._space
        loop = self._plant * space.structure.responses(space.batch(points), self._powers)
        with np.errstate(all="ignore"):
            residuals = (self._weight * (1 / (1 + loop) - self._wanted)).view(float)
            cost = np.einsum("ij,ij->i", residuals, residuals)
            poles = abs(encirclements(loop) + self._unstable_poles)
            poles += (abs(loop[:, self._unresolved]) > 0.9).any(axis=1)
            # Ranked, so that a swarm that starts among unstable loops is led out.
            penalty = UNSTABLE * (poles + np.log1p(np.median(abs(loop), axis=1)))
        cost = np.where(poles == 0, cost, penalty)
        return np.nan_to_num(residuals), np.nan_to_num(cost, nan=1e6 * UNSTABLE)

    def guesses(self) -> Real:
        """Points whose gains fit the reference in the linearised loss, over a grid of orders."""
        space = self._space
        gains = [name for name in space.free if name in space.structure.gains]
        if not gains:
            return np.empty((0, len(space.free)))
        shares = [[0.5] if name in gains else np.arange(0.08, 1, 0.15) for name in space.free]
        batch = dict(space.batch(np.array(list(itertools.product(*shares)))))
        count = len(batch[gains[0]])
        sign = np.sign(batch[gains[0]][0]) or 1.0
        weight = self._weight * self._wanted**2 * self._plant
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
        points = []
        for softening in (1.0, 0.3, 0.03):  # for plants that cannot follow the reference
            batch.update(zip(gains, softening * sign * np.transpose(fitted), strict=True))
            points.append(space.points(batch))
        return np.concatenate(points)


def _energy_in_bands(signal: Real, decay: float, edges: Real) -> Real:
    size = fft.next_fast_len(4 * len(signal), real=True)
    density = abs(fft.rfft(signal * np.exp(-decay * np.arange(len(signal))), size)) ** 2
    below = np.concatenate([[0.0], np.cumsum(density[1:] + density[:-1]) * np.pi / size])
    return np.diff(np.interp(edges, 2 * np.pi * fft.rfftfreq(size), below))
