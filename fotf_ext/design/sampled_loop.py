"""One controller in a loop with one plant response."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.design.fictitious_reference import ClosedLoop
from fotf_ext.design.powers import Powers
from fotf_ext.plant.model import Response
from fotf_ext.systems import FOTF, Approximation, SampledSystem, encirclements, sample_controller
from fotf_ext.systems.frequency.sampled_margins import Margins, frequency_grid, margins_of, trace

# Rounding moves a double integrator's poles by about the square root of the precision.
_INTEGRATOR_BLUR = 1e-6
_LONGEST_SIMULATION = 1_000_000


@dataclass(frozen=True, eq=False)
class Controller:
    """The sum of `terms`, approximated and sampled as `system`."""

    terms: tuple[FOTF, ...]
    approximation: Approximation
    system: SampledSystem

    @classmethod
    def sample(cls, terms: Sequence[FOTF], dt: float, approximation: Approximation) -> "Controller":
        controller = cls(tuple(terms), approximation, sample_controller(terms, dt, approximation))
        mixed_signs = any(np.ptp(np.sign(term.den)) for term in terms if len(term.den) < 4)
        if mixed_signs or (abs(controller.poles) > 1 + _INTEGRATOR_BLUR).any():
            raise ValueError(
                "the controller is unstable by itself, and such controllers are neither tuned nor "
                "judged: bound its parameters so that its poles stay in the left half-plane"
            )
        return controller

    @cached_property
    def poles(self) -> Complex:
        """In the z-plane."""
        return np.asarray(self.system.poles(), dtype=complex)

    @property
    def rings_for_ever(self) -> bool:
        """Whether a pole other than an integrator's lies on the unit circle."""
        return bool(
            ((abs(self.poles) > 1 - 1e-12) & (abs(self.poles - 1) > _INTEGRATOR_BLUR)).any()
        )

    def __call__(self, s: Complex) -> Complex:
        with np.errstate(divide="ignore", invalid="ignore"):  # s may be an undamped pole
            return Powers(s, self.system.dt, self.approximation).controller(self.terms)


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """`slowest`, in rad/s, is where the fine frequency grid begins."""

    controller: Controller
    plant: Response
    slowest: float
    gain: float = 1.0

    def __call__(self, s: Complex) -> Complex:
        return self.gain * self.plant(s) * self.controller(s)

    def grid(self, per_decade: int) -> Real:
        dt = self.plant.dt
        ringing = self.controller.poles[self.controller.poles.imag > 0]
        poles = np.concatenate([self.plant.poles, np.log(ringing) / dt])
        return frequency_grid(self.slowest, dt, poles, per_decade)

    @cached_property
    def contour(self) -> tuple[Complex, Complex, bool]:
        """Points s along the Nyquist contour, the loop there, and whether they resolve it."""
        with np.errstate(all="ignore"):
            return trace(self, self.grid(40), self.plant.dt, self.plant.delay * self.plant.dt)

    @property
    def is_stable(self) -> bool:
        """By the Nyquist count alone, taking the plant's response to be exact."""
        return bool(encirclements(self.contour[1]) + self.plant.unstable_poles == 0)

    @cached_property
    def margins(self) -> Margins:
        s, values, _ = self.contour
        shown = s.imag >= 1e-6 * self.slowest
        return margins_of(self, s.imag[shown], values[shown])

    @cached_property
    def noise_gain(self) -> float:
        s, values, _ = self.contour
        return float(abs(self.controller(s) / (1 + values)).max())

    def simulator(self, length: int) -> tuple[ClosedLoop, Complex]:
        """The closed loop over `length` samples, and the controller's values on its circle."""
        u, y = self.plant.step_record(length)
        closed = ClosedLoop(u, self.gain * y, self.plant.dt)
        return closed, self.controller(closed.circle.s)

    def overshoot(self, length: int) -> float:
        """In per cent of the final value, over `length` samples or as long as the peak may take."""
        closed, controller = self.simulator(self._long_enough(length))
        static = self.contour[1][0].real
        if abs(static) < 1e-9:
            return np.nan
        with np.errstate(all="ignore"):
            return percent_overshoot(closed.output(controller), static / (1 + static))

    def peak_effort(self) -> float:
        """The largest control signal after a unit step of the set-point."""
        closed, controller = self.simulator(self._long_enough(1000))
        s, values, _ = self.contour
        static = abs(self.controller(s[:1])[0] / (1 + values[0]))
        with np.errstate(all="ignore"):
            return float(max(abs(closed.control(controller)).max(), static))

    def _long_enough(self, length: int) -> int:
        periods = 25 / (self.margins.crossover * self.plant.dt) + 3 * self.plant.delay
        if not np.isfinite(periods):
            return length
        return int(min(max(periods, min(length, 20 * periods)), _LONGEST_SIMULATION))


def percent_overshoot(step: Real, final: float) -> float:
    peak = np.max(step / final)
    return float(100 * max(peak - 1, 0.0)) if np.isfinite(peak) else np.inf
