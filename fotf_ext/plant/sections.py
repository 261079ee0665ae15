"""First- and second-order factors of a sampled denominator.

With q the one-sample delay and Δ = 1 − q, a section is ``(β,)`` for Δ + βq, or ``(β, α)`` for
Δ² + αΔq + βq. Both numbers vanish as the poles approach z = 1, so slow poles keep their digits.
A pole p is handled as its *gap* 1 − p for the same reason.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from fotf_ext._support.arrays import Complex, Real

Section = tuple[float, ...]
INTEGRATOR: Section = (0.0,)


def is_unstable(section: Section) -> bool:
    return min(section) < 0


def mirrored(section: Section) -> Section:
    """The section with an unstable pole p moved to 1/p."""
    if not is_unstable(section):
        return section
    if len(section) == 1:
        return (-section[0] / (1 - section[0]),)
    beta, alpha = section
    return (beta / (1 - alpha), -alpha / (1 - alpha))


def in_delay_powers(section: Section) -> list[float]:
    """Coefficients of 1, q, q², as `scipy.signal.lfilter` takes them."""
    if len(section) == 1:
        return [1.0, section[0] - 1]
    beta, alpha = section
    return [1.0, alpha + beta - 2, 1 - alpha]


def in_difference_powers(section: Section) -> Real:
    """Coefficients of 1, Δ, Δ²."""
    if len(section) == 1:
        return np.array([section[0], 1 - section[0]])
    beta, alpha = section
    return np.array([beta, alpha - beta, 1 - alpha])


def value_at(section: Section, difference: Complex) -> Complex:
    """The section at given values of Δ."""
    return np.polyval(in_difference_powers(section)[::-1], difference)


def gaps_of(sections: Iterable[Section]) -> list[complex]:
    gaps: list[complex] = []
    for section in sections:
        if len(section) == 1:
            gaps.append(complex(section[0]))
        else:
            beta, half_sum = section[0], sum(section) / 2
            larger = half_sum + complex(half_sum**2 - beta) ** 0.5
            gaps += [larger, larger.conjugate() if larger.imag else beta / larger]
    return gaps


def rates_of(sections: Iterable[Section]) -> Complex:
    """Poles in the s-plane, per sample."""
    poles = 1 - np.array(gaps_of(sections), dtype=complex)
    return np.log(np.where(abs(poles) < 1e-9, 1e-9, poles))


def from_gaps(gaps: Sequence[complex]) -> tuple[Section, ...]:
    """Sections for these poles, fastest first: the signals along the cascade then differ most."""
    sections = [_pair(gap, gap.conjugate()) for gap in gaps if gap.imag > 0]
    sections += [(gap.real,) for gap in gaps if gap.imag == 0]
    return tuple(sorted(sections, key=lambda section: -(abs(section[0]) ** (1 / len(section)))))


def _pair(first: complex, second: complex) -> Section:
    return ((first * second).real, (first + second - first * second).real)
