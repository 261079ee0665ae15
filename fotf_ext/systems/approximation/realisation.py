"""State-space realisations of approximated fractional systems, wired from first-order sections.

No polynomial is formed. Continuous and discrete systems share one wiring, since
s = (z − 1)/(step·(weight·z + 1 − weight)) is Tustin's rule for a weight of 1/2, and is s itself,
with z − 1 read as d/dt, for a step of 1 and a weight of 0.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import control as ct
import numpy as np

from fotf_ext._support.arrays import EPS, Complex, Real
from fotf_ext.systems.approximation.rules import Approximation, Factors
from fotf_ext.systems.rational.statespace import Matrices, require_few_states
from fotf_ext.systems.symbolic.factors import Base, Product
from fotf_ext.systems.symbolic.ratio import Ratio, require_causal
from fotf_ext.systems.symbolic.terms import Terms, add_exponents

SAME_ORDER = 1e-13
PADE_ORDER = 6
MAX_PADE_ORDER = 20
IMPROPER = (
    "the system is improper, so it has no state space; add a filter such as 1/(tau*s + 1), or "
    "use to_tf() or sample(dt, 'tustin')"
)


@dataclass(frozen=True)
class Rule:
    """How s and a delay become sections. `dt` is 0 for a continuous system."""

    dt: float = 0.0
    step: float = 1.0
    weight: float = 0.0
    pade_order: int = PADE_ORDER

    @classmethod
    def tustin(cls, dt: float) -> "Rule":
        return cls(dt, dt, 0.5)


def split_order(order: float) -> tuple[int, float]:
    """The floor of an order, and the rest."""
    if abs(order - round(order)) < SAME_ORDER:
        return round(order), 0.0
    return math.floor(order), float(add_exponents(order, -math.floor(order))[0])


def split_delay(delay: float, dt: float) -> tuple[int, float]:
    """A delay's whole samples, and the fraction of a sample that is left."""
    samples = delay / dt
    if abs(samples - round(samples)) <= 1e-9 * samples:
        return round(samples), 0.0
    return math.floor(samples), samples % 1


def pade_poles(order: int) -> np.ndarray:
    """Poles of the all-pass Padé approximant of e^(−s)."""
    return np.roots(ct.pade(1.0, order)[1])


def has_sections(ratio: Ratio) -> bool:
    """Whether the rules cover every implicit factor: they do if each is a power of b·s + a."""
    factors = ratio.num.distinct_factors | ratio.den.distinct_factors
    return all(isinstance(factor, Base) and factor.orders == (1, 0) for factor in factors)


def without_whole_powers(ratio: Ratio) -> Ratio:
    """With each (s + a)^1.2 written as (s + a)·(s + a)^0.2, so that whole powers stay exact."""
    return Ratio(ratio.num.multiplied_out(floors=True), ratio.den.multiplied_out(floors=True))


def implicit_sections(product: Product, approximation: Approximation) -> list[Factors]:
    """The sections for each factor of a ratio that `has_sections`."""
    return [approximation._shifted_factors(cast(Base, base), power) for base, power in product]


def _groups(terms: Terms) -> Iterator[tuple[float, Product, Terms]]:
    """The explicit sum that multiplies each delay and product of implicit factors."""
    for delay, part in terms.by_delay().items():
        for product in dict.fromkeys(part.products):
            own = [other == product for other in part.products]
            yield delay, product, Terms(part.coefficients[own], part.orders[own], part.delays[own])


