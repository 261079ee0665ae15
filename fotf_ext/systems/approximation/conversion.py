"""A fractional system as a TransferFunction or a StateSpace that python-control can work with."""

import contextlib
import functools
import math
from collections.abc import Iterator

import control as ct
import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.approximation.fitting import RationalFit, corner_range
from fotf_ext.systems.approximation.polynomials import from_control, pade, to_polynomials, with_pade
from fotf_ext.systems.approximation.realisation import (
    IMPROPER,
    PADE_ORDER,
    Rule,
    has_sections,
    realise,
    realised_response,
)
from fotf_ext.systems.approximation.rules import MAX_APPROXIMATION_ORDER, Approximation, Oustaloup
from fotf_ext.systems.approximation.verification import Expected
from fotf_ext.systems.checks import warn_of_approximation
from fotf_ext.systems.frequency.argument_principle import count_right_of
from fotf_ext.systems.frequency.asymptotes import (
    cancels_at_origin,
    excess_order,
    log_dominance,
    series_at_origin,
)
from fotf_ext.systems.frequency.stability import is_stable
from fotf_ext.systems.rational import statespace
from fotf_ext.systems.rational.statespace import Matrices
from fotf_ext.systems.rational.zpk import Factored
from fotf_ext.systems.symbolic.ratio import Ratio, require_causal
from fotf_ext.systems.time.responses import step_values

# Decades beyond the corners: the least, and the most for a low order. Narrower bands come later.
MARGINS = [(3, 8), (2.5, 5), (2, 3.5), (2, 2.5), (1.5, 1.5)]
POLES_PER_DECADE = 1.5  # holds the ripple of the phase to about 0.2°
NOTICEABLE = 0.05  # an error that is worth a warning, as a share of the response
_NO_POLYNOMIALS = (
    "polynomials cannot hold this system: python-control would get %s wrong. Use to_ss(), or the "
    "system itself, which is exact; or rescale its unit of time, so that its corners lie near 1"
)
_MISHANDLED = "python-control gets %s wrong with this model; use the exact system"
_OTHER_MARGINS = (
    "this model's margins are off by over 2 % or 1 degree; take them from the exact system"
)


def suited_approximation(ratio: Ratio, dt: float = 0.0) -> Oustaloup:
    """A band from three decades below the system's corners to three above, or to 100/dt."""
    corners = np.array(corner_range(ratio))
    # Below the band s^α stops falling, so a low order needs a lower band to keep the DC gain.
    parts = [part for side in (ratio.num, ratio.den) for part in side.by_delay().values()]
    parts += [series_at_origin(x) for x in (ratio.num, ratio.den) if cancels_at_origin(x)]
    settled = min(log_dominance(part, 1e-4)[0] for part in parts)
    slowest = min(corners.min(), 1 / dt) if dt else corners.min()
    low = math.exp(np.clip(settled, math.log(slowest / 1e8), math.log(slowest / 1e3)))
    high = 1e3 * corners.max()
    if dt:
        low, high = max(low, 1e-11 / dt), 100 / dt
    order = math.ceil(POLES_PER_DECADE * math.log10(high / low) / 2)
    return Oustaloup(min(order, MAX_APPROXIMATION_ORDER), (low, high))


def to_tf(ratio: Ratio, rule: Approximation | None, pade_order: int | None) -> ct.TransferFunction:
    """The rule's model, or else the most accurate one that python-control handles."""
    rational = with_pade(ratio, pade_order or PADE_ORDER)
    if _has_whole_orders(rational) or (rule and has_sections(ratio)):
        num, den = to_polynomials(rational, rule or Oustaloup())
        model = _transfer_function(num, den)
        expected = _of_rule(rational, rule or Oustaloup(), np.roots(den), from_control(model))
        if fault := _fault(expected, model):
            if rule is None and rational is not ratio:
                raise ValueError(_NO_POLYNOMIALS % fault)
            warn_of_approximation(_MISHANDLED % fault + ", or to_tf() with no rule" * bool(rule))
    else:
        model = _fitted_tf(ratio, rule, pade_order)
    if pade_order is None:
        _check_pade(ratio, rational, refuse=rule is None)
    return model


