"""Losses of the form ‖target − F ∗ signal‖², where F is the controller or its inverse."""

import numpy as np
from scipy import fft

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.design.powers import Powers
from fotf_ext.design.series import Circle, deconvolve
from fotf_ext.design.structures import Batch
from fotf_ext.tuning.problem import Problem
from fotf_ext.tuning.search import nudged

_BANDS = 120


class Regressed:
    def __init__(self, problem: Problem, target: Real, signal: Real, inverse: bool) -> None:
        self._problem, self._inverse = problem, inverse
        self._target, self._signal = target, signal
        self._circle = Circle(problem.horizon, problem.dt)
        self._powers = Powers(self._circle.s, problem.dt, problem.approximation)
        self._signal_on_circle = self._circle.values(signal)
        s, self._weights, self._ratios = _in_bands(target, signal, problem.dt)
        self._band_powers = Powers(s, problem.dt, problem.approximation)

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
            return self._target - deconvolve(self._signal, self._circle.series(controller))
        return self._target - self._circle.series(controller * self._signal_on_circle)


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
