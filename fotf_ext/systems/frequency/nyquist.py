"""The Nyquist contour, indented around poles on the stability boundary."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.checks import warn
from fotf_ext.systems.frequency.grid import AdaptiveGrid, log_steps, refine, spread
from fotf_ext.systems.frequency.margins import sample_loop


def encirclements(loop_values: Complex, excess_order: float = 0.0) -> Real:
    """Clockwise encirclements of −1: the unstable poles that closing the loop adds.

    The last axis runs along the upper half of the contour. An improper loop grows as
    s^excess_order, and so turns further on the large arc that closes the contour.
    """
    steps = np.diff(np.angle(1 + loop_values)) / np.pi
    return np.round(excess_order / 2 - (steps - 2 * np.round(steps / 2)).sum(axis=-1))


@dataclass(frozen=True)
class Nyquist:
    """A loop along the upper half of the contour. `function` takes s, for a sampled loop too."""

    function: Callable[[Complex], Complex]
    s: Complex
    values: Complex
    count: int

    @classmethod
    def of(
        cls,
        function: Callable[[Complex], Complex],
        grid: AdaptiveGrid,
        dt: float,
        excess: float,
        side: int = 1,
    ) -> "Nyquist":
        """Trace the loop. `excess` is its order at infinity, where it is improper.

        The contour passes poles on the boundary on their right, or on their left if `side` is −1.
        """
        if not dt and grid.lags[1] and grid.envelope[-1] >= 1 and grid.ripple[-1] > 0.1:
            raise ValueError(
                "the loop has a delay and its gain never falls below 1, so it encircles -1 "
                "without end; add a filter that rolls the gain off"
            )
        omega = np.r_[0.0, sample_loop(grid)[0], [np.pi / dt] if dt else []]
        centres = list(grid.axis_poles)
        radii = [_radius(function, centre) for centre in centres]
        if not np.isfinite(function(np.zeros(1, complex))[0]):
            centres, radii = [0.0, *centres], [grid.seeds[0], *radii]
        arc = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))
        for centre, radius in zip(centres, radii, strict=True):
            points = centre + radius * arc
            points = points[(points >= 0) & (points <= omega[-1])]
            omega = np.union1d(omega[abs(omega - centre) > radius], points)

        def contour(omega: Real) -> Complex:
            bulges = np.square(radii) - (omega[:, None] - centres) ** 2
            return side * np.sqrt(np.maximum(bulges, 0)).max(axis=1, initial=0) + 1j * omega

        omega, values = refine(lambda w: function(contour(w)), spread(omega))
        if side < 0 and abs(values[0].imag) > 0.05 * abs(values[0]):
            raise ValueError(
                "a fractional integrator has a branch cut on its left, so the contour must pass "
                "on its right; use indent_direction='right'"
            )
        if (log_steps(1 + values) > 2).any() or (abs(1 + values) < 1e-12).any():
            warn(
                "the Nyquist curve passes through -1: the closed loop has a pole on the "
                "stability boundary, and the count of encirclements has no meaning"
            )
        return cls(function, contour(omega), values, int(encirclements(values, excess)))

    def resampled(self, count: int) -> Complex:
        """`count` points of the contour, spread by how much the curve moves."""
        travel = log_steps(1 + self.values) + 0.2 * log_steps(self.values) + 1e-3
        travel = np.r_[0.0, np.cumsum(travel)]
        return np.interp(np.linspace(0, travel[-1], count), travel, self.s)


def _radius(function: Callable[[Complex], Complex], omega: float) -> float:
    """An indentation on which the gain is so high that it holds no closed-loop pole."""
    radii = omega * 10.0 ** -np.arange(3, 10)
    high = abs(function(radii + 1j * omega)) > 1e3
    return float(radii[np.argmax(high)] if high.any() else radii[-1])
