"""Discrete systems as a tree of connected blocks.

Each block is evaluated in its own well-conditioned form, so a long delay or a cluster of poles
at z = 1 costs neither time nor digits. The joint state space is built only on demand.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fotf_ext._support.arrays import EPS, Complex, Real
from fotf_ext.systems.checks import warn
from fotf_ext.systems.rational import statespace
from fotf_ext.systems.rational.statespace import Matrices, require_few_states

MAX_SHIFTED_DEGREE = 12
MAX_CHECKED_DEGREE = 60
MOST_DENSE_STATES = 150


class Block(ABC):
    """A discrete single-input, single-output system."""

    states: int
    direct: float
    lag: int  # samples of pure delay, which turn the phase with no pole or zero to show it

    @abstractmethod
    def __call__(self, z: Complex) -> Complex: ...

    @abstractmethod
    def _realise(self) -> Matrices: ...

    @cached_property
    def matrices(self) -> Matrices:
        require_few_states(self.states)
        return self._realise()

    @cached_property
    def transition(self) -> Any:
        """A, in the form that multiplies fastest: a long delay leaves it almost empty."""
        return csr_array(self.matrices.a) if self.states > MOST_DENSE_STATES else self.matrices.a

    @cached_property
    def poles(self) -> Complex:
        return statespace.poles(self.matrices.a, centre=1.0)

    @cached_property
    def zeros(self) -> Complex:
        return statespace.zeros_and_gain(self.matrices, centre=1.0)[0]

    def features(self) -> Complex:
        """Points of the z-plane near which the response may change quickly."""
        return np.concatenate([self.poles, self.zeros])

    def envelope(self, z: Complex) -> Real:
        """A bound on the magnitude that delays do not ripple."""
        return abs(self(z))

    def __add__(self, other: Block) -> Block:
        return Parallel(self, other)

    def __sub__(self, other: Block) -> Block:
        return self + other * gain(-1.0)

    def __mul__(self, other: Block) -> Block:
        return Series(other, self)

    def __truediv__(self, other: Block) -> Block:
        # L/(1 + L) is the closed loop, and must not keep the open loop's poles as hidden modes.
        if isinstance(other, Parallel):
            for one, loop in [(other.first, other.second), (other.second, other.first)]:
                if not one.states and one.direct == 1 and _alike(loop, self):
                    return self.feedback(one)
        return self * Inverse(other)

    def feedback(self, other: Block, sign: float = -1) -> Block:
        """self/(1 − sign·self·other)."""
        return Feedback(self, other if sign == -1 else other * gain(-sign))


def evaluate(block: Block, z: Complex) -> Complex:
    """The block's values. Where one of its parts has a pole, the limit from outside the circle."""
    with np.errstate(all="ignore"):
        values = block(z)
        singular = ~np.isfinite(values) & np.isfinite(z)
        if singular.any():
            points = z[singular]
            step = 2.0**-46 * np.where(points == 0, 1, points)
            near, far = block(points + step), block(points + 2 * step)
            at_pole = np.where(near.real < 0, complex(-np.inf, np.nan), complex(np.inf, np.nan))
            limits = np.where(abs(far) > 1.5 * abs(near), 0, 2 * near - far)
            values[singular] = np.where(abs(near) <= 1.5 * abs(far), limits, at_pole)
    return values


class Dense(Block):
    """A state space, exactly as given."""

    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self.states, self.direct = len(matrices.a), matrices.d
        # Any row with no diagonal entry may be a link in a delay line.
        self.lag = self.states - int(np.count_nonzero(np.diag(matrices.a)))

    def _realise(self) -> Matrices:
        return self.matrices

    @cached_property
    def _resolvent(self) -> statespace.Resolvent:
        return statespace.Resolvent(self.matrices, centre=1.0)

    def __call__(self, z: Complex) -> Complex:
        return self._resolvent(z)


def gain(value: float) -> Dense:
    """A block with no states."""
    return Dense(Matrices(np.zeros((0, 0)), np.zeros(0), np.zeros(0), value))


class Delay(Block):
    """z^−samples."""

    def __init__(self, samples: int) -> None:
        self.states, self.lag, self.direct = samples, samples, 0.0
        self.poles, self.zeros = np.zeros(samples, complex), np.zeros(0, complex)

    def __call__(self, z: Complex) -> Complex:
        return z**-self.states

    def _realise(self) -> Matrices:
        first = np.eye(1, self.states)[0]
        return Matrices(np.eye(self.states, k=-1), first, first[::-1], 0.0)


@dataclass(eq=False)
class _Pair(Block):
    first: Block
    second: Block

    def __post_init__(self) -> None:
        self.states = self.first.states + self.second.states
        self.lag = self.first.lag + self.second.lag

    def _side_by_side(self) -> tuple[Real, Real, Real, Real, Real]:
        """The joint A before any connection, and each block's b and c over the joint states."""
        one, two = self.first.matrices, self.second.matrices
        before, after = np.zeros(len(one.b)), np.zeros(len(two.b))
        a = np.zeros((self.states, self.states))
        a[: len(before), : len(before)], a[len(before) :, len(before) :] = one.a, two.a
        return (
            a,
            np.r_[one.b, after],
            np.r_[one.c, after],
            np.r_[before, two.b],
            np.r_[before, two.c],
        )

    def features(self) -> Complex:
        return np.concatenate([self.first.features(), self.second.features()])


