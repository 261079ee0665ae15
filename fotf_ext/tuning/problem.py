"""One tuning task, with every default settled, and what a search makes of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.design.reference import Reference
from fotf_ext.design.structures import Structure
from fotf_ext.plant.model import Response
from fotf_ext.plant.plant import Plant
from fotf_ext.systems import Approximation
from fotf_ext.tuning.space import Bounds, Space


@dataclass(frozen=True, eq=False)
class Problem:
    """`record` is the (u, y) from rest that the loss reads; `setpoint` None is a unit step."""

    structure: Structure
    bounds: Bounds
    reference: Reference
    approximation: Approximation
    plant: Response
    record: tuple[Real, Real]
    setpoint: Real | None = None

    @property
    def dt(self) -> float:
        return self.plant.dt

    @property
    def horizon(self) -> int:
        return len(self.record[0])

    @cached_property
    def space(self) -> Space:
        crossover = self.reference.crossover
        # Averaged over an octave each way, in case a resonance or a notch sits there.
        omega = np.minimum(crossover * np.geomspace(0.5, 2, 5), 2 / self.dt)
        size = np.exp(np.log(abs(self.plant(1j * omega))).mean())
        return Space(self.structure, self.bounds, crossover, self.plant.sign * float(size))


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, the plant that it was made from, and what was assumed on the way."""

    plant: Plant
    problem: Problem
    notes: tuple[str, ...]
    seed: int | None = None  # where the search has to repeat an earlier one
    chosen: bool = False  # whether the crossover was chosen for the user


@dataclass(frozen=True, eq=False)
class Solution:
    point: Real
    history: tuple[float, ...]
    notes: tuple[str, ...] = ()