class _Wiring:
    """A signal is a row of weights on the sources (inputs to be solved for) and the states."""

    def __init__(self, rule: Rule, sources: int, capacity: int) -> None:
        require_few_states(capacity)
        self.rule = rule
        self.rows = np.zeros((sources + capacity, sources + capacity))  # the states' increments
        self.used = sources

    def unit(self, index: int) -> Real:
        signal = np.zeros(len(self.rows))
        signal[index] = 1.0
        return signal

    def _state(self) -> tuple[Real, Real]:
        """A new state's signal, and its increment to be filled in."""
        self.used += 1
        return self.unit(self.used - 1), self.rows[self.used - 1]

    def integrate(self, signal: Real) -> Real:
        state, increment = self._state()
        increment[:] = self.rule.step * signal
        return state + self.rule.weight * increment

    def differentiate(self, signal: Real) -> Real:
        if self.rule.weight == 0:
            raise ValueError(IMPROPER)
        state, increment = self._state()
        increment[:] = (signal - state) / self.rule.weight
        return increment / self.rule.step

    def low_pass(self, signal: Real, pole: float) -> Real:
        state, increment = self._state()
        rate = self.rule.step * pole
        increment[:] = rate / (1 + self.rule.weight * rate) * (signal - state)
        return state + self.rule.weight * increment

    def filter(self, signal: Real, factors: Factors) -> Real:
        for zero, pole in zip(factors.zeros, factors.poles, strict=True):
            signal = signal + (zero / pole - 1) * self.low_pass(signal, pole)
        return factors.gain * signal

    def delay(self, signal: Real, delay: float) -> Real:
        if delay == 0:
            return signal
        if self.rule.dt == 0:
            return self._pade(signal, delay)
        samples, fraction = split_delay(delay, self.rule.dt)
        for _ in range(samples):
            state, increment = self._state()
            increment[:], signal = signal - state, state
        if fraction:  # Tustin's rule on the first-order Padé approximant: Thiran's all-pass
            state, increment = self._state()
            increment[:] = 2 / (1 + fraction) * (signal - state)
            signal = 2 * state + increment - signal
        return signal

    def _pade(self, signal: Real, delay: float) -> Real:
        for pole in pade_poles(self.rule.pade_order) / delay:
            if pole.imag == 0:
                signal = 2 * self.low_pass(signal, -pole.real) - signal
            elif pole.imag > 0:
                (first, first_rate), (second, second_rate) = self._state(), self._state()
                first_rate[:] = abs(pole) * second
                second_rate[:] = abs(pole) * (signal - first) + 2 * pole.real * second
                signal = signal + 4 * pole.real / abs(pole) * second
        return signal


class _Branch:
    """One ratio, whose inner signal x obeys den(s)·x = u, and whose output is num(s)·x."""

    def __init__(self, wiring: _Wiring, source: int, den: Terms, rule: Approximation) -> None:
        self.wiring, self.approximation = wiring, rule
        self.top = split_order(den.orders.max())[0]
        self.derivatives = [wiring.unit(source)]
        for _ in range(self.top):
            self.derivatives.insert(0, wiring.integrate(self.derivatives[0]))
        self.filtered: list[tuple[float, Real, Real]] = []

    def apply(self, terms: Terms) -> dict[int, Real]:
        """terms(s)·x, as signals keyed by the power of s that each has still to pass."""
        levels: dict[int, Real] = defaultdict(lambda: np.zeros(len(self.wiring.rows)))
        for delay, product, part in _groups(terms):
            mixes: dict[tuple[int, float], Real] = defaultdict(lambda: np.zeros(self.top + 1))
            for coefficient, order in zip(part.coefficients, part.orders, strict=True):
                floor, fraction = split_order(order)
                inner = min(max(floor, 0), self.top)
                fraction = next((f for _, f in mixes if abs(f - fraction) < SAME_ORDER), fraction)
                mixes[floor - inner, fraction][inner] += coefficient
            for level in {level for level, _ in mixes}:
                signals = [self._power(f, mix) for (own, f), mix in mixes.items() if own == level]
                signal = np.sum(signals, axis=0)
                for factors in implicit_sections(product, self.approximation):
                    signal = self.wiring.filter(signal, factors)
                levels[level] += self.wiring.delay(signal, delay)
        return levels

    def _power(self, fraction: float, mix: Real) -> Real:
        """s^fraction times a mix of derivatives of x. Equal mixes share one filter."""
        if fraction == 0 or not mix.any():
            return mix @ self.derivatives
        size = mix[np.flatnonzero(mix)[-1]]
        mix = mix / size
        for known, known_mix, signal in self.filtered:
            if abs(known - fraction) < SAME_ORDER and np.allclose(mix, known_mix, 1e-14, 0):
                return size * signal
        signal = self.wiring.filter(mix @ self.derivatives, self.approximation._factors(fraction))
        self.filtered.append((fraction, mix, signal))
        return size * signal


