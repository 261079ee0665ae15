"""What a design needs to know of a plant, be it a model or measured data."""

from abc import ABC, abstractmethod
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.checks import shown
from fotf_ext.plant.frequency_data import Local, checked_points, continuous_log, local_fit
from fotf_ext.systems import FOTF, SampledSystem, fotf, require_siso

_STEP = 1e-5  # in log ω, for a model's phase slope
_GRID = np.geomspace(1e-4, 1e4, 801)  # in crossovers
_INDENT = 1e-6  # Nyquist's contour passes this share of ω to the right of the axis
_NEAR = 1 + np.outer([-1, 1], np.geomspace(_INDENT / 3, 0.1, 36)).ravel()


class Plant(ABC):
    """`band` is where the response is known, in rad/s. `unstable_poles` is None if unknown."""

    band: tuple[float, float] = (0.0, np.inf)
    unstable_poles: int | None = 0

    @abstractmethod
    def local(self, omega: float) -> Local:
        """The response and its phase slope at `omega`."""

    @abstractmethod
    def around(self, crossover: float) -> tuple[Real, Complex]:
        """Frequencies, from far below to far above `crossover`, and the response there."""

    def confirms(self, controller: FOTF) -> bool:
        """Whether a loop that passes Nyquist's criterion on the grid is stable."""
        return True


class Model(Plant):
    """A plant that can be evaluated anywhere in its band."""

    _resonances: Real  # frequencies near which a plain grid is too coarse

    @abstractmethod
    def response(self, s: Complex) -> Complex:
        """The value at points of the s-plane."""

    def local(self, omega: float) -> Local:
        below, value, above = self.response(1j * omega * np.exp([-_STEP, 0, _STEP]))
        if not 1e-2 * abs(below) < abs(value) < 1e2 * abs(below):
            raise ValueError(
                f"the plant has a pole or a zero at the crossover, {omega:g} rad/s, so it has no "
                "phase there: choose another crossover"
            )
        return Local(complex(value), float(np.angle(above / below) / (2 * _STEP)))

    def around(self, crossover: float) -> tuple[Real, Complex]:
        omega = np.union1d(self._grid(crossover), np.outer(self._resonances, _NEAR))
        omega = omega[(omega > 0) & (omega <= self.band[1])]
        values = self.response((_INDENT + 1j) * omega)
        known = np.isfinite(values) & (values != 0)
        return omega[known], values[known]

    @abstractmethod
    def _grid(self, crossover: float) -> Real:
        """Frequencies that reach the plant's asymptotes."""


class Continuous(Model):
    """An `FOTF`, whose loop's stability is known exactly."""

    def __init__(self, system: FOTF) -> None:
        if not system.num.any():
            raise ValueError("the plant is zero, so no controller can act on it")
        self._system = system
        self._corners = np.r_[
            _corners(system.num, system.num_orders), _corners(system.den, system.den_orders)
        ]
        self._resonances, self.unstable_poles = np.zeros(0), None
        if not system.den_delays.any():
            poles = system.poles()
            self._resonances = poles.imag[poles.imag > 5 * abs(poles.real)]
            self.unstable_poles = int(np.sum(poles.real > _INDENT * abs(poles)))

    def response(self, s: Complex) -> Complex:
        return self._system(s, warn_infinite=False)

    def _grid(self, crossover: float) -> Real:
        grid = crossover * _GRID
        corners = np.clip(self._corners, grid[0] / 1e6, grid[-1] * 1e6)
        below = np.geomspace(np.min(corners / 100, initial=grid[0]), grid[0], 60)
        above = np.geomspace(grid[-1], np.max(corners * 100, initial=grid[-1]), 60)
        return np.r_[below[below < 0.98 * grid[0]], grid, above[above > 1.02 * grid[-1]]]

    def confirms(self, controller: FOTF) -> bool:
        if controller.den_orders[-1] > 0 and self._system.num_orders.min() > 0:
            return False  # the plant's zero at the origin would hide a drifting integrator
        try:
            return bool((controller * self._system).feedback().is_stable())
        except ValueError:  # such as a neutral loop, whose gain levels off behind a dead time
            return self._grid_suffices(controller)

    def _grid_suffices(self, controller: FOTF) -> bool:
        """Whether the loop's gain is below 1 wherever the dead time outruns the grid."""
        delay = self._system.num_delays.max()
        if self.unstable_poles is None or not delay:
            return False
        omega, values = self.around(1 / delay)
        return bool((abs(controller(1j * omega) * values)[omega * delay > 10] < 1).all())


