"""The Nyquist curve and the margins of a sampled loop that is given as a function of s."""

from collections.abc import Callable
from dataclasses import dataclass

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
        reach = max(4.0, np.arcsinh(0.05 * pole.imag / width))
        steps = np.linspace(-reach, reach, int(per_decade * reach / 8) * 2)
        parts.append(pole.imag + width * np.sinh(steps))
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


@dataclass(frozen=True)
class Margins:
    phase_margin: float  # degrees
    crossover: float  # rad/s
    gain_margin: float  # a factor
    peak_sensitivity: float
    phase_slope: float  # degrees a decade


def margins_of(
    loop: Callable[[Complex], Complex], omega: Real, values: Complex | None = None
) -> Margins:
    """Chosen among several crossings as by `control.margin`. `omega` must resolve the loop."""
    values = loop(1j * omega) if values is None else values
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.log(abs(values))
        turn = np.angle(-values)
    gain_at = np.flatnonzero(size[:-1] * size[1:] < 0)
    phase_at = np.flatnonzero((turn[:-1] * turn[1:] <= 0) & (abs(np.diff(turn)) < np.pi))
    phase_at = phase_at[np.argsort(abs(size[phase_at]))[:3]]
    closest = int(np.clip(np.argmin(abs(1 + values)), 1, len(omega) - 2))

    # One more evaluation, on fine grids across each interval of interest.
    lows = np.concatenate([gain_at[:20], phase_at, [closest - 1, closest]])
    fine = omega[lows, None] * (omega[lows + 1] / omega[lows])[:, None] ** np.linspace(0, 1, 17)
    fine_values = loop(1j * fine.ravel()).reshape(fine.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(-fine_values)
    gains = len(gain_at[:20])

    phase_margin, crossover, slope = np.inf, np.nan, np.nan
    for frequencies, row in zip(np.log(fine[:gains]), logs, strict=False):
        phases = np.unwrap(row.imag)
        margin = (np.degrees(_where_zero(row.real, phases)) + 180) % 360 - 180
        if abs(margin) < abs(phase_margin):
            phase_margin, crossover = margin, np.exp(_where_zero(row.real, frequencies))
            per_decade = np.degrees(np.gradient(phases, frequencies)) * np.log(10)
            slope = _where_zero(row.real, per_decade)

    losses = [-_where_zero(row.imag, row.real) for row in logs[gains:-2]]
    if abs(turn[-1]) < 1e-3 and size[-1] > -30:  # real and negative at the Nyquist frequency
        losses.append(-size[-1])
    gain_margin = np.exp(min(losses, key=abs, default=np.inf))
    nearest = min(abs(1 + fine_values[-2:]).min(), abs(1 + values).min())
    peak = 1 / max(nearest, 1e-300)
    return Margins(*map(float, (phase_margin, crossover, gain_margin, peak, slope)))


def _where_zero(crossing: Real, other: Real) -> float:
    """`other` at the place where `crossing` passes zero."""
    order = np.argsort(crossing)
    return float(np.interp(0.0, crossing[order], other[order]))