def _fitted_tf(
    ratio: Ratio, rule: Approximation | None, pade_order: int | None
) -> ct.TransferFunction:
    """The first model that needs no warning, or else the first that python-control handles."""
    fault: str | None = "its response"
    best = None
    for found, expected, note in _fits(ratio, rule, pade_order, ranks=(0, 2, -1)):
        if note and best:
            continue
        with np.errstate(all="ignore"):
            model = _transfer_function(*found.polynomials())
        if not (fault := _fault(expected, model)):
            best = model, note
            if note != _OTHER_MARGINS:
                break
    if best is None:
        raise ValueError(_NO_POLYNOMIALS % fault)
    warn_of_approximation(best[1])
    return best[0]


def _fault(expected: Expected, model: ct.TransferFunction) -> str | None:
    return expected.fault(model) or (None if expected.has_margins(model) else "its margins")


def to_ss(ratio: Ratio, rule: Approximation | None, pade_order: int | None) -> ct.StateSpace:
    """The same as a state space. One that python-control mishandles comes with a warning."""
    require_causal(ratio)
    if excess_order(ratio) >= 1:
        raise ValueError(IMPROPER)
    tried = []
    for matrices, expected, note in _state_spaces(ratio, rule, pade_order):
        model = matrices.to_ss(0)
        fault = expected.fault(model)
        margins = None if fault else expected.has_margins(model)
        if fault or margins is False:
            note = _MISHANDLED % (fault or "its margins") + ", or no rule" * bool(rule)
        tried.append(((bool(fault), bool(note), not margins), model, note))
        if margins and not note:
            break
    if not tried:
        raise ValueError(
            "no rational model fits this system; give a rule with a narrower band, such as "
            "to_ss(Oustaloup(5, (0.01, 100)))"
        )
    _, model, note = min(tried, key=lambda item: item[0])
    warn_of_approximation(note)
    if pade_order is None:
        _check_pade(ratio, with_pade(ratio, PADE_ORDER), refuse=False)
    return model


def _state_spaces(
    ratio: Ratio, rule: Approximation | None, pade_order: int | None
) -> Iterator[tuple[Matrices, Expected, str]]:
    order = pade_order or PADE_ORDER
    if not (_has_whole_orders(ratio) or (rule and has_sections(ratio))):
        found = None
        for found, expected, note in _fits(ratio, rule, pade_order):
            yield from ((matrices, expected, note) for matrices in _forms(found))
        if found is not None or not has_sections(ratio):
            return
    rule = rule or suited_approximation(ratio)
    if cancels_at_origin(ratio.den) or cancels_at_origin(ratio.num):
        ratio = with_pade(ratio, order)
    wired = realise([ratio], rule, Rule(pade_order=order))
    expected = _of_rule(ratio, rule, statespace.poles(wired.a, 0.0), None, order)
    yield _reversed(statespace.balanced(wired)), expected, ""
    yield from ((matrices, expected, "") for matrices in _forms(Factored.of(wired, 0.0)))


def _forms(model: Factored) -> Iterator[Matrices]:
    yield _reversed(model.cascade())
    with np.errstate(all="ignore"):
        modal = model.modal()
    if np.isfinite(modal.c).all():
        yield modal


def _reversed(system: Matrices) -> Matrices:
    """With the last section first, A is in the Hessenberg form that python-control evaluates."""
    a, b, c, d = system
    return Matrices(a[::-1, ::-1], b[::-1], c[::-1], d)


def fitted(ratio: Ratio, band: tuple[float, float]) -> Factored:
    """The best fit within `band`, for a system whose implicit factors no rule covers."""
    models = RationalFit(with_pade(ratio, PADE_ORDER)).models(band)
    if not models:
        raise ValueError("no rational model fits this system; give a rule with a narrower band")
    return models[0]


