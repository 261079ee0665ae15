"""One tuning task, with every default settled, and what a search makes of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.series import deconvolve
from fotf_ext.data import TotalVariation
from fotf_ext.design.reference import Reference, require_stable
from fotf_ext.design.structures import Structure
from fotf_ext.identification.exact import ROUNDING
from fotf_ext.identification.record.sensor import quantum
from fotf_ext.plant.model import Response
from fotf_ext.plant.plant import Plant
from fotf_ext.systems import Approximation
from fotf_ext.tuning.space import Bounds, Space


@dataclass(frozen=True, eq=False)
class Problem:
    """What is tuned, for which plant, and to what aim."""

    plant: Plant
    structure: Structure
    bounds: Bounds
    reference: Reference
    approximation: Approximation
    denoise: "Denoising"
    given_setpoint: Real | None = None  # None is a unit step
    notes: tuple[str, ...] = ()
    seed: int | None = None  # where the search has to repeat an earlier one
    chosen: bool = False  # whether the crossover was chosen for the user

    def __post_init__(self) -> None:
        require_stable(self.reference, self.dt, self.approximation)

    @property
    def dt(self) -> float:
        return self.plant._record.data.dt

    @property
    def response(self) -> Response:
        return self.plant._response(self.dt)

    @cached_property
    def cleaned(self) -> tuple[tuple[Real, Real], str]:
        length = None if self.given_setpoint is None else len(self.given_setpoint)
        return clean_record(self.plant, self.denoise, self.reference.crossover, length)

    @property
    def record(self) -> tuple[Real, Real]:
        return self.cleaned[0]

    @property
    def setpoint(self) -> Real | None:
        return None if self.given_setpoint is None else self.given_setpoint[: self.horizon]

    @property
    def horizon(self) -> int:
        return len(self.record[0])

    @cached_property
    def space(self) -> Space:
        crossover = self.reference.crossover
        # Averaged over an octave each way, in case a resonance or a notch sits there.
        omega = np.minimum(crossover * np.geomspace(0.5, 2, 5), 2 / self.dt)
        size = np.exp(np.log(abs(self.response(1j * omega))).mean())
        return Space(self.structure, self.bounds, crossover, self.response.sign * float(size))


@dataclass(frozen=True, eq=False)
class Solution:
    point: Real
    history: tuple[float, ...]
    notes: tuple[str, ...] = ()


Denoising = str | TotalVariation | None

# A noisy record's loss stops here, in radians of the crossover or in samples, whichever is later.
_ENOUGH_SPAN, _ENOUGH_SAMPLES = 400.0, 20_000


def clean_record(
    plant: Plant, denoise: Denoising, crossover: float, length: int | None = None
) -> tuple[tuple[Real, Real], str]:
    """The (u, y) as changes from the operating point, and a sentence on how it was made."""
    data = plant._record.data
    u, y = (signal[-plant._record.length :] for signal in (data.u - plant.u0, data.y - plant.y0))
    first = int(np.argmax(u != 0))
    u, y = u[first:][:length], y[first:][:length]
    if isinstance(denoise, TotalVariation):
        return (
            u,
            denoise(y),
        ), f"The output was smoothed by total variation, ν = {denoise.weight:g}."
    if denoise is None:
        return (u, y), "The record was used as it is, as if it had no noise."

    if np.std(plant._record.residual) <= 10 * ROUNDING * np.std(data.y):
        # The step experiment is the same to rounding, and unlike a PRBS it can be deconvolved.
        return plant._response(data.dt).step_record(length or len(u)), "The record has no noise."
    if plant._record.at_rest and plant._record.plain and _is_smooth(u, y):
        return (u, y), "The record has no noise."
    enough = int(max(_ENOUGH_SAMPLES, _ENOUGH_SPAN / (crossover * data.dt)))
    noise = 100 * np.std(plant._record.residual) / np.ptp(plant._record.simulated)
    return plant._response(data.dt).step_record(length or min(len(u), enough)), (
        f"The loss reads the clean step experiment that the record implies; noise and misfit "
        f"are {noise:.2g} % of the output's range."
    )


def _is_smooth(u: Real, y: Real) -> bool:
    """Whether the record deconvolves to a step response with no noise, but for a few kinks."""
    if quantum(y) or len(y) < 40:
        return False
    with np.errstate(all="ignore"):
        step = np.cumsum(deconvolve(y, u))
        ripple = abs(np.diff(step, 6)) / np.median(abs(step))
        moderate = abs(step).max() < 1e3 * np.ptp(y) / abs(u).max()
        return bool(moderate and np.quantile(ripple, 0.9) < 1e-9)
