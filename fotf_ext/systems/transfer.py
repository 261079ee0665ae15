"""Fractional-order transfer functions, explicit and implicit."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import as_number, real_array
from fotf_ext.systems.continuous import Continuous
from fotf_ext.systems.symbolic.parsing import parse
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import Terms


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


class FOTF(Continuous):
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
    **names
        `name`, `inputs` and `outputs`, as in python-control.

    Attributes
    ----------
    num, num_orders, num_delays, den, den_orders, den_delays : ndarray
        Each term's c, α and τ, by rising delay and then falling order. A power of s or a delay
        that both sides share is cancelled, so no order is negative.

    References
    ----------
    Monje, Chen, Vinagre, Xue and Feliu-Batlle, Fractional-order Systems and Controls: Fundamentals
    and Applications, Springer, 2010.

    Examples
    --------
    >>> print(fo.FOTF([1], [0], [0.8, 0.5, 1], [2.2, 0.9, 0]).feedback())
    1/(0.8 s^2.2 + 0.5 s^0.9 + 2)
    """

    def __init__(
        self, num: Any, num_orders: Any, den: Any, den_orders: Any, delay: float = 0, **names: Any
    ) -> None:
        if (seconds := as_number(delay, "delay")) < 0:
            raise ValueError(f"a delay must be 0 or more seconds, not {delay}")
        super().__init__(dt=0)
        self._model = Ratio.of(
            _side("num", num, num_orders, seconds), _side("den", den, den_orders)
        )
        self.update_names(**names)

    @classmethod
    def _like(cls, model: Ratio) -> Any:
        return system_of(model, cls)

    num = _view("num", "coefficients")
    num_orders = _view("num", "orders")
    num_delays = _view("num", "delays")
    den = _view("den", "coefficients")
    den_orders = _view("den", "orders")
    den_delays = _view("den", "delays")


class ImplicitFOTF(Continuous):
    """A transfer function with a fractional power of a sum, or with diffusion.

    Examples are (s + a)^α, the fractional lead-lag ((1 + T1·s)/(1 + T2·s))^α, and e^(−√s). It
    comes from `fotf` or from algebra. It has the methods of `FOTF`, but no lists of coefficients.

    Parameters
    ----------
    text : str
        The formula, as `fotf` reads it.
    **names
        `name`, `inputs` and `outputs`, as in python-control.

    Examples
    --------
    >>> s = fo.fotf("s")
    >>> G = np.exp(-np.sqrt(s)) / (s + 1) ** 0.5
    >>> print(G)
    exp(-s^0.5)/(s + 1)^0.5
    >>> ct.feedback(5 * G).is_stable()
    True
    """

    def __init__(self, text: str, **names: Any) -> None:
        super().__init__(dt=0)
        self._model = parse(str(text))
        self.update_names(**names)

    @classmethod
    def _like(cls, model: Ratio) -> Any:
        return system_of(model)


def system_of(model: Ratio, explicit: type[FOTF] = FOTF) -> Any:
    """The system of the class that can hold `model`."""
    system: Any = object.__new__(ImplicitFOTF if model.is_implicit else explicit)
    ct.LTI.__init__(system, dt=0)
    system._model = model
    return system
