"""Margins of an open loop, chosen among several crossings as `control.margin` chooses them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import Complex, Real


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
    """`omega` must resolve the loop; `values` saves evaluating it there again."""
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
