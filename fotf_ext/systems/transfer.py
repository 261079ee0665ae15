"""The fractional-order transfer function."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from fotf_ext.systems import responses
from fotf_ext.systems.approximations import Approximation, Oustaloup
from fotf_ext.systems.asymptotes import dc_gain, excess_order
from fotf_ext.systems.base import ExactResponse
from fotf_ext.systems.checks import Complex, Real, as_gain
from fotf_ext.systems.realisation import Rule, realise
from fotf_ext.systems.roots import principal_roots
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.surveys import survey_ratio
from fotf_ext.systems.sweep import Survey
from fotf_ext.systems.terms import Ratio, Terms
from fotf_ext.systems.winding import count_right_of


def _view(side: str, field: str) -> Any:
    def read(self: FOTF) -> Real:
        values = getattr(getattr(self._ratio, side), field)
        values = values.copy() if len(values) else np.zeros(1)
        values.flags.writeable = False
        return values

    return property(read)


class FOTF(ExactResponse):
    """A fractional-order transfer function."""

    def __init__(self, num: Any, num_orders: Any, den: Any, den_orders: Any, delay: float = 0):
        super().__init__(dt=0)
        self._ratio = Ratio.of(
            Terms.merged(num, np.array(num_orders), delay), Terms.merged(den, np.array(den_orders))
        )

    @classmethod
    def _of(cls, ratio: Ratio) -> FOTF:
        system = cls.__new__(cls)
        ExactResponse.__init__(system, dt=0)
        system._ratio = ratio
        return system

    num = _view("num", "coefficients")
    num_orders = _view("num", "orders")
    num_delays = _view("num", "delays")
    den = _view("den", "coefficients")
    den_orders = _view("den", "orders")
    den_delays = _view("den", "delays")

    def _evaluate(self, x: Complex) -> Complex:
        return self._ratio(x)

    def _survey(self) -> Survey:
        return survey_ratio(self._ratio)

    def _excess_order(self) -> float:
        return excess_order(self._ratio)

    def _gain_at_top(self) -> float:
        return 0.0

    def dcgain(self, warn_infinite: bool = False) -> float:
        return dc_gain(self._ratio)

    def __neg__(self) -> FOTF:
        return self._of(-self._ratio)

    def __add__(self, other: Any) -> FOTF:
        return self._of(self._ratio + as_ratio(other))

    def __mul__(self, other: Any) -> FOTF:
        return self._of(self._ratio * as_ratio(other))

    __rmul__ = __mul__
    __radd__ = __add__

    def __truediv__(self, other: Any) -> FOTF:
        return self._of(self._ratio / as_ratio(other))

    def __rtruediv__(self, other: Any) -> FOTF:
        return self._of(as_ratio(other) / self._ratio)

    def __pow__(self, power: float) -> FOTF:
        return self._of(self._ratio ** float(power))

    def feedback(self, other: Any = 1, sign: float = -1) -> FOTF:
        return self._of(self._ratio.feedback(as_ratio(other), sign))

    def step_response(self, timepts: Any) -> ct.TimeResponseData:
        times = responses.checked_times(timepts)
        outputs = responses.transient(self._ratio, responses.STEP, times)
        return ct.TimeResponseData(times, outputs, None, np.ones(len(times)), issiso=True)

    def forced_response(self, timepts: Any, inputs: Any) -> ct.TimeResponseData:
        times, inputs = responses.checked_times(timepts), np.asarray(inputs, float)
        outputs = responses.forced(self._ratio, responses.sample_time(times), inputs)
        return ct.TimeResponseData(times, outputs, None, inputs, issiso=True)

    def poles(self) -> Complex:
        return principal_roots(self._ratio.den, "poles")

    def zeros(self) -> Complex:
        return principal_roots(self._ratio.num, "zeros")

    def is_stable(self) -> bool:
        return count_right_of(self._ratio.den, 0.0) == 0

    def to_ss(self, approximation: Approximation | None = None) -> ct.StateSpace:
        return realise([self._ratio], approximation or Oustaloup(), Rule()).to_ss(0)

    def sample(
        self, dt: float, method: str = "tustin", approximation: Approximation | None = None
    ) -> SampledSystem:
        if method != "tustin":
            raise ValueError("method must be 'tustin'")
        matrices = realise([self._ratio], approximation or Oustaloup(), Rule.tustin(dt))
        return SampledSystem(matrices.to_ss(dt))


def as_ratio(value: Any) -> Ratio:
    """A number or a continuous system as a ratio of terms."""
    if isinstance(value, FOTF):
        return value._ratio
    if (gain := as_gain(value)) is not None:
        return Ratio.term(gain)
    value = ct.tf(value)
    sides = (value.num[0][0], value.den[0][0])
    return Ratio.of(*(Terms.merged(side, np.arange(len(side))[::-1]) for side in sides))
