"""What a form is charged before any misfit: twice the logarithm of the odds against it."""

import math

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.identification.forms import Form
from fotf_ext.plant.cascade import fraction_at
from fotf_ext.plant.sections import INTEGRATOR, is_unstable

# Unstable plants are rare, as are those that answer without any lag: the record has to insist.
_UNSTABLE, _JUMP = 10.0, 5.0
# A zero slower than the record stands for drift, and says nothing sound about the static gain.
_DRIFT, _REVERSAL = 12.0, 30.0
# Coloured residuals are seldom true noise: extra poles would mostly chase nonlinearity.
_COLOUR_PRICE = 2.5
# In a loop y = r − u/C, so the old controller's inverse fits as well as the plant, and is simpler.
_MIRROR = 200.0


def intricacy(form: Form, weights: list[float], count: int, length: int, coloured: bool) -> float:
    """The Bayesian information criterion's charge for `count` unknowns, and for their kind."""
    # A sharp resonance has many frequencies to choose from, so one will fit the noise.
    sharpness = sum(
        math.log(max(1.0, section[0] / section[1] ** 2))
        for section in form.sections
        if len(section) == 2
    )
    drift = _drift(form, weights, length)
    charge = count * math.log(length) + 1.5 * sharpness + drift
    # A reversal would give the controller the wrong sign, so it must cut the misfit by a third.
    return charge * (_COLOUR_PRICE if coloured else 1) + 0.4 * length * (drift == _REVERSAL)


def improbability(form: Form, weights: list[float], y0: float, y: Real) -> float:
    """The charge for what real plants and experiments seldom do."""
    charge = form.start.penalty + _JUMP * (form.zeros == form.order)
    charge += _UNSTABLE * any(map(is_unstable, form.sections))
    return charge + _MIRROR * signs_of_mirror(form, weights, y0, y)


def signs_of_mirror(form: Form, weights: list[float], y0: float, y: Real) -> int:
    """In how many ways the form looks like the inverse of the old controller."""
    if not form.start.relaxing:
        return 0
    leaps = not form.start.transient and abs(y0 - y[0]) > 0.4 * np.ptp(y)
    return int(leaps) + answers_at_once(form, weights, len(y))


def is_suspect(form: Form, weights: list[float], length: int) -> bool:
    """Whether the form is unstable, or turns round after the record has ended."""
    return any(map(is_unstable, form.sections)) or _drift(form, weights, length) == _REVERSAL


def answers_at_once(form: Form, weights: list[float], length: int) -> bool:
    """Whether most of the response comes within two samples, as a controller's inverse does."""
    if form.delay > 1.5:
        return False
    fractions = (fraction_at(form.sections, weights, rate) for rate in (0.4, 0.04, 3 / length))
    fast, *slow = (abs(top / bottom) for top, bottom in fractions)
    return fast > 0.6 * max(slow)


def _drift(form: Form, weights: list[float], length: int) -> float:
    if not form.zeros:
        return 0.0
    if any(len(section) == 1 and -5 / length < section[0] < 0 for section in form.sections):
        return _REVERSAL  # an instability that the record never shows
    static, seen = (fraction_at(form.sections, weights, rate)[0] for rate in (0.0, 1 / length))
    if static * seen < 0:
        return _REVERSAL
    # Integrators can pass for a polynomial, which zeros then bend to any shape.
    bent = form.sections.count(INTEGRATOR) * (not 0.8 < static / (seen or 1.0) < 1.2)
    return _DRIFT * ((abs(static) < 0.75 * abs(seen)) + 2 * bent)
