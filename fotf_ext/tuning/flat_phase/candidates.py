"""Choosing, among the controllers that meet the conditions, one whose loop is fit for use."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.design.structures import Pid
from fotf_ext.tuning.flat_phase.conditions import (
    DERIVATIVE,
    INTEGRAL,
    NEGLIGIBLE,
    Conditions,
    of_one_sign,
)
from fotf_ext.tuning.flat_phase.curve import Curve, pass_nyquist

GAIN_RANGE = 1.5  # the change of the plant's gain, either way, that a design should survive
_ORDERS = np.arange(2, 39) / 20
_TRIED = 4  # candidates whose stability is confirmed, from the best and from the rest
_MOST_FREQUENCIES = 3000


class Obstacle(Enum):
    SIGNS, UNSTABLE, HIGH_GAIN = range(3)


class NoSolutionError(Exception):
    """Its argument is an `Obstacle`."""


@dataclass(frozen=True)
class Request:
    """What the designer asks for, but for the crossover."""

    structure: str
    phase_margin: float
    lam: float | None
    mu: float | None
    tau: float

    @property
    def pid(self) -> Pid:
        return Pid(self.structure, self.tau)


def best_controller(plant: Curve, request: Request, crossover: float) -> dict[str, float]:
    """The parameters of the best stable solution."""
    local = plant.local(crossover)
    needed = np.exp(1j * np.radians(request.phase_margin - 180)) / local.value
    conditions = Conditions(needed / abs(needed), -local.slope, request.tau, crossover)
    lam, mu, gains = _solutions(conditions, request)
    if not len(gains):
        raise NoSolutionError(Obstacle.SIGNS)
    gains = abs(needed) * np.where(abs(gains) < NEGLIGIBLE, 0, gains)
    omega, values = plant.around(crossover)
    stride = -(-len(omega) // _MOST_FREQUENCIES)
    omega, values = omega[::-stride][::-1], values[::-stride][::-1]
    s = 1j * omega / crossover
    integral = _each(lam, lambda order: conditions.integral(s, order))
    derivative = _each(mu, lambda order: conditions.derivative(s, order))
    loops = (gains[:, :1] + gains[:, 1:2] * integral + gains[:, 2:] * derivative) * values
    falls = abs(loops[:, -1]) < 1
    if not falls.any():
        raise NoSolutionError(Obstacle.HIGH_GAIN)
    signs = np.sign(gains.sum(axis=1))
    kept = np.flatnonzero(falls & pass_nyquist(plant, omega, values, loops, signs))
    ranked = kept[_ranked(s, loops[kept], request.phase_margin)]
    for i in np.r_[ranked[:_TRIED], ranked[_TRIED :: 1 + len(ranked) // _TRIED]]:
        kp, ki, kd = gains[i] * crossover ** np.array([0, lam[i], -mu[i]])
        found = {"kp": kp, "ki": ki, "kd": kd}
        found["lam"] = lam[i] if ki else request.lam or 1
        found["mu"] = mu[i] if kd else request.mu or 1
        params = {name: float(found[name]) for name in request.pid.names}
        if plant.confirms(request.pid.fotf(params)):
            return params
    raise NoSolutionError(Obstacle.UNSTABLE)


def _solutions(conditions: Conditions, request: Request) -> tuple[Real, Real, Real]:
    """lam, mu and a row of gains for each controller that meets the conditions."""
    if request.structure in ("fopi", "fopd"):
        lam, gains = conditions.two_gains(INTEGRAL if request.structure == "fopi" else DERIVATIVE)
        mu = lam
    else:
        # The two-term solutions lie on the edge of the region of solutions, however thin it is.
        axes = [
            [given] if given else np.append(_ORDERS, conditions.two_gains(term)[0])
            for given, term in ((request.lam, INTEGRAL), (request.mu, DERIVATIVE))
        ]
        lam, mu = (axis.ravel().astype(float) for axis in np.meshgrid(*axes))
        gains = conditions.three_gains(lam, mu)
    kept = of_one_sign(gains)
    return lam[kept], mu[kept], gains[kept]


def _ranked(s: Complex, loops: Complex, phase_margin: float) -> np.ndarray:
    """Loops with no flaw first, and then by their closed loop's distance from Bode's ideal one."""
    ideal = s ** (-2 * (1 - phase_margin / 180))
    error = abs(1 / (1 + loops) - 1 / (1 + ideal)) ** 2
    # Below the crossover this is the squared error of the step response.
    weights = np.gradient(np.log(s.imag)) * np.maximum(1, 1 / s.imag) * (s.imag > 0.01)
    flawed = crosses_again(s.imag, loops).any(axis=1) | (gain_margin(loops) < GAIN_RANGE)
    return np.lexsort((error @ weights, flawed))


def _each(orders: Real, term: Callable[[Real], Complex]) -> Complex:
    """A row of `term` for each order, of which few are distinct."""
    distinct, where = np.unique(orders, return_inverse=True)
    return term(distinct[:, None])[where]


def crosses_again(relative_omega: Real, loops: Complex) -> np.ndarray:
    """Where a loop's gain is on the wrong side of 1, leaving the crossover's own noise aside."""
    gain = abs(loops)
    return ((relative_omega > 1.25) & (gain > 1)) | ((relative_omega < 0.8) & (gain < 1))


def gain_margin(loops: Complex) -> Real:
    """The smallest factor, up or down, that takes each loop through −1."""
    before, after = loops[..., :-1], loops[..., 1:]
    crossing = (before.imag * after.imag < 0) & (before.real + after.real < 0)
    logs = abs(np.log(abs(before) * abs(after) + 1e-300)) / 2
    return np.exp(np.where(crossing, logs, 50).min(axis=-1))
