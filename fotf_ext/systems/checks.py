"""Array types, and checks of the arguments that several systems share."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[Any]  # float64
Complex = NDArray[Any]  # complex128
EPS = float(np.finfo(float).eps)


class UnsupportedError(ValueError, NotImplementedError):
    """The question has no answer for this kind of system.

    python-control passes over a NotImplementedError when it only wants a plot range.
    """


def real_array(values: Any, name: str) -> Real:
    """A finite, one-dimensional float64 copy of `values`."""
    try:
        array = np.atleast_1d(values)
        if array.dtype.kind in "SUmM" or (array.dtype.kind == "c" and array.imag.any()):
            raise TypeError
        array = array.real.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold real numbers, not {values!r:.60}") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    return array


def real_number(value: Any, name: str) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, not {value!r:.60}")
    return float(value)


def positive(value: Any, name: str) -> float:
    """`value` as a float above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a positive number, not {value!r:.60}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def whole(value: Any, name: str, lowest: int, highest: int) -> int:
    """`value` as an int within the limits."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value not in range(lowest, highest + 1):
        raise ValueError(
            f"{name} must be a whole number from {lowest} to {highest}, not {value!r:.60}"
        )
    return int(value)


def frequency_band(band: Any, dt: float = 0.0) -> tuple[float, float]:
    """`band` as (low, high) in rad/s, up to the Nyquist frequency if there is a sample time."""
    edges = real_array(band, "band")
    if len(edges) != 2 or not 0 < edges[0] < edges[1]:
        raise ValueError(f"band must be (low, high) in rad/s with 0 < low < high, not {band!r:.60}")
    if edges[1] * dt > math.pi * (1 + 1e-9):
        raise ValueError(f"the band must end by the Nyquist frequency, {math.pi / dt:.6g} rad/s")
    return float(edges[0]), float(edges[1])


def as_gain(value: Any) -> float | None:
    """`value` as a float if it is a number or an array of one, and None if it is neither."""
    if not isinstance(value, numbers.Number | np.ndarray):
        return None
    array = np.asarray(value)
    if array.size != 1:
        raise ValueError(f"a gain must be one number, not an array of shape {array.shape}")
    return float(real_array(array.ravel(), "a gain")[0])


def require_siso(sys: Any) -> None:
    """Refuse a python-control system with several inputs or outputs."""
    if not sys.issiso():
        raise ValueError(
            f"the system has {sys.ninputs} inputs and {sys.noutputs} outputs, but only "
            "single-input, single-output systems are supported; pick one channel with sys[i, j]"
        )
