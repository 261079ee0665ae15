"""One guess at the plant's form and at the record's start."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Form:
    """Everything that the output does not depend on linearly."""

    sections: tuple[Section, ...]
    zeros: int
    delay: float
    start: Start
    u0: float

    @property
    def order(self) -> int:
        return sum(map(len, self.sections))

    @property
    def fits_u0(self) -> bool:
        """A free transient and a free y0 leave u0 nothing to explain, but an integrator's ramp."""
        start = self.start
        redundant = start.transient and start.y0 is None and INTEGRATOR not in self.sections
        return start.u0 is None and not redundant

    @property
    def kind(self) -> tuple[object, ...]:
        unstable = any(map(is_unstable, self.sections))
        return self.order, self.zeros, self.sections.count(INTEGRATOR), unstable, self.start
