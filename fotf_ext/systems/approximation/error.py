"""How far one frequency response is from another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.frequency.grid import log_grid, log_steps, refine


class ApproximationError(NamedTuple):
    """The largest differences between two frequency responses over a band."""

    magnitude_db: float
    phase_deg: float


def grid_over(band: tuple[float, float], seeds: Real) -> Real:
    """A fine grid across the band, which includes the `seeds` that lie in it."""
    low, high = band
    return np.union1d(log_grid(low, high, 100), seeds[(low < seeds) & (seeds < high)])


def largest_error(quotient: Callable[[Real], Complex], omega: Real) -> ApproximationError:
    """How far the quotient of two responses strays from 1. Whole turns of phase count."""
    values = refine(quotient, omega, lambda found: log_steps(found) > 0.02)[1]
    if not len(values):
        raise ValueError("the system is zero, so an error relative to it has no meaning")
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(abs(values))
    degrees = np.degrees(np.unwrap(np.angle(values)))
    return ApproximationError(float(abs(decibels).max()), float(abs(degrees).max()))
