"""Poles, zeros and responses of a state space whose poles crowd around one point.

`centre` is that point: 1 for a discrete system, 0 for a continuous one. It is subtracted from A
first, so that a pole at 1 − 1e-9 is handled as the small number that it is.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import control as ct
import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components, shortest_path

from fotf_ext._support.arrays import EPS, Complex, Real

LARGEST_DIRECT_SOLVE = 48
MAX_STATES = 5000


class Matrices(NamedTuple):
    """A single-input, single-output state space; `b` and `c` are vectors."""

    a: Real
    b: Real
    c: Real
    d: float

    @classmethod
    def of(cls, sys: ct.StateSpace) -> "Matrices":
        a, b, c, d = (np.array(matrix, float) for matrix in (sys.A, sys.B, sys.C, sys.D))
        if not all(np.isfinite(matrix).all() for matrix in (a, b, c, d)):
            raise ValueError("the state space must be finite, but holds NaN or infinity")
        return cls(a, b.ravel(), c.ravel(), d.item())

    def to_ss(self, dt: float) -> ct.StateSpace:
        a, b, c = self.a.copy(), self.b[:, None].copy(), self.c[None, :].copy()
        return ct.StateSpace(a, b, c, self.d, dt, remove_useless_states=False)


def require_few_states(count: float) -> None:
    """Refuse a realisation whose dense matrices would not fit in memory."""
    if count > MAX_STATES:
        raise ValueError(
            f"the realisation needs {count:.0f} states, and the limit is {MAX_STATES}; "
            "use a longer sample time or a lower approximation order"
        )


def companion(num: Real, den: Real) -> Matrices:
    """Controllable canonical form of a proper num/den. Small coefficients are kept."""
    num = np.concatenate([np.zeros(len(den) - len(num)), num]) / den[0]
    den = den / den[0]
    a = np.eye(len(den) - 1, k=-1)
    a[:1] = -den[1:]
    return Matrices(a, np.eye(1, len(a))[0], num[1:] - num[0] * den[1:], float(num[0]))


def _balance(matrix: Real) -> Real:
    """Powers of two that even out the rows and columns of `matrix`.

    The diagonal must count: without it, a nearly triangular matrix is scaled without limit.
    """
    return scipy.linalg.lapack.dgebal(matrix, scale=1, permute=0)[3]


def balanced(system: Matrices) -> Matrices:
    """The same system, with its states scaled by powers of two."""
    a, b, c, d = system
    if not len(a):
        return system
    scale = _balance(np.block([[a, b[:, None]], [c, 0.0]]))
    scale = scale[:-1] / scale[-1]
    return Matrices(a * scale / scale[:, None], b / scale, c * scale, d)


def coupled_groups(a: Real) -> list[np.ndarray]:
    """Groups of states that drive each other, each after the groups that drive it."""
    if not len(a):
        return []
    count, labels = connected_components(a != 0, connection="strong")
    drivers: dict[int, set[int]] = {label: set() for label in range(count)}
    for driven, driver in zip(*(labels[index] for index in np.nonzero(a)), strict=True):
        if driven != driver:
            drivers[driven].add(driver)
    return [np.flatnonzero(labels == label) for label in TopologicalSorter(drivers).static_order()]


def reach(a: Real) -> np.ndarray:
    """Whether each column's state drives each row's, directly or through others."""
    return np.isfinite(shortest_path(a != 0, unweighted=True)) if len(a) else a != 0


def poles(a: Real, centre: float) -> Complex:
    """Eigenvalues, found group by group so that integrators and delays stay exact."""
    shifted = a - centre * np.eye(len(a))
    found = [np.linalg.eigvals(shifted[np.ix_(group, group)]) for group in coupled_groups(a)]
    return np.concatenate([np.zeros(0, complex), *found]) + centre


def zeros_and_gain(system: Matrices, centre: float) -> tuple[Complex, float]:
    """Finite invariant zeros, with any that cancel a pole, and the leading coefficient."""
    gain = 1.0
    a, b, c, d = balanced(system._replace(a=system.a - centre * np.eye(len(system.a))))
    # With no feedthrough, hold the output at 0: one state goes, and its update is the new output.
    while d == 0:
        if not c.any():
            return np.zeros(0, complex), 0.0
        pivot = int(np.argmax(abs(c)))
        rest = np.arange(len(c)) != pivot
        weights = c / c[pivot]
        d, gain = float(weights @ b), gain * float(c[pivot])
        if abs(d) <= 8 * EPS * (abs(weights) @ abs(b)):
            d = 0.0
        used = np.flatnonzero(weights[rest])
        a, column = a[:, rest], a[:, pivot]
        a[:, used] -= np.outer(column, weights[rest][used])
        a, b, c = a[rest], b[rest], weights @ a
    return poles(a - np.outer(b, c / d), 0.0) + centre, gain * d


class Resolvent:
    """Evaluates c·(x − A)⁻¹·b + d by substitution through the coupled groups of states."""

    def __init__(self, system: Matrices, centre: float) -> None:
        self.centre = centre
        self.system = system._replace(a=system.a - centre * np.eye(len(system.a)))
        self.steps = []
        for group in coupled_groups(system.a):
            rows = self.system.a[group]
            drivers = np.setdiff1d(np.flatnonzero(rows.any(axis=0)), group, assume_unique=True)
            self.steps.append((group, drivers, rows[:, drivers], _Group(rows[:, group])))

    def __call__(self, x: Complex) -> Complex:
        _, b, c, d = self.system
        chunk = max(1, 2**21 // max(len(b), LARGEST_DIRECT_SOLVE**2))
        if len(x) > chunk:
            return np.concatenate([self(x[i : i + chunk]) for i in range(0, len(x), chunk)])
        states = np.zeros((len(b), len(x)), complex)
        for group, drivers, coupling, solver in self.steps:
            states[group] = solver(x - self.centre, b[group, None] + coupling @ states[drivers])
        return c @ states + d


class _Group:
    """Solves (x − A)·states = drive for many x."""

    def __init__(self, a: Real) -> None:
        self.scale = _balance(a)[:, None] if len(a) > 1 else np.ones((1, 1))
        self.a = a * self.scale.T / self.scale
        if len(a) > LARGEST_DIRECT_SOLVE:
            self.triangle, self.basis = scipy.linalg.rsf2csf(*scipy.linalg.schur(self.a))

    def __call__(self, x: Complex, drive: Complex) -> Complex:
        if len(self.a) == 1:
            return drive / (x - self.a[0, 0])
        drive = drive / self.scale
        solve = self._by_elimination if len(self.a) <= LARGEST_DIRECT_SOLVE else self._by_schur
        states = solve(x, drive)
        # Either way mixes fast and slow states; refinement wins back the slow ones' digits.
        states += solve(x, drive - x * states + self.a @ states)
        return self.scale * states

    def _by_elimination(self, x: Complex, drive: Complex) -> Complex:
        pencils = x[:, None, None] * np.eye(len(self.a)) - self.a
        try:
            return np.linalg.solve(pencils, drive.T[..., None])[..., 0].T
        except np.linalg.LinAlgError:
            if len(x) == 1:
                return np.full_like(drive, np.nan)
            return np.hstack([self._by_elimination(x[[i]], drive[:, [i]]) for i in range(len(x))])

    def _by_schur(self, x: Complex, drive: Complex) -> Complex:
        states = self.basis.conj().T @ drive
        for i in reversed(range(len(states))):
            states[i] += self.triangle[i, i + 1 :] @ states[i + 1 :]
            states[i] /= x - self.triangle[i, i]
        return self.basis @ states
