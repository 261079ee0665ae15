"""A user's own model of the plant, continuous or discrete. It is taken as exact."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext.plant.aliasing import Aliased, Evaluated
from fotf_ext.plant.hold import Rational, matched, zero_order_hold
from fotf_ext.plant.model import Json, Model, Response
from fotf_ext.systems import FOTF, Continuous, SampledSystem, dead_time, delay, formula, fotf

_MOST_EXACT_POLES = 12
# A pole with less damping than this is on the imaginary axis but for rounding.
_UNDAMPED = 1e-7


@dataclass(frozen=True, eq=False)
class ContinuousModel(Model, saved_as="continuous"):
    system: Continuous

    def sampled(self, dt: float) -> Response:
        fast, faster = abs(self._evaluate(np.array([1e7, 1e8], dtype=complex) / dt))
        if faster > 1.01 * fast:
            raise ValueError(
                "the plant's gain grows without end at high frequency, and no real plant does "
                "that: add the missing lag to the model"
            )
        if self.poles.real.max(initial=0.0) * dt > 10:
            raise ValueError(
                f"the plant runs away within one sample of {dt:g} s: use a shorter dt="
            )
        lag, system = dead_time(self.system), self._undelayed
        if not _is_rational(system):
            return Aliased(self._evaluate, lag, self.poles, dt)
        gain = system.num[system.num_orders.argmax()] / system.den[system.den_orders.argmax()]
        return zero_order_hold(Rational(system.zeros(), self.poles, gain, lag), dt)

    @property
    def time_scale(self) -> float:
        if (growth := self.poles.real.max(initial=0.0)) > 0:
            return float(0.01 / growth)
        lags = 1 / abs(self.poles[self.poles != 0])
        return float(lags.sum() + dead_time(self.system)) / 300 or 1.0

    def to_fotf(self) -> Continuous:
        return self.system

    def encode(self) -> Json:
        return {"formula": formula(self.system)}

    @classmethod
    def decode(cls, content: Json) -> "ContinuousModel":
        return cls(fotf(content["formula"]))

    @cached_property
    def _undelayed(self) -> Continuous:
        if (lag := dead_time(self.system)) < 0:
            raise ValueError("the plant's dead time is negative: check the sign in exp(-L*s)")
        return self.system / delay(lag) if lag else self.system

    def _evaluate(self, s: Complex) -> Complex:
        with np.errstate(all="ignore"):
            return np.atleast_1d(self._undelayed(s, warn_infinite=False))

    @cached_property
    def poles(self) -> Complex:
        try:
            poles = np.asarray(self.system.poles(), dtype=complex)
        except ValueError:  # there are infinitely many
            self._require_no_unstable_pole()
            return np.empty(0, dtype=complex)
        return _damped(poles)

    def _require_no_unstable_pole(self) -> None:
        """A very weak feedback moves an integrator's pole to the left, and leaves the others."""
        system = self.system
        if np.isinf(system.dcgain()):
            system = (system / system(1e-7).real).feedback()
        if not system.is_stable():
            raise ValueError(
                "the plant is unstable and its poles cannot be listed, so no loop around it can "
                "be judged: give a rational approximation of it"
            )