def _fits(
    ratio: Ratio, rule: Approximation | None, pade_order: int | None, ranks: tuple[int, ...] = (0,)
) -> Iterator[tuple[Factored, Expected, str]]:
    """Fitted models from the most accurate down, each with a warning's text if it needs one.

    `ranks` picks among the models for one band: 0 is the most accurate, and −1 the least.
    """
    order = pade_order or PADE_ORDER
    fit = RationalFit(with_pade(ratio.without_dead_time(), order))
    rational, corners = with_pade(ratio, order), corner_range(ratio)
    steps: dict[tuple[str, float], Real] = {}
    bands = [rule.band] if rule else [fit.band(*pair) for pair in MARGINS]
    fits = functools.cache(fit.models)
    choices = [(band, k) for group in (bands[:3], bands[3:]) for k in ranks for band in group]
    notes = {band: "" if rule else _note_on_band(fit, band) for band in bands}
    for band, k in sorted(dict.fromkeys(choices), key=lambda choice: bool(notes[choice[0]])):
        if len(fits(band)) > abs(k):
            model = fits(band)[k].times(pade(ratio.dead_time, order))
            simulated = None if rule else rational
            expected = Expected(model.__call__, model.poles, corners, simulated, steps)
            yield model, expected, notes[band] or _OTHER_MARGINS * expected.moves_margins()


def _note_on_band(fit: RationalFit, band: tuple[float, float]) -> str:
    below, above = fit.distance_from_ends(np.array(band))
    narrow = band[0] > fit.corners[0] / 300 or band[1] < fit.corners[1] * 300
    return (
        f"this model holds only from {band[0]:.2g} to {band[1]:.2g} rad/s, as python-control "
        "cannot work with a wider one; outside that band, use the exact system"
    ) * bool(narrow or max(below[0], above[1]) > NOTICEABLE)


def _of_rule(
    ratio: Ratio,
    rule: Approximation,
    poles: Complex,
    simulated: Ratio | None,
    order: int = PADE_ORDER,
) -> Expected:
    """`poles` are computed ones, which rounding may have moved across the axis."""
    with contextlib.suppress(ValueError):
        if count_right_of(with_pade(ratio, order).den, 0.0) == 0:
            poles = -abs(poles.real) + 1j * poles.imag
    response = functools.partial(realised_response, ratio, rule, Rule(pade_order=order))
    return Expected(response, poles + 0j, corner_range(ratio), simulated)


def _has_whole_orders(ratio: Ratio) -> bool:
    return not (ratio.is_implicit or (np.r_[ratio.num.orders, ratio.den.orders] % 1).any())


def _transfer_function(num: Real, den: Real) -> ct.TransferFunction:
    """With a monic denominator, unless python-control would lose such coefficients.

    It takes a numerator below 2e-16 for zero, and its margins take their fourth powers.
    """
    sizes = abs(den[np.isfinite(den) & (den != 0)])
    scale = 1.0
    if num.any() and (abs(num).max() < 1e-12 or sizes.max() > 1e50 or sizes.min() < 1e-50):
        centre = (math.log10(sizes.max()) + math.log10(sizes.min())) / 2
        scale = 10.0 ** -round(np.nan_to_num(min(centre, math.log10(abs(num).max()) + 12)))
    return ct.TransferFunction(scale * num, scale * den, 0)


def _check_pade(exact: Ratio, rational: Ratio, refuse: bool) -> None:
    """Object if the default Padé approximant changes the stability or the step response."""
    longest = max(exact.num.delays.max(initial=0), exact.den.delays.max())
    if not longest:
        return
    times = longest * np.arange(1, 41) / 10
    try:
        same = not exact.den.delays.any() or is_stable(exact) == is_stable(rational)
        right, found = (step_values(ratio, times) for ratio in (exact, rational))
    except ValueError:
        return  # the exact system has no answer to compare with
    remedy = "give a higher pade_order, or use sample(dt), which keeps a delay exact"
    if not same:
        problem = (
            f"Pade's approximant of order {PADE_ORDER} changes this system's stability; {remedy}"
        )
        if refuse:
            raise ValueError(problem)
        warn_of_approximation(problem)
    elif (error := abs(found - right).max() / abs(right).max()) > NOTICEABLE:
        warn_of_approximation(
            f"Pade's approximant of order {PADE_ORDER} is a poor model of this delay: the step "
            f"response is off by {100 * error:.0f} %; {remedy}"
        )
