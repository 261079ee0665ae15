"""Checks of the numbers that describe an actuator or an experiment."""

import math
from typing import Any

Interval = tuple[float, float]


def finite(name: str, value: Any) -> float:
    """`value` as a float that is neither infinite nor NaN."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return number


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    number = finite(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' * or_zero}positive, not {value!r}")
    return number


def interval(name: str, value: Any) -> Interval:
    """A pair (low, high), in which None, like None for the pair, means no bound."""
    try:
        low, high = (None, None) if value is None else value
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high), not {value!r}") from None
    if not low < high:
        raise ValueError(f"{name} must be (low, high) with low below high, not {value!r}")
    return low, high


def operating_input(u0: Any, limits: Interval) -> float:
    """The controller's output at rest. None is 0, which need not lie within the limits."""
    return 0.0 if u0 is None else within_limits("u0", u0, limits)


def within_limits(name: str, value: Any, limits: Interval) -> float:
    """`value` as a float, provided that an actuator with these limits can take it."""
    number = finite(name, value)
    if not limits[0] <= number <= limits[1]:
        raise ValueError(
            f"{name} is {number:g}, outside the actuator's limits of {limits[0]:g} to {limits[1]:g}"
        )
    return number
