"""Penalties on a fit before its misfit is counted: the BIC's, and those on unusual plants."""

import math
from dataclasses import dataclass

import numpy as np

from fotf_ext.identification.pem import DISTURBANCES, Fit, beyond_line, unknowns
from fotf_ext.plant.calibration import (
    HARDLY_EVER,
    RESONANT_DAMPING,
    SELDOM,
    UNEXPLAINED,
    UNUSUAL_GAIN,
)
from fotf_ext.plant.cascade import fraction_at
from fotf_ext.plant.sections import INTEGRATOR, rates_of

# In a loop y = r − u/C, so the old controller's inverse fits as well as the plant, and is simpler.
_CONTROLLER_INVERSE = 200.0
_WRONG_SIGN = 1e6
_SMALL = 0.02


@dataclass(frozen=True)
class Knowledge:
    """What is known of the plant before any fit. `sign` is that of a logged controller, or 0."""

    kind: str | None = None
    sign: float = 0.0
    sure_of_sign: bool = False
    open_loop: bool = False
    coarse: bool = False  # whether the sensor's steps are larger than its noise
    both_ways: bool = True  # whether the input goes up and down
    waits: bool = False  # whether the log begins before the experiment does


@dataclass(frozen=True)
class Penalties:
    """`unusual` applies only where the misfit is not white noise."""

    parameters: int
    start: float  # on how the record is read: its start, and whether it shows the old controller
    fixed: float
    unusual: float


def penalties(fit: Fit, known: Knowledge) -> Penalties:
    candidate, length = fit.candidate, len(fit.weighting)
    if known.kind not in (None, candidate.kind):
        return Penalties(0, 0.0, math.inf, 0.0)
    start = candidate.start
    reading = start.penalty + _CONTROLLER_INVERSE * signs_of_controller_inverse(fit)
    fixed = SELDOM / 2 * (candidate.zeros == candidate.order)
    if known.sign * static_numerator(fit) < 0:
        fixed += _WRONG_SIGN if known.sure_of_sign else 1.5 * HARDLY_EVER
    fixed += sum(effect.penalty for effect in candidate.effects) + _of_effects(fit, known)
    fixed += _of_the_unexplained(fit, known) + _of_the_transient(fit)
    # A long delay lets the input pass for the cause of anything that happens later.
    fixed += 2 * math.log1p(candidate.delay / 10) + SELDOM * (candidate.delay > 0.2 * length)
    features = [*_of_poles(fit, known), *_of_zeros(fit)]
    fixed += sum(penalty for penalty, _ in features)
    # An octave on each side of a frequency holds this many coefficients.
    near = sum(max(min(1.5 * omega / np.pi, 0.75) * length, 30) for _, omega in features if omega)
    count = len(fit.coefficients) + unknowns(candidate)
    # An integrator's initial state and the offset are one and the same.
    count -= start.transient and start.y0 is None and INTEGRATOR in candidate.sections
    return Penalties(count, reading, fixed, near * math.log(UNUSUAL_GAIN))


def static_numerator(fit: Fit, weights: list[float] | None = None) -> float:
    """B(1), whose sign is that of a stabilising controller."""
    weights = fit.numerator.tolist() if weights is None else weights
    return float(fraction_at(fit.candidate.sections, weights, 0.0)[0])


def signs_of_controller_inverse(fit: Fit) -> int:
    """In how many ways the fit looks like the inverse of the old controller."""
    start, y = fit.candidate.start, fit.signals.y
    if not start.relaxing:
        return 0
    leaps = not start.transient and abs(fit.y0 - y[0]) > 0.4 * np.ptp(y)
    return int(leaps) + answers_at_once(fit)


def answers_at_once(fit: Fit) -> bool:
    """Whether most of the response comes within two samples, as a controller's inverse does."""
    if fit.candidate.delay > 1.5:
        return False
    rates = np.array([0.4, 0.04, 3 / len(fit.signals.y)])
    fast, *slow = abs(np.divide(*fraction_at(fit.candidate.sections, fit.numerator, rates)))
    return bool(fast > 0.6 * max(slow))


def _of_the_unexplained(fit: Fit, known: Knowledge) -> float:
    """An experiment is made so that the input, and not the disturbances, moves the output."""
    other = fit.residual + fit.disturbance
    if known.waits and fit.candidate.start.transient:
        other = other + fit.part("transient")
    share = np.var(other) / np.var(fit.signals.y)
    share = max(share - (fit.signals.noise / np.std(fit.signals.y)) ** 2, 0.0)
    return UNEXPLAINED * math.log1p(share)


