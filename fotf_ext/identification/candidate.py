"""One candidate for the plant, for the record's start and for its disturbances."""

from dataclasses import dataclass, field
from typing import Literal

from fotf_ext._support.arrays import Real
from fotf_ext.plant.sections import INTEGRATOR, Section, is_unstable


@dataclass(frozen=True)
class Start:
    """An assumption about the moment before the record. A level of None is fitted.

    `relaxing` marks a record that could be a loop's answer to one step at its first sample.
    """

    u0: float | None
    y0: float | None
    transient: bool = False
    penalty: float = 0.0
    relaxing: bool = False


@dataclass(frozen=True, eq=False)
class Effect:
    """A disturbance or a nonlinearity: known signals, a row each, whose sizes are fitted.

    One at the "input" is added to the input, with a size within `limits`. One "inside" passes the
    plant's poles but not its delay. One at the "output" passes neither. `where` is its sample,
    frequency or level, and `penalty` is on top of the BIC's.
    """

    name: str
    enters: Literal["input", "inside", "output"]
    signals: Real = field(repr=False)
    where: float = 0.0
    penalty: float = 0.0
    limits: tuple[float, float] = (0.0, 0.0)
    size: float = 0.0


@dataclass(frozen=True)
class Candidate:
    """Everything that the output does not depend on linearly. `delay` is in samples."""

    sections: tuple[Section, ...]
    zeros: int
    delay: float
    start: Start
    u0: float
    effects: tuple[Effect, ...] = ()

    @property
    def order(self) -> int:
        return sum(map(len, self.sections))

    @property
    def kind(self) -> str:
        if any(map(is_unstable, self.sections)):
            return "unstable"
        return "integrating" if INTEGRATOR in self.sections else "stable"

    @property
    def fits_u0(self) -> bool:
        """A free transient and a free y0 leave u0 nothing to explain, but an integrator's ramp."""
        start = self.start
        redundant = start.transient and start.y0 is None and INTEGRATOR not in self.sections
        return start.u0 is None and not redundant

    @property
    def dynamics(self) -> tuple[object, ...]:
        """What tells one structure of the plant from another."""
        pairs = sum(len(section) == 2 for section in self.sections)
        return self.order, pairs, self.zeros, self.sections.count(INTEGRATOR), self.kind

    def entering(self, place: str) -> list[Effect]:
        return [effect for effect in self.effects if effect.enters == place]
