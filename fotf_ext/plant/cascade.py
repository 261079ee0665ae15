"""A sampled plant response: a delay, a cascade of sections and a mix of their outputs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.plant.model import Response
from fotf_ext.plant.sections import (
    INTEGRATOR,
    Section,
    in_delay_powers,
    is_unstable,
    mirrored,
    rates_of,
    value_at,
)


@dataclass(frozen=True)
class Cascade(Response):
    """The plant q^delay · B(q)/A(q), where A is the product of `sections`.

    B is `weights` on the outputs of `cascade`, so k weights give k − 1 zeros. `delay` is in
    samples, and a fraction of one interpolates between its neighbours.
    """

    sections: tuple[Section, ...]
    weights: tuple[float, ...]
    delay: float
    dt: float

    @property
    def poles(self) -> Complex:
        """In the s-plane, rad/s."""
        return rates_of(self.sections) / self.dt

    @property
    def unstable_poles(self) -> int:
        return sum(len(section) for section in self.sections if is_unstable(section))

    @property
    def integrates(self) -> bool:
        return INTEGRATOR in self.sections

    @property
    def dead_time(self) -> float:
        """In seconds. Each pole without a zero leads its continuous twin by half a sample."""
        excess = sum(map(len, self.sections)) + 1 - len(self.weights)
        return max(self.delay - excess / 2, 0.0) * self.dt

    @property
    def sign(self) -> float:
        """The sign that an integrating controller must have: that of B(1)."""
        return 1.0 if self.basis(np.array([1e-30 + 0j]))[:, 0].real @ self.weights > 0 else -1.0

    def __call__(self, s: Complex) -> Complex:
        """The value at z = exp(s·dt)."""
        return np.array(self.weights) @ self.basis(s) * self.lag(s) / self.all_pass(s)

    def size(self, s: Complex) -> Real:
        """A fraction of a sample's delay dips at high frequency, but the next fraction does not."""
        return abs(np.array(self.weights) @ self.basis(s) / self.all_pass(s))

    def basis(self, s: Complex) -> Complex:
        """The transfer functions to the outputs of `cascade`."""
        difference = -np.expm1(-s * self.dt)
        through = np.ones_like(difference)
        rows = [through]
        for section in self.sections:
            through = through / value_at(mirrored(section), difference)
            rows += [through * difference, through][2 - len(section) :]
        return np.array(rows[::-1][: len(self.weights)])

    def lag(self, s: Complex) -> Complex:
        whole, fraction = divmod(self.delay, 1)
        return np.exp(-s * self.dt * whole) * (1 + fraction * np.expm1(-s * self.dt))

    def all_pass(self, s: Complex) -> Complex:
        """What turns the plant into a stable one of the same shape: 1 unless it is unstable."""
        factor = np.ones_like(s)
        for section in filter(is_unstable, self.sections):
            difference = -np.expm1(-s * self.dt)
            factor *= value_at(section, difference) / value_at(mirrored(section), difference)
        return factor

    def step_record(self, length: int) -> tuple[Real, Real]:
        """A clean record (u, y) from rest: a unit step, reshaped if the plant is unstable."""
        step = np.ones(length)
        outputs = cascade(self.sections, step)[: len(self.weights)]
        return through_all_pass(self.sections, step), delayed(
            np.array(self.weights) @ outputs, self.delay
        )


def cascade(sections: tuple[Section, ...], signal: Real) -> Real:
    """Rows that span polynomial/A applied to `signal`; the first k span the degrees below k.

    Taking them from along the cascade avoids high differences, which slow poles would not survive.
    Unstable sections are mirrored.
    """
    rows = np.empty((1 + sum(map(len, sections)), *signal.shape))
    row = len(rows) - 1
    rows[row] = signal
    for section in sections:
        signal = lfilter([1.0], in_delay_powers(mirrored(section)), signal)
        row -= len(section)
        rows[row] = signal
        if len(section) == 2:
            rows[row + 1] = signal
            rows[row + 1, ..., 1:] -= signal[..., :-1]
    return rows


def fraction_at(
    sections: tuple[Section, ...], weights: Iterable[float], difference: Any
) -> tuple[Any, Any]:
    """B and A at real values of Δ. Unstable sections are mirrored."""
    behind, terms = 1.0, []
    for section in map(mirrored, reversed(sections)):
        terms += [behind, behind * difference][: len(section)]
        own = difference if len(section) == 1 else difference**2
        behind = behind * (own + (1 - difference) * (section[0] + difference * sum(section[1:])))
    return sum(
        weight * term for weight, term in zip(weights, [*terms, behind], strict=False)
    ), behind


def through_all_pass(sections: tuple[Section, ...], signal: Real) -> Real:
    for section in filter(is_unstable, sections):
        signal = lfilter(in_delay_powers(section), in_delay_powers(mirrored(section)), signal)
    return signal


def delayed(signal: Real, samples: float) -> Real:
    """`signal` shifted along its last axis, from rest, with linear interpolation."""
    whole, fraction = int(samples), samples % 1
    kept = signal.shape[-1] - whole
    result = np.zeros_like(signal)
    if kept > 0:
        result[..., whole:] = signal[..., :kept]
        if fraction:
            result[..., whole:] *= 1 - fraction
            result[..., whole + 1 :] += fraction * signal[..., : kept - 1]
    return result
