"""A ratio with delays, written at high frequency as a series in its delays (the method of steps).

With den = D₀ + Σ Dⱼ·e^(−τⱼs), the term of delay θ obeys D₀·h(θ) = N(θ) − Σ Dⱼ·h(θ − τⱼ).
Each term is smooth in frequency, however fast the whole ratio oscillates.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.frequency.argument_principle import LoopGain, scaled_sum
from fotf_ext.systems.frequency.asymptotes import at_infinity
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.terms import Terms, add_exponents

MAX_SERIES_TERMS = 3000
LONG_SERIES = 30  # terms
FADE_WIDTH = 3.0  # radians of the longest delay's phase
MAX_RADIANS = 40_000  # of the longest delay's phase, below the frequency where the series starts
FAINTEST = 1e-10
SILENT = 100.0  # a term damped by e to this power leaves no trace


class EndlessError(ValueError):
    """The response rings or creeps for longer than can be followed."""


def quotient(num: Terms, den: Terms, log_s: Complex, power: float = 0) -> tuple[Complex, Real]:
    """num/(den·s^power) at exp(log_s), and a bound on its rounding error."""
    above, up, error_above = scaled_sum(num, log_s)
    below, down, error_below = scaled_sum(den, log_s)
    scale = np.exp(up - down - power * log_s) / below
    return above * scale, (error_above + abs(above / below) * error_below) * abs(scale)


@dataclass(frozen=True)
class _Term:
    delay: float
    source: Terms | None
    parents: list[tuple[int, int]]  # (delayed part of den, earlier term)
    coefficient: float  # of the leading term as s → ∞
    order: float


class DelaySeries:
    """The terms that matter on the line Re s = sigma, above the frequency `start`.

    A long series that serves times up to `until` takes over gradually, across 12·`fade` rad/s.
    Each term then acts only near its own delay, so the later ones are left out.
    """

    def __init__(self, ratio: Ratio, sigma: float, lowest: float, until: float = math.inf) -> None:
        self.sigma, self.start, self.fade, self.until = sigma, 0.0, 0.0, until
        self.prompt, *self.delayed = ratio.den.by_delay().values()
        self.tops = [at_infinity(part) for part in (self.prompt, *self.delayed)]
        self.loop_delays = np.unique(ratio.den.delays)[1:]
        ceilings = np.zeros(0)
        if self.delayed:
            self.start, ceilings = self._cheapest_start(
                LoopGain(ratio.den, sigma, math.log(lowest))
            )
        self.terms = self._expand(ratio.num.by_delay(), ceilings)
        self.delays = np.array([term.delay for term in self.terms])

    def _cheapest_start(self, gain: LoopGain) -> tuple[float, Real]:
        """Starting higher leaves more oscillation to resolve, but fewer terms."""
        # On a line far to the right, which serves the earliest times, a long delay has died out.
        longest = self.loop_delays[self.sigma * self.loop_delays < SILENT].max(initial=0)
        radians = np.exp(np.minimum(gain.log_omega, 200)) * longest
        rounds = math.log(FAINTEST) / np.log(np.clip(gain.ceiling, 1e-20, 1 - 1e-9))
        rounds = np.minimum(
            rounds,
            np.where(gain.ceiling < 1, self.until / self.loop_delays[0] + 2 * LONG_SERIES, np.inf),
        )
        cost = np.where(radians < MAX_RADIANS, radians / 6 + rounds ** len(self.delayed), np.inf)
        best = int(np.argmin(cost))
        if np.isinf(cost[best]):
            raise EndlessError(_TOO_MANY)
        if rounds[best] > LONG_SERIES and self.until < math.inf:
            self.fade = FADE_WIDTH / longest
        return math.exp(gain.log_omega[best]), gain.ceilings[:, best]

    def _expand(self, sources: dict[float, Terms], ceilings: Real) -> list[_Term]:
        series: list[_Term] = []
        waiting: dict[float, list[tuple[int, int]]] = {delay: [] for delay in sources}
        queue = sorted(waiting)
        bounds: list[float] = []
        while queue:
            delay = heapq.heappop(queue)
            source, parents = sources.get(delay), waiting.pop(delay)
            bound: float = (source is not None) + sum(ceilings[j] * bounds[k] for j, k in parents)
            if bound < FAINTEST or (self.fade and delay > self.until + 12 / self.fade):
                continue
            if len(series) == MAX_SERIES_TERMS:
                raise EndlessError(_TOO_MANY)
            for part, later in enumerate(add_exponents(delay, self.loop_delays)):
                later = next((d for d in waiting if math.isclose(d, later, rel_tol=1e-14)), later)
                if later not in waiting:
                    heapq.heappush(queue, later)
                waiting.setdefault(later, []).append((part, len(series)))
            series.append(_Term(delay, source, parents, *self._leading(source, parents, series)))
            bounds.append(bound)
        return series

    def _leading(
        self, source: Terms | None, parents: list[tuple[int, int]], series: list[_Term]
    ) -> tuple[float, float]:
        tops = [at_infinity(source)] if source else []
        for j, k in parents:
            (size, order), term = self.tops[j + 1], series[k]
            tops.append((-size * term.coefficient, order + term.order))
        order = max(own for _, own in tops)
        coefficient = sum(value for value, own in tops if own > order - 1e-12)
        return coefficient / self.tops[0][0], order - self.tops[0][1]

    def share(self, omega: Real) -> Real:
        """The series' part of the response above `start`: a step, or a gradual rise."""
        return erfc(6 - (omega - self.start) / self.fade) / 2 if self.fade else np.ones_like(omega)

    def __call__(self, log_s: Complex, power: float = 0) -> tuple[Complex, Real]:
        """Each term times e^(−sigma·delay)/s^power along a new first axis, and their error."""
        gains = [
            -quotient(part, self.prompt, log_s)[0] * math.exp(-self.sigma * delay)
            for part, delay in zip(self.delayed, self.loop_delays, strict=True)
        ]
        values = np.zeros((len(self.terms), *log_s.shape), complex)
        error = np.zeros(log_s.shape)
        for value, term in zip(values, self.terms, strict=True):
            if term.source:
                own, own_error = quotient(term.source, self.prompt, log_s, power)
                value += own * math.exp(-self.sigma * term.delay)
                error += own_error
            for j, k in term.parents:
                value += gains[j] * values[k]
        return values, error * len(self.terms)


_TOO_MANY = (
    "the signal passes through the loop's delays too many times; give timepts that end sooner, "
    "or approximate the delays with to_ss() or sample()"
)
