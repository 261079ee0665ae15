"""The fractional-order transfer function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext._support.checks import as_number, positive, real_array, whole
from fotf_ext.systems.approximation import discretisation, polynomials, reduction
from fotf_ext.systems.approximation.realisation import MAX_PADE_ORDER, PADE_ORDER, Rule, realise
from fotf_ext.systems.approximation.rules import Approximation, require_approximation
from fotf_ext.systems.base import ExactResponse
from fotf_ext.systems.checks import as_gain, frequency_band
from fotf_ext.systems.formatting import as_latex, as_text
from fotf_ext.systems.frequency import asymptotes
from fotf_ext.systems.frequency.grid import AdaptiveGrid
from fotf_ext.systems.frequency.grid_seeds import grid_for_ratio
from fotf_ext.systems.frequency.norms import energy
from fotf_ext.systems.frequency.roots import principal_roots
from fotf_ext.systems.frequency.stability import is_stable
from fotf_ext.systems.python_control import NoStates
from fotf_ext.systems.sampled import SampledSystem
from fotf_ext.systems.terms import Ratio, Terms
from fotf_ext.systems.time import responses, step_info


def _view(side: str, field: str) -> Any:
    def read(self: FOTF) -> Real:
        values = getattr(getattr(self._model, side), field)
        values = values.copy() if len(values) else np.zeros(1)
        values.flags.writeable = False
        return values

    return property(read)


def _side(name: str, coefficients: Any, orders: Any, delay: float = 0.0) -> Terms:
    coefficients, orders = real_array(coefficients, name), real_array(orders, f"{name}_orders")
    if len(coefficients) != len(orders) or not len(orders):
        raise ValueError(
            f"{name} has {len(coefficients)} coefficients and {name}_orders has {len(orders)} "
            "orders; give one order for each coefficient, and at least one"
        )
    return Terms.merged(coefficients, orders, delay)


class FOTF(NoStates, ExactResponse):
    """A fractional-order transfer function: a ratio of sums of terms c·s^α·e^(−τs).

    Sums, products, quotients, powers and loops are exact, also with numbers and continuous
    python-control systems. Nothing is approximated until `to_ss`, `to_tf` or `sample` is called.

    Parameters
    ----------
    num, num_orders : array_like
        The numerator's coefficients, and the power of s that each multiplies.
    den, den_orders : array_like
        The same for the denominator.
    delay : float, optional
        Dead time in seconds.

    Attributes
    ----------
    num, num_orders, num_delays, den, den_orders, den_delays : ndarray
        Each term's c, α and τ, by rising delay and then falling order. A power of s or a delay
        that both sides share is cancelled, so no order is negative.

    Examples
    --------
    >>> import fotf_ext as fo
    >>> print(fo.FOTF([1], [0], [0.8, 0.5, 1], [2.2, 0.9, 0]).feedback())
    1/(0.8 s^2.2 + 0.5 s^0.9 + 2)
    """

    _model: Ratio

    def __init__(
        self, num: Any, num_orders: Any, den: Any, den_orders: Any, delay: float = 0
    ) -> None:
        if (seconds := as_number(delay, "delay")) < 0:
            raise ValueError(f"a delay must be 0 or more seconds, not {delay}")
        super().__init__(dt=0)
        self._model = Ratio.of(
            _side("num", num, num_orders, seconds), _side("den", den, den_orders)
        )

    @classmethod
    def _like(cls, model: Ratio) -> FOTF:
        system = cls.__new__(cls)
        ct.LTI.__init__(system, dt=0)
        system._model = model
        return system

    num = _view("num", "coefficients")
    num_orders = _view("num", "orders")
    num_delays = _view("num", "delays")
    den = _view("den", "coefficients")
    den_orders = _view("den", "orders")
    den_delays = _view("den", "delays")

    def __str__(self) -> str:
        return as_text(self._model)

    def __repr__(self) -> str:
        return f"fotf({str(self)!r})"

    def _repr_latex_(self) -> str:
        return f"$${as_latex(self._model)}$$"

    def _operand(self, other: Any) -> Ratio | None:
        known = isinstance(other, ct.InputOutputSystem) or as_gain(other) is not None
        return as_ratio(other) if known else None

    def __pow__(self, power: float) -> FOTF:
        return self._like(self._model ** as_number(power, "a power"))

    def _evaluate(self, x: Complex) -> Complex:
        values = self._model(x)
        if (undecided := (x == 0) & np.isnan(values.real)).any():
            values[undecided] = self.dcgain()
        return values

    def _grid(self) -> AdaptiveGrid:
        return grid_for_ratio(self._model)

    def _gain_grid(self) -> AdaptiveGrid:
        return grid_for_ratio(self._model.without_dead_time())

    def _excess_order(self) -> float:
        return asymptotes.excess_order(self._model)

    def _gain_at_top(self) -> float:
        return asymptotes.gain_at_infinity(self._model)

    def _h2_norm(self) -> float:
        if not self.is_stable():
            return math.inf
        return math.sqrt(energy(self._model.without_dead_time(), self._gain_grid()))

    def dcgain(self) -> float:
        """The limit of the gain as s → 0, which is infinite with an integrator of any order."""
        return float(asymptotes.dc_gain(self._model))

    def poles(self) -> Complex:
        """The poles on the principal sheet, −π < arg s ≤ π, in rad/s.

        A factor 1/s^α counts as ⌈α⌉ poles at 0. A delay inside a loop gives infinitely many
        poles, and raises ValueError.
        """
        return principal_roots(self._model.den, "poles")

    def zeros(self) -> Complex:
        """The zeros on the principal sheet in rad/s, by the conventions of `poles`."""
        return principal_roots(self._model.num, "zeros")

    def is_stable(self) -> bool:
        """Whether no pole lies on or to the right of the imaginary axis.

        The orders need not be commensurate, and the denominator may hold delays. A factor that
        both sides share still counts as a pole.

        Raises
        ------
        ValueError
            If the system is of neutral type: its highest denominator order is also delayed.
        """
        return is_stable(self._model)

    def step_response(self, timepts: Any = None) -> ct.TimeResponseData:
        """The exact response to a unit step at t = 0.

        Parameters
        ----------
        timepts : array_like or float, optional
            Rising times in seconds, with any spacing, or the final time. By default, long enough
            to show the response settle or diverge.

        Returns
        -------
        control.TimeResponseData
        """
        return responses.step(self._model, self._times(timepts), self)

    def impulse_response(self, timepts: Any = None) -> ct.TimeResponseData:
        """The exact response to a unit impulse at t = 0, at `timepts` as in `step_response`.

        It starts at infinity if the relative order is below 1. An impulse that passes straight
        through is left out, with a warning.
        """
        return responses.impulse(self._model, self._times(timepts), self)

    def forced_response(self, timepts: Any, inputs: Any) -> ct.TimeResponseData:
        """The exact response, from rest, to straight lines through the input's samples.

        Parameters
        ----------
        timepts : array_like
            Equally spaced times in seconds.
        inputs : array_like or float
            The input at each time.

        Returns
        -------
        control.TimeResponseData
        """
        return responses.forced(self._model, timepts, inputs, self)

    def step_info(
        self,
        timepts: Any = None,
        SettlingTimeThreshold: float = 0.02,
        RiseTimeLimits: Any = (0.1, 0.9),
    ) -> dict[str, float]:
        """Rise time, settling time, overshoot and peak of the exact step response.

        Parameters
        ----------
        timepts : array_like or float, optional
            Read the figures off these times, in seconds. By default they are solved for exactly.
        SettlingTimeThreshold : float, optional
            Half the width of the settling band, as a share of the final value.
        RiseTimeLimits : (float, float), optional
            The shares of the final value between which the rise is timed.

        Returns
        -------
        dict
            With the keys of `control.step_info`. They hold NaN or inf if there is no final value.
        """
        threshold, limits = step_info.checked_limits(SettlingTimeThreshold, RiseTimeLimits)
        if timepts is None or not step_info.settles(self._model):
            return step_info.exact(self._model, threshold, limits)
        return step_info.from_samples(self.step_response(timepts), self.dcgain(), threshold, limits)

    def _times(self, timepts: Any) -> Real:
        if timepts is None:
            return step_info.default_times(self._model)
        if np.ndim(timepts) == 0:
            return np.linspace(0, positive(timepts, "the final time"), 1001)
        return responses.checked_times(timepts)

    def _approximation(self, given: Approximation | None, dt: float = 0.0) -> Approximation:
        if given is None:
            return discretisation.suited_approximation(self._model, dt)
        return require_approximation(given)

    def to_ss(
        self, approximation: Approximation | None = None, pade_order: int = PADE_ORDER
    ) -> ct.StateSpace:
        """A continuous state space, wired from first-order sections.

        Parameters
        ----------
        approximation : Oustaloup, RefinedOustaloup, Matsuda or ContinuedFraction, optional
            Replaces the fractional part of each power; whole powers stay exact. By default,
            Oustaloup's on a band that suits the system.
        pade_order : int, optional
            The order, from 1 to 20, of the Padé approximant that replaces each delay.

        Returns
        -------
        control.StateSpace
        """
        rule = Rule(pade_order=whole(pade_order, "pade_order", 1, MAX_PADE_ORDER))
        return realise([self._model], self._approximation(approximation), rule).to_ss(0)

    def to_tf(
        self, approximation: Approximation | None = None, pade_order: int = PADE_ORDER
    ) -> ct.TransferFunction:
        """What `to_ss` gives, as a `control.TransferFunction`, which may be improper.

        Do not discretise the result: polynomials in z lose its slow poles. Use `sample`.
        """
        order = whole(pade_order, "pade_order", 1, MAX_PADE_ORDER)
        sides = polynomials.to_polynomials(self._model, self._approximation(approximation), order)
        return ct.TransferFunction(*sides, 0)

    def sample(
        self,
        dt: float,
        method: str = "tustin",
        approximation: Approximation | None = None,
        *,
        prewarp_frequency: float | None = None,
        name: str | None = None,
        **c2d_options: Any,
    ) -> SampledSystem:
        """Approximate the system, and discretise it section by section.

        Parameters
        ----------
        dt : float
            The sample time in seconds.
        method : {"tustin", "bilinear", "backward_diff", "zoh"}, optional
            "zoh" suits a plant behind a hold, and is what `control.c2d` asks for by default.
        approximation : optional
            As in `to_ss`.
        prewarp_frequency : float, optional
            The frequency in rad/s at which Tustin's rule is exact.
        name : str, optional
            The new system's name.
        **c2d_options
            `alpha`, `copy_names` and signal names, which `control.c2d` passes on.

        Returns
        -------
        SampledSystem
            A delay becomes whole samples, and one more state for any fraction of a sample.
        """
        dt = positive(dt, "dt")
        if c2d_options.pop("alpha", None) is not None:
            raise ValueError("alpha belongs to method='gbt'; use to_ss().sample(dt, 'gbt', alpha)")
        rule = self._approximation(approximation, dt)
        block = discretisation.sampled(self._model, dt, method, rule, prewarp_frequency)
        system = SampledSystem._of(block, dt)
        if c2d_options.pop("copy_names", True):
            system.update_names(inputs=self.input_labels, outputs=self.output_labels)
        system.update_names(name=name or system.name, **c2d_options)
        return system

    def reduce(
        self, order: int, band: Any = None, approximation: Approximation | None = None
    ) -> ct.StateSpace:
        """`to_ss(approximation)` with at most `order` states, as in `SampledSystem.reduce`."""
        full = realise([self._model], self._approximation(approximation), Rule())
        edges = self._grid().view if band is None else frequency_band(band)
        return reduction.reduced(full, 0.0, order, edges).to_ss(0)

    def _response_of(self, approximation: Any) -> tuple[Callable[[Real], Complex], float]:
        if not isinstance(approximation, Approximation):
            return super()._response_of(approximation)
        return lambda omega: polynomials.approximated(self._model, approximation, 1j * omega), 0.0


def as_ratio(value: Any) -> Ratio:
    """A number or a continuous system as a ratio of terms."""
    if isinstance(value, FOTF):
        return value._model
    if (gain := as_gain(value)) is not None:
        return Ratio.term(gain)
    if isinstance(value, ct.LTI) and value.isdtime(strict=True):
        raise ValueError(
            "an FOTF is continuous, and cannot hold or be combined with a discrete system; "
            "sample the FOTF first, with sample(dt)"
        )
    if not isinstance(value, ct.TransferFunction | ct.StateSpace):
        raise ValueError(
            "an FOTF is made from text, a number, a TransferFunction or a StateSpace, "
            f"not {type(value).__name__}"
        )
    return polynomials.from_control(value)
