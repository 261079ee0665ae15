"""Counting closed-loop poles by the argument principle."""

from collections.abc import Callable

import numpy as np

from fotf_ext._support.arrays import Complex, Real

Function = Callable[[Complex], Complex]

_MOST_POINTS = 60_000
# The contour passes this far to the right of the origin, in rad/sample.
_INDENT = 1e-24


def frequency_grid(slowest: float, dt: float, poles: Complex, per_decade: int = 40) -> Real:
    """Frequencies from `slowest` to the Nyquist frequency, crowded around each sharp pole."""
    nyquist = np.pi / dt
    count = int(per_decade * np.log10(nyquist / slowest)) + 2
    parts = [np.geomspace(slowest, nyquist, count)]
    for pole in poles[poles.imag > 2 * abs(poles.real)]:
        width = max(abs(pole.real), 1e-9 * pole.imag)
        parts.append(pole.imag + width * np.sinh(np.linspace(-4, 4, per_decade // 2 * 2)))
    omega = np.unique(np.concatenate(parts))
    return omega[(omega >= slowest) & (omega <= nyquist)]


def trace(loop: Function, omega: Real, dt: float, delay: float) -> tuple[Complex, Complex, bool]:
    """Follow `loop` from the real axis to the Nyquist frequency, closely enough to count turns.

    Returns the points s, the values there, and whether every step could be made small.
    """
    nyquist, indent = np.pi / dt, _INDENT / dt
    below = np.geomspace(indent / 10, omega[0], 50, endpoint=False)
    # Tustin's rule squeezes all high frequencies into the last stretch.
    above = nyquist * (1 - np.geomspace(1e-9, 0.05, 24))
    omega = np.unique(np.concatenate([[0.0], below, omega[omega < above[-1]], above]))
    values = loop(indent + 1j * omega)
    for _ in range(40):
        near = np.maximum(abs(values[1:]), abs(values[:-1])) > 0.05
        coarse = abs(np.angle((1 + values[1:]) * (1 + values[:-1]).conj())) > 0.4
        coarse |= near & (np.diff(omega) * delay > 0.4)
        coarse |= near & (abs(np.angle(values[1:] * values[:-1].conj())) > 0.8)
        coarse &= np.diff(omega) > 1e-12 * omega[1:]
        if not coarse.any() or len(omega) > _MOST_POINTS:
            break
        places = np.flatnonzero(coarse) + 1
        middles = (omega[places - 1] + omega[places]) / 2
        omega = np.insert(omega, places, middles)
        values = np.insert(values, places, loop(indent + 1j * middles))
    return indent + 1j * omega, values, not coarse.any() and bool(np.isfinite(values).all())


def extra_poles(loop_values: Complex) -> Real:
    """Unstable poles that closing the loop adds, from values along the upper half of a contour."""
    distance = 1 + loop_values
    turns = np.angle(distance[..., 1:] * distance[..., :-1].conj()).sum(axis=-1)
    return np.round(-turns / np.pi)
