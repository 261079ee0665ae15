"""Short ways to make a fractional system, and to write one down."""

from typing import Any

from fotf_ext.systems.continuous import as_ratio
from fotf_ext.systems.python_control import named
from fotf_ext.systems.symbolic.parsing import parse
from fotf_ext.systems.transfer import FOTF, system_of


def fotf(sys: Any, **names: Any) -> Any:
    """Make a fractional-order transfer function from text, a number or a python-control system.

    Parameters
    ----------
    sys : str, float, control.TransferFunction, control.StateSpace, FOTF or ImplicitFOTF
        Text is an expression in s, such as ``"exp(-2s)/(0.8s^2.2 + 0.5s^0.9 + 1)"``. It may have
        100,000 characters, 50 levels of nesting and 1,000 terms a side, and is never run as
        code. A system must be continuous, with one input and one output.
    **names
        `name`, `inputs` and `outputs`, as in python-control.

    Returns
    -------
    FOTF or ImplicitFOTF
        The second if there is a fractional power of a sum, or diffusion.

    Raises
    ------
    ValueError
        If the text cannot be read, with the position counted from 0.

    Examples
    --------
    >>> fo.fotf("2 exp(-3s)/(s^1.5 + 1)")
    fotf('2 exp(-3 s)/(s^1.5 + 1)')
    >>> s = fo.fotf("s")
    >>> ((1 + 2 * s) / (1 + 0.1 * s)) ** 0.4
    fotf('(2 s + 1)^0.4/(0.1 s + 1)^0.4')
    """
    return named(system_of(parse(sys) if isinstance(sys, str) else as_ratio(sys)), **names)


def delay(seconds: float, **names: Any) -> FOTF:
    """Make the exact time delay e^(−seconds·s).

    Parameters
    ----------
    seconds : float
        The delay, which is 0 or more.
    **names
        `name`, `inputs` and `outputs`, as in python-control.

    Returns
    -------
    FOTF

    Examples
    --------
    >>> fo.delay(0.5) * ct.tf(1, [2, 1])
    fotf('exp(-0.5 s)/(2 s + 1)')
    """
    return FOTF([1], [0], [1], [0], delay=seconds, **names)


def formula(sys: Any) -> str:
    """Text that `fotf` reads back as the same system."""
    return str(fotf(sys))


def dead_time(sys: Any) -> float:
    """The pure delay in seconds, before which the output does not move."""
    return fotf(sys)._model.dead_time