def _corners(coefficients: Real, orders: Real) -> Real:
    """The frequencies at which neighbouring terms of a sum are of one size."""
    gaps = np.diff(orders)
    logs = -np.diff(np.log(abs(coefficients)))[gaps != 0] / gaps[gaps != 0]
    return np.exp(np.clip(logs, -300, 300))


class Discrete(Model):
    """A sampled plant, for a controller that is sampled so as to keep its response."""

    def __init__(self, system: Any) -> None:
        if system.dt is True:
            raise ValueError("the plant is discrete with no sample time: give it its dt in seconds")
        self._system, self.band = system, (0.0, np.pi / system.dt)
        poles = np.asarray(system.poles(), complex)
        # Rounding scatters a repeated pole at z = 1.
        poles = np.log(poles[(abs(poles) > 0.5) & (abs(poles - 1) > 1e-6)]) / system.dt
        self._resonances = poles.imag[poles.imag > 5 * abs(poles.real)]
        self.unstable_poles = int(np.sum(poles.real > _INDENT * abs(poles)))

    def response(self, s: Complex) -> Complex:
        return np.asarray(self._system(np.exp(s * self._system.dt), warn_infinite=False))

    def _grid(self, crossover: float) -> Real:
        grid, nyquist = crossover * _GRID, self.band[1]
        lowest = min(1e-5 * nyquist, crossover / 100)  # below, rounding near z = 1 takes over
        return np.r_[grid[grid > lowest], np.linspace(0, nyquist, 500)]


class Measured(Plant):
    """Frequency-response data, taken to be from a plant with no pole in the right half-plane."""

    def __init__(self, data: ct.FrequencyResponseData) -> None:
        self.omega, self.values = checked_points(data)
        self.band = float(self.omega[0]), float(self.omega[-1])

    def local(self, omega: float) -> Local:
        return local_fit(self.omega, self.values, omega)

    def around(self, crossover: float) -> tuple[Real, Complex]:
        return self.omega, self.values


def low_frequency_phase(omega: Real, values: Complex) -> tuple[int, Real]:
    """The sign of the gain, and the phase without it, for a response that starts as K/s^n."""
    logs = continuous_log(values)
    first = max(3, int(np.searchsorted(omega, 2 * omega[0])))
    slope = np.polyfit(np.log(omega[:first] / omega[0]), logs.real[:first], 1)[0]
    half_turns = round((logs.imag[:first].mean() - slope * np.pi / 2) / np.pi)
    return (-1) ** (half_turns % 2), logs.imag - half_turns * np.pi


def pass_nyquist(
    plant: Plant, omega: Real, values: Complex, loops: Complex, signs: Real
) -> np.ndarray:
    """Which rows of `loops` meet Nyquist's criterion. `signs` are those of the controllers."""
    if plant.unstable_poles is None:
        return np.ones(len(loops), bool)
    # The phase of 1 + L, counted from where it is on the positive real axis of s.
    first = loops[:, 0]
    lag = low_frequency_phase(omega, values)[1][0] + np.angle(signs * first / values[0])
    rising = abs(first) > 1.05 * abs(loops[:, np.searchsorted(omega, 2 * omega[0]) % len(omega)])
    large = (abs(first) > 1) | rising
    start = np.where(large, lag + np.angle(1 + 1 / first), np.angle(1 + first))
    end = start + np.angle((1 + loops[:, 1:]) / (1 + loops[:, :-1])).sum(axis=1)
    return np.round(end / np.pi) == plant.unstable_poles


def as_plant(plant: Any) -> Plant:
    """Any of the things that `flat_phase_design` takes as a plant."""
    if isinstance(plant, ct.FrequencyResponseData):
        return Measured(plant)
    if isinstance(plant, ct.TransferFunction | ct.StateSpace | SampledSystem):
        require_siso(plant)
        return Discrete(plant) if plant.dt else Continuous(fotf(plant))
    if isinstance(plant, FOTF | str):
        return Continuous(fotf(plant))
    if hasattr(plant, "at_rest"):
        raise ValueError(
            "the plant must be a model, not a record: use fit_fotf(data, form).fotf, "
            "or tune on the record itself with IsoIDFRIT"
        )
    raise ValueError(
        "the plant must be an FOTF, its text, a python-control system or frequency-response "
        f"data from control.frd, not {shown(plant)}"
    )
