"""Rational approximations of s^α, each given by its real zeros, real poles and gain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fotf_ext.systems.checks import Real, frequency_band, whole

MAX_APPROXIMATION_ORDER = 50


class Factors(NamedTuple):
    """gain·Π (s + zeros)/(s + poles): corner frequencies in rad/s, in rising order."""

    zeros: Real
    poles: Real
    gain: float


@dataclass(frozen=True)
class Approximation(ABC):
    """A rule that replaces s^α, for 0 < α < 1, by first-order sections."""

    order: int = 5
    band: tuple[float, float] = (1e-4, 1e4)

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", whole(self.order, "order", 0, MAX_APPROXIMATION_ORDER))
        object.__setattr__(self, "band", frequency_band(self.band))

    @abstractmethod
    def _factors(self, alpha: float) -> Factors: ...


class Oustaloup(Approximation):
    """Oustaloup's approximation of s^α: zeros and poles spaced evenly in log frequency.

    Parameters
    ----------
    order : int
        N, from 0 to 50. Each fractional power takes 2N + 1 poles, as in FOMCON.
    band : (float, float)
        Lowest and highest frequency in rad/s. The phase is half lost at each edge, so leave
        two decades beyond the frequencies that matter.
    """

    def _factors(self, alpha: float) -> Factors:
        low, high = self.band
        count = 2 * self.order + 1
        middles = np.arange(count) + 0.5
        zeros = low * (high / low) ** ((middles - alpha / 2) / count)
        poles = low * (high / low) ** ((middles + alpha / 2) / count)
        return Factors(zeros, poles, high**alpha)


def require_approximation(approximation: object) -> Approximation:
    """Refuse anything but an approximation."""
    if not isinstance(approximation, Approximation):
        raise ValueError(
            "approximation must be a value such as Oustaloup(order=5, band=(1e-4, 1e4)), "
            f"not {approximation!r:.60}"
        )
    return approximation