def _of_the_transient(fit: Fit) -> float:
    """A free initial state must not cancel the response. A step at the start may be any size."""
    if not fit.candidate.start.transient:
        return 0.0
    rest = beyond_line(fit.part("transient"), fit.through_plant(fit.signals.step))
    return SELDOM * min(max(np.ptp(rest) / np.ptp(fit.signals.y) - 1.5, 0.0), 5.0)


def _of_poles(fit: Fit, known: Knowledge) -> list[tuple[float, float]]:
    """A penalty for each unusual pole, and its frequency in rad/sample if it must prove itself."""
    length, found = len(fit.signals.y), []
    for rate in rates_of(fit.candidate.sections).tolist():
        if rate.imag < 0 or rate == 0:
            continue
        if rate.real > 0 and known.kind is None:
            # Growth that the record never shows is drift. Without feedback, it would show.
            doubtful = rate.real * length < 5 or known.open_loop
            # A loop that only relaxes fits many plants, and so cannot prove an unusual one.
            unproven = fit.candidate.start.relaxing * 0.05 * length
            found.append((SELDOM + HARDLY_EVER * doubtful + unproven, 3 * abs(rate)))
        if abs(rate) * length < 0.2 and known.kind is None:  # an integrator, in all but name
            found.append((HARDLY_EVER, 0.0))
        damping = abs(rate.real) / abs(rate)
        if damping < RESONANT_DAMPING:
            # A sharp resonance has many frequencies to choose from, so one will fit the noise.
            penalty = 3 * math.log(RESONANT_DAMPING / max(damping, 1e-6))
            # One that the record's start excites, and that never dies away, is ripple.
            lasting = HARDLY_EVER if fit.candidate.start.transient else SELDOM
            penalty += lasting * (damping < 0.02)
            # Under two periods, any wandering looks like one.
            penalty += 3 * HARDLY_EVER * (rate.imag * length < 4 * np.pi)
            # So is ringing that begins with a lone move and outlasts the record.
            penalty += length * (abs(rate.real) * length < 5 and not known.both_ways)
            found.append((penalty, rate.imag))
    if fit.candidate.sections.count(INTEGRATOR) > 1:
        found.append((SELDOM / 2, 0.0))
    return found


def _of_zeros(fit: Fit) -> list[tuple[float, float]]:
    """The same for zeros that change the slow response, as drift would."""
    candidate, length = fit.candidate, len(fit.signals.y)
    if not candidate.zeros:
        return []
    rates = np.append([0.0, 1 / length], np.geomspace(min(3 / length, 0.1), 0.5, 12))
    top, bottom = fraction_at(candidate.sections, fit.numerator, rates)
    static, seen = top[0], top[1] or 1e-300
    if static * seen <= 0:  # the response turns round only after the record has ended
        return [(HARDLY_EVER + 0.4 * length, 0.0)]
    found = []
    if static / seen < 0.75:
        found.append((SELDOM * (1 + 2 * (INTEGRATOR in candidate.sections)), 0.0))
    gains = top[1:] / bottom[1:] * rates[1:] ** candidate.sections.count(INTEGRATOR)
    if (gains / gains[0]).min() < -0.3:  # a large inverse response
        found.append((SELDOM, float(rates[1 + (gains / gains[0]).argmin()])))
    # A free initial state can cancel a slow response of the other sign, so that it never shows.
    if candidate.start.transient and (gains / gains[0])[rates[1:] < 0.2].min() < 0:
        found.append((2 * SELDOM, 0.0))
    return found


def _of_effects(fit: Fit, known: Knowledge) -> float:
    """Disturbances must not do the plant's work, and friction must oppose the motion."""
    candidate, penalty = fit.candidate, 0.0
    if not candidate.effects:
        return penalty
    response, travel = np.ptp(fit.part("input")), np.ptp(fit.signals.y)
    for effect in candidate.effects:
        part = fit.part(effect)
        if effect.name == "friction":
            size = static_numerator(fit, fit.sizes(effect).tolist())
            span = np.ptp(np.append(fit.signals.u, candidate.u0))
            if not -abs(static_numerator(fit)) * span < size < 0:
                return math.inf
            penalty += HARDLY_EVER * (bool(effect.where) != (INTEGRATOR in candidate.sections))
        elif effect.name == "output curve":
            if fit.slopes_of_curve(effect).min() < 0:
                return math.inf
            penalty += HARDLY_EVER * (np.ptp(part) > 0.25 * travel)
        elif effect.name in DISTURBANCES:
            # The noise model takes a small step. One that spoils the simulation is not there.
            small = effect.name in ("load", "jump") and np.ptp(part) < _SMALL * min(
                response, travel
            )
            if small or np.var(fit.residual + part) < np.var(fit.residual):
                return math.inf
            if not (candidate.kind == "integrating" and known.both_ways):
                penalty += HARDLY_EVER * (np.ptp(part) > response * (3 if known.both_ways else 0.7))
    return penalty
