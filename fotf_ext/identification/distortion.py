"""The part of an output that a curved characteristic or a drift explains.

Given only a few moves of the input, enough poles and zeros can mimic either, and the response that
they imply is then nonsense. A simple plant with such a distortion is the sounder explanation.
"""

from dataclasses import dataclass, replace

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.identification.forms import Form, Start
from fotf_ext.identification.regression import Projection, Record, refine
from fotf_ext.identification.seeds import lag_with_delay
from fotf_ext.plant.cascade import cascade, delayed
from fotf_ext.plant.sections import from_gaps

_ROUNDS = 6
# The share of a simple plant's misfit that a distortion must explain to be worth a search.
_WORTHWHILE = 0.3
_CURVES = 5


@dataclass(frozen=True, eq=False)
class Distortion:
    curvature: Real
    drift: Real

    @property
    def total(self) -> Real:
        return self.curvature + self.drift

    @property
    def unknowns(self) -> int:
        return 1 + _CURVES * bool(self.curvature.any())


def can_show_distortion(u: Real) -> bool:
    """Whether the input goes both ways. In a lone step, any distortion passes for dynamics."""
    rise, fall = (u - np.minimum.accumulate(u)).max(), (np.maximum.accumulate(u) - u).max()
    return bool(min(rise, fall) > 0.3 * np.ptp(u))


def find_distortion(record: Record, start: Start) -> Distortion | None:
    """Around a plant of second order with dead time. `record` takes its noise to be white."""

    def simple_fit(y: Real) -> Projection:
        other = replace(record, y=y)
        return refine(other, _second_order(refine(other, lag_with_delay(other, start)).form))

    with np.errstate(all="ignore"):
        plain = simple_fit(record.y)
        # Left in, a strong drift would pass for an integrator from the first fit on.
        level = simple_fit(record.y - _first_drift(record))
        fit = min(plain, level, key=lambda fit: fit.variance)
        for _ in range(_ROUNDS):
            distortion = _around(fit, record.y)
            fit = refine(replace(record, y=record.y - distortion.total), fit.form, 3)
    return distortion if fit.variance < (1 - _WORTHWHILE) * plain.variance else None


def _second_order(lag: Form) -> Form:
    extra = max(lag.delay / 3, 1.0)
    gaps: list[complex] = [min(lag.sections[0][0], 0.9), 1 / (1 + extra)]
    return replace(lag, sections=from_gaps(gaps), delay=lag.delay - extra)


def _first_drift(record: Record) -> Real:
    time = np.arange(len(record.u), dtype=float)
    gaps = np.geomspace(min(8 / len(time), 0.1), 0.5, 8).tolist()
    lags = [cascade(((gap,),), record.u - record.u[0])[0] for gap in gaps]
    return _parts([time, np.ones_like(time), *lags], record.y)[0]


def _around(fit: Projection, y: Real) -> Distortion:
    form, u, length = fit.form, fit.record.u, len(y)
    linear = fit.record.y - fit.residual
    output, level = ((x - x.mean()) / (np.ptp(x) + 1e-300) for x in (linear, u))
    bent = np.array([level**2, level**3])
    through = delayed(cascade(form.sections, bent - bent[:, :1])[0], form.delay)
    straight = [np.arange(length, dtype=float), np.ones(length), output]
    without = _parts(straight, y)
    parts = _parts([*straight, output**2, output**3, abs(output), *through], y)
    gained = length * np.log(np.var(y - without.sum(axis=0)) / np.var(y - parts.sum(axis=0)))
    if not gained > _CURVES * np.log(length):
        return Distortion(np.zeros(length), without[0])
    curvature = parts[3:].sum(axis=0)
    # What is proportional to the linear output belongs to the plant's mean gain.
    return Distortion(curvature - _parts(straight[1:], curvature).sum(axis=0), parts[0])


def _parts(signals: list[Real], target: Real) -> Real:
    """Each signal times its weight in the least-squares fit of `target`."""
    rows = np.nan_to_num(signals)
    rows /= abs(rows).max(axis=1, keepdims=True) + 1e-300
    return np.linalg.lstsq(rows.T, target, rcond=1e-4)[0][:, None] * rows