def _most_states(side: Terms, approximation: Approximation, rule: Rule) -> int:
    """An upper bound on the states that one side of a ratio adds."""
    count = 0
    for delay, product, part in _groups(side):
        floors, fractions = zip(*map(split_order, part.orders), strict=True)
        count += sum(map(bool, fractions)) * (2 * approximation.order + 3)
        count += max(map(abs, floors))
        count += len(set(floors)) * len(product) * (2 * approximation.order + 3)
        if delay:
            count += len(set(floors)) * (int(delay / rule.dt) + 2 if rule.dt else rule.pade_order)
    return int(count)


def realise(ratios: Sequence[Ratio], approximation: Approximation, rule: Rule) -> Matrices:
    """The sum of `ratios`, with every power split at its floor and its fraction approximated.

    A numerator may hold negative orders. All ratios share the integrators that those need, and
    the differentiators of improper terms, so that no hidden mode sits on the stability boundary.
    """
    ratios = [without_whole_powers(ratio) for ratio in ratios if len(ratio.num)]
    sides = [side for ratio in ratios for side in (ratio.num, ratio.den)]
    sources = len(ratios)
    wiring = _Wiring(rule, sources, sum(_most_states(side, approximation, rule) for side in sides))
    nothing = np.zeros(len(wiring.rows))
    levels: dict[int, Real] = defaultdict(lambda: nothing)
    inputs = []
    for source, ratio in enumerate(ratios):
        require_causal(ratio)
        branch = _Branch(wiring, source, ratio.den, approximation)
        inputs.append(branch.apply(ratio.den)[0])
        for level, signal in branch.apply(ratio.num).items():
            levels[level] = levels[level] + signal

    # Column 0 stands for u from here on: each source is solved from den(s)·x = u.
    def solved(signals: Real) -> Real:
        signals = signals.copy()
        direct = np.zeros(signals.shape[:-1])
        for source, equation in enumerate(inputs):
            share = signals[..., source] / equation[source]
            removed = share[..., None] * equation
            signals -= removed
            # What rounding leaves of a cancelled weight would couple states that are apart.
            signals[abs(signals) <= 32 * EPS * abs(removed)] = 0.0
            direct += share
        return np.concatenate([direct[..., None], signals[..., sources : wiring.used]], axis=-1)

    if any(equation[source] == 0 for source, equation in enumerate(inputs)):
        raise ValueError("the approximated system has a pole at infinity; change the band or dt")
    live = [level for level, signal in levels.items() if solved(signal).any()]
    integrated = differentiated = nothing
    for level in range(min(live, default=0), 0):
        integrated = wiring.integrate(integrated + levels[level])
    for level in range(max(live, default=0), 0, -1):
        differentiated = wiring.differentiate(differentiated + levels[level])
    output = solved(levels[0] + integrated + differentiated)
    rows = solved(wiring.rows[sources : wiring.used])
    if not (np.isfinite(rows).all() and np.isfinite(output).all()):
        raise ValueError("the realisation overflows; rescale the system's units or narrow the band")
    a = rows[:, 1:] + np.eye(len(rows)) * (rule.dt > 0)
    return Matrices(a, rows[:, 0], output[1:], float(output[0]))


def realised_response(
    ratio: Ratio, approximation: Approximation, rule: Rule, s: Complex
) -> Complex:
    """The value of what `realise` builds, at s or at z = exp(s·dt), found without building it."""
    x = s
    if rule.dt:
        step = np.expm1(s * rule.dt)
        x = step / (rule.step * (1 + rule.weight * step))

    def delayed(delay: float) -> Complex:
        if not rule.dt:
            poles = pade_poles(rule.pade_order) / delay
            return np.prod((poles + s[..., None]) / (poles - s[..., None]), axis=-1)
        samples, fraction = split_delay(delay, rule.dt)
        lag = fraction * np.tanh(s * rule.dt / 2)
        return np.exp(-samples * rule.dt * s) * (1 - lag) / (1 + lag)

    def value(side: Terms) -> Complex:
        total = np.zeros_like(s)
        for coefficient, order, delay, product in side.rows():
            floor, fraction = split_order(order)
            term = coefficient * x**floor * (delayed(delay) if delay else 1)
            if fraction:
                term = term * approximation._factors(fraction)(x)
            for factors in implicit_sections(product, approximation):
                term = term * factors(x)
            total = total + term
        return total

    ratio = without_whole_powers(ratio)
    return value(ratio.num) / value(ratio.den)
