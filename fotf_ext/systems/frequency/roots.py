"""Roots of a sum of powers of s on the principal sheet, −π < arg s ≤ π."""

import math

import numpy as np

from fotf_ext._support.arrays import Complex
from fotf_ext.systems.checks import UnsupportedError
from fotf_ext.systems.frequency.argument_principle import rounding_error, track
from fotf_ext.systems.frequency.asymptotes import at_origin, log_dominance
from fotf_ext.systems.symbolic.factors import Base
from fotf_ext.systems.symbolic.terms import Terms, common_factors

ON_THE_AXIS = 1e-9  # radians from the real axis, within which a root is real
_CUTS = (0.4871, 0.3719, 0.6133, 0.2417, 0.7591)  # off centre, as roots favour round positions

Box = tuple[complex, complex]  # opposite corners, in log s


def principal_roots(terms: Terms, other_side: Terms, name: str) -> Complex:
    """Every root that `other_side` does not cancel at s = 0, as often as its multiplicity.

    A factor s^α or (s + a)^α counts ⌈α⌉ times.
    """
    if not len(terms):
        return np.zeros(0, complex)
    shared = common_factors(terms.factors)
    parts = terms.over(shared).multiplied_out().by_delay()
    if len(parts) > 1:
        raise UnsupportedError(
            f"a sum of different delays has infinitely many {name}; use is_stable() for "
            f"stability, or to_ss().{name}() for those of a Padé approximation"
        )
    (terms,) = parts.values()
    if terms.factors:
        raise UnsupportedError(
            f"the {name} of a sum of implicit terms are not searched for; use is_stable() for "
            f"stability, or to_ss().{name}() for those of an approximation"
        )
    cancelled = at_origin(other_side)[1] if len(other_side) else 0.0
    roots = [np.zeros(max(math.ceil(terms.orders[-1] - cancelled - 1e-12), 0)), _roots(terms)]
    for base, power in shared:
        if isinstance(base, Base):
            roots += [_roots(Terms.of_base(base))] * math.ceil(power)
    return np.sort_complex(np.concatenate(roots))


def _roots(terms: Terms) -> Complex:
    """Those of an explicit, delay-free sum, other than 0."""
    terms = terms.shifted(-terms.orders[-1])
    if not (terms.orders % 1).any():
        rising = np.bincount(terms.orders.astype(int), terms.coefficients)
        return np.roots(rising[::-1])
    logs = np.array(_upper_log_roots(terms), complex)
    with np.errstate(over="ignore", invalid="ignore"):
        positive = np.exp(logs[abs(logs.imag) <= ON_THE_AXIS].real)
        negative = -np.exp(logs[abs(logs.imag - np.pi) <= ON_THE_AXIS].real)
        upper = np.exp(logs[abs(logs.imag - np.pi / 2) < np.pi / 2 - ON_THE_AXIS])
    return np.r_[positive, negative, upper, upper.conj()]


def _upper_log_roots(terms: Terms) -> list[complex]:
    """Logs of the roots in a strip a little wider than the upper half-plane."""
    low, high = log_dominance(terms, 0.5)
    for margin in _CUTS:
        box = complex(low, -margin / 4), complex(high, np.pi + margin / 4)
        if counted := _count_roots(terms, box):
            return _isolate(terms, box, *counted)
    raise ValueError("the roots cannot be told apart in double precision")


def _count_roots(terms: Terms, box: Box) -> tuple[int, complex] | None:
    """How many roots the box holds, and roughly their mean. None if one is on its edge."""
    low, high = box
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
    edge = track(terms, lambda x: np.interp(x, range(5), corners), np.linspace(0, 4, 65))
    if edge.blocked.any():
        return None
    count, centre = round(edge.phase / (2 * np.pi)), (low + high) / 2
    moment = ((edge.log_s[1:] + edge.log_s[:-1]) / 2 - centre) @ edge.changes / (2j * np.pi)
    return count, centre + moment / max(count, 1)


def _isolate(terms: Terms, box: Box, count: int, mean: complex) -> list[complex]:
    """Cut the box in two until each piece holds one root, simple or repeated."""
    if count == 0:
        return []
    low, high = box
    root = _newton(terms, mean, count - 1, box)
    if root is not None and _is_root(terms, root, count):
        return [root] * count
    size = high - low
    for cut in _CUTS:
        if size.real > size.imag:
            halves = (low, high - (1 - cut) * size.real), (low + cut * size.real, high)
        else:
            halves = (low, high - 1j * (1 - cut) * size.imag), (low + 1j * cut * size.imag, high)
        first, second = (_count_roots(terms, half) for half in halves)
        if first and second and first[0] + second[0] == count:
            return _isolate(terms, halves[0], *first) + _isolate(terms, halves[1], *second)
    return [mean if root is None else root] * count  # a cluster that rounding has merged


def _newton(terms: Terms, log_s: complex, derivative: int, box: Box) -> complex | None:
    """A root of the given derivative in log s, if the iteration stays inside the box."""
    low, high = box
    for _ in range(40):
        each = terms.each_scaled(np.array(log_s))[0] * terms.orders**derivative
        if (slope := each @ terms.orders) == 0:
            return None
        step = each.sum() / slope
        log_s -= step
        if not (low.real <= log_s.real <= high.real and low.imag <= log_s.imag <= high.imag):
            return None
        if abs(step) < 1e-15 * (1 + abs(log_s)):
            break
    return log_s


def _is_root(terms: Terms, root: complex, multiplicity: int) -> bool:
    log_s = np.array(root)
    each = terms.each_scaled(log_s)[0] * terms.orders ** np.arange(multiplicity)[:, None]
    return bool((abs(each.sum(axis=1)) <= 4 * rounding_error(terms, log_s, each)).all())
