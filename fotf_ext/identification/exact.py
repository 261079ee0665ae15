"""A short cut for records without noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fotf_ext.identification.candidate import Candidate, Start
from fotf_ext.identification.initial_guesses import steiglitz_mcbride
from fotf_ext.identification.neighbours import HIGHEST_ORDER
from fotf_ext.identification.pem import Fit, Signals, refine, unknowns
from fotf_ext.identification.priors import signs_of_controller_inverse
from fotf_ext.identification.record.onset import is_clean
from fotf_ext.plant.calibration import NEGLIGIBLE
from fotf_ext.plant.sections import from_gaps, gaps_of, mirrored

# A misfit of this share of the output is rounding.
ROUNDING = 1e-7
_LONGEST_POLISH = 20_000


def exact_fit(signals: Signals, starts: Sequence[Start]) -> Fit | None:
    """The lowest order that explains the record to rounding, from the best start."""
    u, y = signals.u, signals.y
    if not is_clean(y):
        return None
    fits = []
    for start in starts:
        if start.transient or start.u0 is None:
            continue
        start = replace(start, y0=float(y[0]) if start.y0 is None else start.y0)
        delay = int(np.argmax(y != start.y0)) - int(np.argmax(u != start.u0))
        if delay >= 0 and (fit := _lowest_order(signals, start, delay)):
            fits.append(fit)
            contested = any(_compete(start, other) for other in starts)
            if not (start.penalty or signs_of_controller_inverse(fit) or contested):
                break
    best = min(fits, key=_penalty, default=None)
    if best is None or signs_of_controller_inverse(best) or _needlessly_unstable(best):
        return None
    return best


def _compete(start: Start, other: Start) -> bool:
    return not (other.transient or other.penalty or other.u0 in (None, start.u0))


def _penalty(fit: Fit) -> tuple[int, float]:
    count = len(fit.coefficients) + unknowns(fit.candidate)
    bic = count * np.log(len(fit.signals.y)) + fit.candidate.start.penalty
    return signs_of_controller_inverse(fit), bic


def _needlessly_unstable(fit: Fit) -> bool:
    """Whether an unstable pole is all but cancelled, so that its mirror image does as well."""
    candidate, signals = fit.candidate, fit.signals
    if candidate.kind != "unstable":
        return False
    stable = replace(candidate, sections=tuple(map(mirrored, candidate.sections)))
    return _misfit(Fit(signals, stable, signals.white)) < 1e-3


def _lowest_order(signals: Signals, start: Start, delay: int) -> Fit | None:
    """A plant of no finite order, such as a fractional one, gets the nearest that is stable."""
    length, near_enough = len(signals.y), None
    for order in range(1, min(HIGHEST_ORDER, (length - delay) // 4) + 1):
        gaps = np.geomspace(min(10 / length, 0.1), min(300 / length, 0.9), order)
        guess = Candidate(from_gaps(list(gaps)), order, float(delay), start, start.u0 or 0.0)
        with np.errstate(all="ignore"):
            candidate = steiglitz_mcbride(signals, guess, 3)
            found = gaps_of(candidate.sections)
            snapped = (
                from_gaps([0j if abs(gap) * length < near else gap for gap in found])
                for near in (1e-2, 1e-5)  # rounding splits a double integrator widely
            )
            for sections in dict.fromkeys(snapped):
                fit = Fit(signals, replace(candidate, sections=sections), signals.white)
                if _misfit(fit) < ROUNDING:
                    return fit
            if order > 5 and _misfit(fit) > 0.05:  # nonlinear, so no order will do
                break
            if not near_enough and _misfit(fit) < 0.01 and length <= _LONGEST_POLISH:
                stable = replace(fit.candidate, sections=tuple(map(mirrored, sections)))
                fit = refine(replace(signals, delays=(delay, delay)), stable, signals.white, 30)
                near_enough = fit if _misfit(fit) < NEGLIGIBLE else None
    return near_enough


def _misfit(fit: Fit) -> float:
    return float(np.sqrt(np.mean(fit.residual**2) / np.var(fit.signals.y)))
