"""Short ways to make an FOTF."""

from typing import Any

from fotf_ext.systems.parsing import parse
from fotf_ext.systems.transfer import FOTF, as_ratio


def fotf(sys: Any) -> FOTF:
    """Make a fractional-order transfer function from text, a number or a python-control system.

    Parameters
    ----------
    sys : str, float, control.TransferFunction, control.StateSpace or FOTF
        Text is an expression in s, such as ``"exp(-2s)/(0.8s^2.2 + 0.5s^0.9 + 1)"``. It may have
        100,000 characters, 50 levels of nesting and 1,000 terms a side, and is never run as
        code. A system must be continuous, with one input and one output.

    Returns
    -------
    FOTF

    Raises
    ------
    ValueError
        If the text cannot be read, with the position counted from 0, or if it spells something
        that `FOTF` cannot hold, such as ``(s + 1)^0.5``.
    """
    return FOTF._like(parse(sys) if isinstance(sys, str) else as_ratio(sys))


def delay(seconds: float) -> FOTF:
    """Make the exact time delay e^(−seconds·s).

    Parameters
    ----------
    seconds : float
        The delay, which is 0 or more.

    Returns
    -------
    FOTF
    """
    return FOTF([1], [0], [1], [0], delay=seconds)


def formula(sys: Any) -> str:
    """Text that `fotf` reads back as the same system."""
    return str(fotf(sys))


def dead_time(sys: Any) -> float:
    """The pure delay in seconds, before which the output does not move."""
    system = fotf(sys)
    return float(system.num_delays[0] - system.den_delays[0])