class Series(_Pair):
    """`first`, then `second`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.direct = self.first.direct * self.second.direct

    def __call__(self, z: Complex) -> Complex:
        return self.first(z) * self.second(z)

    def envelope(self, z: Complex) -> Real:
        return self.first.envelope(z) * self.second.envelope(z)

    def _realise(self) -> Matrices:
        a, b1, c1, b2, c2 = self._side_by_side()
        d1, d2 = self.first.direct, self.second.direct
        return Matrices(a + np.outer(b2, c1), b1 + d1 * b2, c2 + d2 * c1, self.direct)

    @cached_property
    def poles(self) -> Complex:
        return np.concatenate([self.first.poles, self.second.poles])

    @cached_property
    def zeros(self) -> Complex:
        return np.concatenate([self.first.zeros, self.second.zeros])


class Parallel(_Pair):
    """The sum of two blocks."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.direct = self.first.direct + self.second.direct

    def __call__(self, z: Complex) -> Complex:
        return self.first(z) + self.second(z)

    def envelope(self, z: Complex) -> Real:
        return self.first.envelope(z) + self.second.envelope(z)

    def _realise(self) -> Matrices:
        a, b1, c1, b2, c2 = self._side_by_side()
        return Matrices(a, b1 + b2, c1 + c2, self.direct)


class Feedback(_Pair):
    """`first` with `second` in a negative feedback path."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.return_difference = 1 + self.first.direct * self.second.direct
        if abs(self.return_difference) < 4 * EPS:
            raise ValueError("the loop is ill-posed: its direct feedthrough gives 1 + L = 0")
        self.direct = self.first.direct / self.return_difference

    def __call__(self, z: Complex) -> Complex:
        forward = self.first(z)
        return forward / (1 + forward * self.second(z))

    def envelope(self, z: Complex) -> Real:
        forward = self.first.envelope(z)
        return forward / np.maximum(1 - forward * self.second.envelope(z), 0)

    def _realise(self) -> Matrices:
        a, b1, c1, b2, c2 = self._side_by_side()
        d1, d2 = self.first.direct, self.second.direct
        error = -(c2 + d2 * c1) / self.return_difference
        output = c1 + d1 * error
        a += np.outer(b1, error) + np.outer(b2, output)
        return Matrices(a, b1 / self.return_difference + b2 * self.direct, output, self.direct)

    @cached_property
    def zeros(self) -> Complex:
        return np.concatenate([self.first.zeros, self.second.poles])


class Inverse(Block):
    """1/block."""

    def __init__(self, block: Block) -> None:
        if block.direct == 0:
            raise ValueError("the divisor has no direct feedthrough, so its inverse is not causal")
        self.block, self.states, self.direct = block, block.states, 1 / block.direct
        self.lag = block.lag

    def __call__(self, z: Complex) -> Complex:
        return 1 / self.block(z)

    def _realise(self) -> Matrices:
        a, b, c, d = self.block.matrices
        return Matrices(a - np.outer(b, c / d), b / d, -c / d, self.direct)

    def features(self) -> Complex:
        return self.block.features()


def _alike(one: Block, other: Block) -> bool:
    """Whether two blocks are wired from equal parts, in either order where that is the same."""
    if type(one) is not type(other) or one.states != other.states:
        return False
    if isinstance(one, _Pair) and isinstance(other, _Pair):
        orders = [(other.first, other.second), (other.second, other.first)]
        orders = orders[:1] if isinstance(one, Feedback) else orders
        return any(_alike(one.first, a) and _alike(one.second, b) for a, b in orders)
    if isinstance(one, Delay):
        return True
    pairs: Any = zip(one.matrices, other.matrices, strict=True)
    return all(np.array_equal(*pair) for pair in pairs)


def _about_one(coefficients: Real) -> tuple[Real, float]:
    """A polynomial in z as one in z − 1, and the share of it that rounding leaves in doubt."""
    rising = [Fraction(value) for value in coefficients[::-1]]
    shifted, errors = np.zeros((2, len(rising)))
    for power in range(len(rising)):
        parts = [math.comb(k, power) * value for k, value in enumerate(rising)]
        errors[power] = EPS * sum(abs(float(part)) for part in parts)
        # A root that only the coefficients' rounding keeps from z = 1 is an integrator.
        if shifted.any() or abs(float(sum(parts))) > errors[power]:
            shifted[power] = sum(parts)
    first, *others = np.flatnonzero(shifted)
    slowest = min(
        (abs(shifted[first] / shifted[k]) ** (1 / (k - first)) for k in others), default=1
    )
    doubt = errors[: first + 1] @ slowest ** np.arange(-first, 1.0) / abs(shifted[first])
    return shifted[::-1], float(doubt)


def from_polynomials(num: Real, den: Real) -> Block:
    """num(z)/den(z), with its pure delay set apart and no state removed."""
    num, den = np.trim_zeros(num, "f"), np.trim_zeros(den, "f")
    if not len(num):
        return gain(0.0)
    if len(num) > len(den):
        raise ValueError("the discrete transfer function is improper, so it is not causal")
    while num[-1] == den[-1] == 0:
        num, den = num[:-1], den[:-1]
    kept = max(len(np.trim_zeros(den, "b")), len(num))
    samples, den = len(den) - kept, den[:kept]
    require_few_states(kept - 1)
    if kept - 1 <= MAX_CHECKED_DEGREE and _about_one(den)[1] > 0.01:
        warn(
            "this discrete TransferFunction has lost its slow poles to rounding, so results with "
            "it may be wrong; sample a state space instead: control.ss(sys).sample(dt)"
        )
    if kept - 1 <= MAX_SHIFTED_DEGREE:
        shifted = statespace.companion(_about_one(num)[0], _about_one(den)[0])
        a, b, c, d = statespace.balanced(shifted)
        core = Dense(Matrices(a + np.eye(len(a)), b, c, d))
    else:
        core = Dense(statespace.companion(num, den))
    return Series(core, Delay(samples)) if samples else core
