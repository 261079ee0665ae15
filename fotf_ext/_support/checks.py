"""Checks of arguments. Each returns the value in its plain type, or raises a ValueError."""

import math
import numbers
from typing import Any

import numpy as np

from fotf_ext._support.arrays import Real

Interval = tuple[float, float]


def shown(value: Any, width: int = 60) -> str:
    """A user's value on one short line, for a message."""
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).splitlines())
    return text if len(text) <= width else text[: width - 3] + "..."


def as_number(value: Any, name: str) -> float:
    """`value` as a finite float."""
    try:
        array = np.asarray(value)
        number = float(array.item()) if array.dtype.kind in "iufO" else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {shown(value)}")
    return number


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    number = as_number(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' * or_zero}positive, not {number:g}")
    return number


def within(value: Any, name: str, low: float, high: float, unit: str = "") -> float:
    """`value` as a float strictly between `low` and `high`. A `low` just under 0 admits 0."""
    number = as_number(value, name)
    if not low < number < high:
        lowest = "0 or more" if -1e-9 < low < 0 else f"above {low:g}"
        span = lowest if high == np.inf else f"{lowest} and below {high:g}"
        raise ValueError(f"{name} must be {span}{' ' * bool(unit)}{unit}, not {number:g}")
    return number


def optional_within(value: Any, name: str, low: float, high: float, unit: str = "") -> float | None:
    return None if value is None else within(value, name, low, high, unit)


def whole(value: Any, name: str, lowest: int, highest: int) -> int:
    """`value` as an int within the limits."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value not in range(lowest, highest + 1):
        raise ValueError(
            f"{name} must be a whole number from {lowest} to {highest}, not {shown(value)}"
        )
    return int(value)


def interval(value: Any, name: str) -> Interval:
    """A pair (low, high), in which None, like None for the pair, means no bound."""
    try:
        low, high = (None, None) if value is None else value
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high), not {shown(value)}") from None
    if not low < high:
        raise ValueError(f"{name} must be (low, high) with low below high, not {shown(value)}")
    return low, high


def within_limits(value: Any, name: str, limits: Interval) -> float:
    """`value` as a float, provided that an actuator with these limits can take it."""
    number = as_number(value, name)
    if not limits[0] <= number <= limits[1]:
        raise ValueError(
            f"{name} is {number:g}, outside the actuator's limits of {limits[0]:g} to {limits[1]:g}"
        )
    return number


def as_sample_time(dt: Any) -> float:
    """`dt`, a number or a duration, as a positive number of seconds."""
    if isinstance(dt, np.timedelta64):
        dt = dt / np.timedelta64(1, "s")
    elif hasattr(dt, "total_seconds"):
        dt = dt.total_seconds()
    return positive(dt, "dt, the sample time in seconds,")


def real_array(values: Any, name: str) -> Real:
    """A finite, one-dimensional float64 copy of `values`."""
    try:
        array = np.atleast_1d(values)
        if array.dtype.kind in "SUmM" or (array.dtype.kind == "c" and array.imag.any()):
            raise TypeError
        array = array.real.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold real numbers, not {shown(values)}") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array
