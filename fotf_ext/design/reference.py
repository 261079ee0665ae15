"""The open loop that the tuned loop should behave like."""

from dataclasses import dataclass

import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext.design.powers import Powers
from fotf_ext.systems import FOTF, Approximation, encirclements
from fotf_ext.systems.frequency.sampled_margins import frequency_grid, margins_of, trace

# Below this order, Bode's loop creeps to its set-point for hundreds of rise times.
LOWEST_ORDER = 0.3


@dataclass(frozen=True)
class Reference:
    """An open loop with its phase margin in degrees and its crossover in rad/s."""

    loop: FOTF
    phase_margin: float
    crossover: float

    def closed(self, powers: Powers) -> Complex:
        numerator, denominator = powers.fraction(self.loop)
        return numerator / (numerator + denominator)


def ideal_order(phase_margin: float, crossover: float = 0.0, dead_time: float = 0.0) -> float:
    """The γ for which (ωc/s)^γ·exp(−τs) has this phase margin."""
    return 2 * (1 - (phase_margin + float(np.degrees(crossover * dead_time))) / 180)


def bode_ideal(phase_margin: float, crossover: float, dead_time: float = 0.0) -> Reference:
    order = ideal_order(phase_margin, crossover, dead_time)
    if dead_time and order < LOWEST_ORDER:
        fastest = np.radians(180 - 90 * LOWEST_ORDER - phase_margin) / dead_time
        raise ValueError(
            f"a dead time of {dead_time:.3g} s leaves no phase margin of {phase_margin:.3g}° at "
            f"{crossover:.3g} rad/s: ask for a crossover well below {max(fastest, 0):.3g} rad/s"
        )
    loop = FOTF([crossover**order], [0], [1], [order], delay=dead_time)
    return Reference(loop, phase_margin, crossover)


def from_open_loop(loop: FOTF, dt: float) -> Reference:
    omega = frequency_grid(1e-9 / dt, dt, np.empty(0, dtype=complex))
    margins = margins_of(lambda s: np.asarray(loop(s)), omega)
    if not np.isfinite(margins.crossover):
        raise ValueError(
            "the reference model must be an open loop that crosses a gain of 1 below the Nyquist "
            f"frequency, {np.pi / dt:.4g} rad/s; this one has no crossover there"
        )
    return Reference(loop, margins.phase_margin, margins.crossover)


def require_stable(reference: Reference, dt: float, approximation: Approximation) -> None:
    """Refuse a reference whose closed loop, as it is sampled, is unstable."""
    loop = reference.loop
    if len(loop.num) == len(loop.den) == 1 and not loop.num_delays.any():
        order = loop.den_orders[0] - loop.num_orders[0]
        if 0 < order < 1.9 and loop.num[0] * loop.den[0] > 0:
            return
    highest = max(loop.num_orders.max(), loop.den_orders.max())

    def characteristic(s: Complex) -> Complex:
        # Dividing by a stable function of the same growth leaves a curve that closes.
        powers = Powers(s, dt, approximation)
        warped = powers(np.ones(1))[0] / reference.crossover
        growth = (1 + warped) ** np.floor(highest + 1e-12) * reference.crossover**highest
        return np.add(*powers.fraction(loop)) / growth - 1

    omega = frequency_grid(1e-6 * reference.crossover, dt, np.empty(0, dtype=complex))
    delay = float(max(loop.num_delays.max(), loop.den_delays.max()))
    _, values, resolved = trace(characteristic, omega, dt, delay)
    if encirclements(values) != 0 or (reference.phase_margin < 1e-6 and not resolved):
        raise ValueError(
            "the reference is unstable in closed loop, so no controller should follow that model: "
            "give an open loop with a positive phase margin"
        )
