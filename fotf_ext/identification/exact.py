"""A short cut for records without noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fotf_ext.identification.forms import Form, Start
from fotf_ext.identification.onset import is_clean
from fotf_ext.identification.priors import signs_of_mirror
from fotf_ext.identification.regression import Projection, Record
from fotf_ext.identification.seeds import relocated
from fotf_ext.identification.selection import HIGHEST_ORDER
from fotf_ext.plant.sections import from_gaps, gaps_of, is_unstable, mirrored

# A misfit of this share of the output is rounding.
ROUNDING = 1e-7


def exact_fit(record: Record, starts: Sequence[Start]) -> Projection | None:
    """The lowest order that explains the record to rounding, from the best start."""
    u, y = record.u, record.y
    if not is_clean(y):
        return None
    fits = []
    for start in starts:
        if start.transient or start.u0 is None:
            continue
        start = replace(start, y0=float(y[0]) if start.y0 is None else start.y0)
        delay = int(np.argmax(y != start.y0)) - int(np.argmax(u != start.u0))
        if delay >= 0 and (fit := _lowest_order(record, start, delay)):
            fits.append(fit)
            if not (start.penalty or _far_fetched(fit) or any(_rivals(start, s) for s in starts)):
                break
    best = min(fits, key=lambda fit: fit.score, default=None)
    return None if best is None or _far_fetched(best) or _needlessly_unstable(best) else best


def _rivals(start: Start, other: Start) -> bool:
    return not (other.transient or other.penalty or other.u0 in (None, start.u0))


def _far_fetched(fit: Projection) -> bool:
    return signs_of_mirror(fit.form, fit.weights.tolist(), fit.y0, fit.record.y) > 0


def _needlessly_unstable(fit: Projection) -> bool:
    """Whether an unstable pole is all but cancelled, so that its mirror image does as well."""
    sections, record = fit.form.sections, fit.record
    if not any(map(is_unstable, sections)):
        return False
    stable = Projection(record, replace(fit.form, sections=tuple(map(mirrored, sections))))
    return stable.variance < record.suspect_floor


def _lowest_order(record: Record, start: Start, delay: int) -> Projection | None:
    length = len(record.y)
    for order in range(1, min(HIGHEST_ORDER, (length - delay) // 4) + 1):
        gaps = np.geomspace(min(10 / length, 0.1), min(300 / length, 0.9), order)
        guess = Form(from_gaps(list(gaps)), order, float(delay), start, start.u0 or 0.0)
        with np.errstate(all="ignore"):
            form = relocated(record, guess, 3)
            found = gaps_of(form.sections)
            snapped = (
                from_gaps([0j if abs(gap) * length < near else gap for gap in found])
                for near in (1e-2, 1e-5)  # rounding splits a double integrator widely
            )
            for sections in dict.fromkeys(snapped):
                fit = Projection(record, replace(form, sections=sections))
                if fit.variance < ROUNDING**2 * np.var(record.y):
                    return fit
    return None