@dataclass(frozen=True, eq=False)
class DiscreteModel(Model, Evaluated, saved_as="discrete"):
    """gain·Π(1 − zero/z)/Π(1 − pole/z), behind `delay` samples. It is its own response.

    A root is kept as its gap 1 − root. At another sample time, the poles and zeros are matched.
    """

    zero_gaps: Complex
    gaps: Complex
    gain: float
    delay: float
    dt: float

    @classmethod
    def of(cls, system: Any) -> "DiscreteModel":
        """From a discrete python-control system or a `SampledSystem`."""
        if system.dt is True:
            raise ValueError("the plant is discrete with no sample time: give it its dt in seconds")
        sampled, dt = SampledSystem(system), float(system.dt)
        zeros, poles = sampled.zeros(), sampled.poles()
        form = cls(_gaps(zeros), _gaps(poles), 1.0, len(poles) - len(zeros), dt)
        s = (min(0.01, 1 / (1 + len(poles))) + 1j) * np.geomspace(1e-3, 3, 40) / dt
        given, shape = np.asarray(sampled(np.exp(s * dt))), form(s)
        gain = float(np.median((given / shape).real[abs(given) > 1e-6 * abs(given).max()]))
        if not (abs(gain * shape - given) <= 1e-2 * abs(given) + 1e-8 * abs(given).max()).all():
            raise ValueError(
                "the discrete system's poles are so near z = 1 that rounding has moved them: "
                "give it as a state-space or a continuous model"
            )
        return replace(form, gain=gain)

    def __call__(self, s: Complex) -> Complex:
        difference, value = -np.expm1(-s * self.dt), self.gain * np.exp(-s * self.dt * self.delay)
        for zero, pole in zip_longest(self.zero_gaps, self.gaps, fillvalue=1.0):
            value = value * (zero + (1 - zero) * difference) / (pole + (1 - pole) * difference)
        return value

    @cached_property
    def poles(self) -> Complex:
        return np.log(1 - self.gaps) / self.dt

    @property
    def sign(self) -> float:
        """A pole beyond z = −1 does not turn the static gain."""
        return super().sign * (-1) ** np.count_nonzero((self.gaps.imag == 0) & (self.gaps.real > 2))

    @property
    def dead_time(self) -> float:
        return max(self.delay - 1, 0) * self.dt

    def sampled(self, dt: float) -> Response:
        return self if abs(dt / self.dt - 1) < 1e-12 else zero_order_hold(self._twin, dt)

    def to_fotf(self) -> FOTF:
        return self._twin.to_fotf()

    def encode(self) -> Json:
        roots = {"zero_gaps": self.zero_gaps, "gaps": self.gaps}
        pairs = {name: np.c_[gaps.real, gaps.imag].tolist() for name, gaps in roots.items()}
        return {**pairs, "gain": self.gain, "delay": self.delay, "dt": self.dt}

    @classmethod
    def decode(cls, content: Json) -> "DiscreteModel":
        zeros, poles = (np.reshape(content[k], (-1, 2)) @ [1, 1j] for k in ("zero_gaps", "gaps"))
        return cls(zeros, poles, content["gain"], content["delay"], content["dt"])

    @cached_property
    def _twin(self) -> Rational:
        twin = matched(self.zero_gaps, self.gaps, replace(self, delay=0), self.delay)
        if np.count_nonzero(twin.poles.real > 0) != self.unstable_poles:
            raise ValueError(
                f"this discrete plant has no continuous equivalent, so it needs dt={self.dt:g}"
            )
        return twin


def _gaps(roots: Complex) -> Complex:
    """Of the roots that are not at z = 0, the slowest first."""
    gaps = 1 - np.asarray(roots[abs(roots) > 1e-12], dtype=complex)
    # Rounding scatters a repeated root at z = 1, but leaves the mean where it was.
    nearest = np.argsort(abs(gaps), kind="stable")
    for count, scatter in (3, 1e-4), (2, 1e-5), (1, 1e-10):
        cluster = gaps[nearest[:count]]
        if len(cluster) == count and abs(cluster).max() < scatter and abs(cluster.sum()) < 1e-10:
            gaps[nearest[:count]] = 0
    gaps = gaps[nearest]
    damped = -np.expm1(_damped(np.log(1 - gaps)))
    return np.where(gaps.imag == 0, damped.real, damped)


def _damped(poles: Complex) -> Complex:
    """Undamped poles get a trace of damping, to lie left of Nyquist's contour."""
    undamped = abs(poles.real) < _UNDAMPED * abs(poles) / 2
    return np.where(undamped, -_UNDAMPED * abs(poles) + 1j * poles.imag, poles)


def _is_rational(system: Continuous) -> bool:
    """Whether the hold can be computed exactly."""
    if not isinstance(system, FOTF) or system.num_delays.any() or system.den_delays.any():
        return False
    orders = np.concatenate([system.num_orders, system.den_orders])
    return bool((orders % 1 == 0).all() and orders.max() <= _MOST_EXACT_POLES)
