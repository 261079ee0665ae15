"""The integer-order PID, in the standard form that industrial controllers take."""

import numpy as np

from fotf_ext._support.checks import as_number, positive, within
from fotf_ext.design.structures import Params, Pid
from fotf_ext.systems import FOTF, Continuous


def pid(kc: float, ti: float | None = None, td: float = 0, tf: float | None = None) -> FOTF:
    """Make the controller kc·(1 + 1/(ti·s) + td·s/(1 + tf·s)), such as the one that runs now.

    Parameters
    ----------
    kc : float
        The gain, in units of the plant's input per unit of its output. It is negative for a
        direct-acting controller, such as a cooler's.
    ti : float, optional
        The integral time in seconds. By default there is no integral action.
    td : float
        The derivative time in seconds.
    tf : float, optional
        The time constant of the derivative's filter in seconds; a tenth of `td` by default.

    Returns
    -------
    FOTF
        Give it to `assess`, or use it with python-control.

    References
    ----------
    K. J. Åström and T. Hägglund, Advanced PID Control, ISA, 2006.

    Examples
    --------
    >>> float(fo.pid(3, 120)(1j / 120).imag)
    -3.0
    """
    kc, td = as_number(kc, "kc"), positive(td, "td", or_zero=True)
    no_integral = ti is None or ti == np.inf
    ki = 0.0 if no_integral else kc / within(ti, "ti", 0, np.inf, "seconds (leave it out for none)")
    tau = td / 10 if tf is None else positive(tf, "tf", or_zero=True)
    return Pid("pid", tau).fotf({"kp": kc, "ki": ki, "kd": kc * td})


def as_pid(controller: Continuous) -> tuple[dict[str, float], float] | None:
    """The gains and the filter's time constant, if `controller` is an integer-order PID."""
    if not isinstance(controller, FOTF) or controller.num_delays.any():
        return None
    if controller.den_delays.any() or controller.den_orders.min() not in (0, 1):
        return None
    shift = 1 - controller.den_orders.min()  # to the form (n2·s² + n1·s + n0)/(d2·s² + d1·s)
    num = dict(zip(controller.num_orders + shift, controller.num, strict=True))
    den = dict(zip(controller.den_orders + shift, controller.den, strict=True))
    if not (set(num) <= {0, 1, 2} and set(den) <= {1, 2}):
        return None
    tau, (ki, n1, n2) = float(den.get(2, 0) / den[1]), (num.get(k, 0) / den[1] for k in range(3))
    kp = n1 - ki * tau
    gains = {"kp": float(kp), "ki": float(ki), "kd": float(n2 - kp * tau)}
    mixed = min(gains.values()) < 0 < max(gains.values())
    return None if tau < 0 or (mixed and tau) else (gains, tau)


class StandardForm(dict[str, float]):
    """Kc, Ti, Td, Tf, b and c by name."""

    @classmethod
    def of(cls, params: Params, tau: float | None) -> "StandardForm | None":
        """None if the controller has no such form."""
        if tau is None or is_fractional(params) or not params["kp"]:
            return None
        kp, ki, kd = (params.get(name, 0.0) for name in ("kp", "ki", "kd"))
        times = {"Ti": kp / ki if ki else np.inf, "Td": abs(kd) and kd / kp, "Tf": abs(kd) and tau}
        return cls(Kc=kp, **times, b=params.get("b", 1.0), c=params.get("c", 1.0))

    @property
    def action(self) -> str:
        """It is "reverse" if the actuator's value falls as the measurement rises, or "direct"."""
        return "reverse" if self["Kc"] > 0 else "direct"

    def __repr__(self) -> str:
        return f"{super().__repr__()}  # {self.action} action"


def is_fractional(params: Params) -> bool:
    """Whether a built-in structure has a term whose order is not 1."""
    pairs = ("ki", "lam"), ("kd", "mu")
    return any(params.get(gain) and params.get(order, 1) != 1 for gain, order in pairs)
