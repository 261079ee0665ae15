"""The model that best explains a record."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.data import Experiment
from fotf_ext.data.checks import require_informative
from fotf_ext.identification.fractional.form import Form, Shape, rescaled
from fotf_ext.identification.fractional.record_problem import (
    ExactProblem,
    Record,
    RecordProblem,
    simulated,
)
from fotf_ext.identification.fractional.search import (
    EXACT,
    Solution,
    clearly_better,
    descend,
    independent_samples,
    search,
)
from fotf_ext.systems import FOTF

HOLDS = ("zoh", "linear")
_SEARCHED = 1500  # samples of a long record that the wide search sees
_CORRECTIONS = 12
_POLISHED = 20_000  # samples up to which the exact response is affordable in a search
_QUICK_ERROR = 0.03  # of the output's spread


@dataclass(frozen=True)
class RecordFit:
    """A solution whose residual is that of the exact model, in units of the output's spread."""

    problem: RecordProblem
    solution: Solution
    model: FOTF
    start: str
    form: Form


def fit_record(data: Experiment, form: Form, hold: str | None) -> RecordFit:
    """The plainest variant of the form that no other clearly beats."""
    require_informative(data)
    if form.example.num_orders.max() > form.example.den_orders.max():
        raise ValueError("form is improper, so it has no time response: add a denominator term")
    if len(data) < 2 * form.unknowns + 4:
        raise ValueError(
            f"too few samples: {len(data)} cannot settle {form.unknowns} unknowns. "
            "Record for longer, or choose a simpler form"
        )
    first, *others = form.variants()
    best = _fitted(data, first, hold)
    for other in others:
        if best.solution.cost < len(data) * EXACT**2 or _is_noise(best.solution):
            break
        # Only a far better fit is evidence of an unstable plant.
        flipped = (other.example.den != form.example.den).any()
        if flipped and not _may_halve(other, best):
            break
        found = _fitted(data, other, hold)
        if clearly_better((1 + flipped) * found.solution.residual, best.solution.residual):
            best = found
    return best


def _is_noise(solution: Solution) -> bool:
    return independent_samples(solution.residual) > 0.7 * len(solution.residual)


def _may_halve(form: Form, best: RecordFit) -> bool:
    """Whether one quick search of `form` comes near to half the error of the best fit."""
    record = best.problem.record
    found = _searched(record, form, [])
    return found.cost < best.solution.cost / 3 + (_QUICK_ERROR / 10) ** 2 * len(record.y)


def _fitted(data: Experiment, form: Form, hold: str | None) -> RecordFit:
    """Search under each assumption about the start, and finish under each about the hold."""
    spread, reach = float(data.y.std()), float(np.ptp(data.u) or abs(data.u[0]) or 1)
    starts = _starts(data, spread, reach)
    holds = [hold] if hold else HOLDS[: 1 + bool(np.ptp(data.u))]
    best = None
    for (start, shape), each in product(_promising(starts, form).items(), holds):
        problem = RecordProblem(replace(starts[start], hold=each), _fineness(len(data), 4000))
        solution = _made_exact(problem, form, shape)
        if best is None or clearly_better(solution.residual, best[1].residual):
            best = problem, solution, start
        if best[1].cost < len(data) * EXACT**2:
            break
    assert best is not None
    problem, solution, start = best
    solution = _polished(problem, form, solution)
    gains = solution.linear[: len(solution.shape.num_orders)] * spread / reach
    return RecordFit(problem, solution, solution.shape.model(gains, data.dt), start, form)


def _promising(starts: dict[str, Record], form: Form) -> dict[str, Shape]:
    """The starts that may be the best once the simulation is exact, and a shape for each."""
    found: dict[str, Solution] = {}
    best = next(iter(starts))
    for start, record in starts.items():
        if found and _is_noise(found[best]):
            break
        found[start] = _searched(record, form, [solution.shape for solution in found.values()])
        if record.transient and start != best:
            if not clearly_better(found[start].residual, found[best].residual):
                break
            # What the plainer start lacks may be no more than the quick simulation's error.
            close = found[best].cost < _QUICK_ERROR**2 * len(record.y)
            return {key: found[key].shape for key in [best] * close + [start]}
        best = start if found[start].cost < found[best].cost else best
    return {best: found[best].shape}


def _starts(data: Experiment, spread: float, reach: float) -> dict[str, Record]:
    """The record under each assumption about its start that `data` leaves open, plainest first."""
    moves = np.flatnonzero(np.diff(data.u))
    if data.at_rest is False and not len(moves):
        raise ValueError(
            "the input is constant and the plant was not at rest, so the record does not show its "
            "gain: record a change of the input"
        )
    levels = [data.u0] if data.u0 is not None else [float(data.u[0]), 0.0][not len(moves) :]
    y = (data.y - (data.y.mean() if data.y0 is None else data.y0)) / spread
    starts = {
        f"at rest with the input at {u0:g}": Record(
            (data.u - u0) / reach, y, data.dt, data.y0 is None, False, spread / reach
        )
        for u0 in ([] if data.at_rest is False else levels)
    }
    # A step in the first samples cannot be told from a transient.
    shows_both = len(moves) and moves[-1] > len(data) / 20
    if data.at_rest is False or (shows_both and not (data.at_rest and data.u0 is not None)):
        u = (data.u - data.u[0]) / reach
        starts["in an unknown state"] = Record(u, y - y.mean(), data.dt, True, True, spread / reach)
    return starts


def _fineness(count: int, affordable: int) -> int:
    return min(max(affordable // count, 1), 6)


def _searched(record: Record, form: Form, hints: list[Shape]) -> Solution:
    """The best solution that a wide search on an abridged record leads to."""
    short = _abridged(record)
    ratio = short.dt / record.dt
    problem = RecordProblem(short, _fineness(len(short.u), 500))
    hints = [rescaled(shape, 1 / ratio) for shape in hints]
    found = search(problem, form, form.example_in(short.dt), hints)
    if short is record:
        return found
    return descend(RecordProblem(record), form, rescaled(found.shape, ratio), 8)


def _abridged(record: Record) -> Record:
    """Means over as many samples as the output's speed allows, from where the input first moves."""
    if len(record.u) <= _SEARCHED:
        return record
    moves = int(np.argmax(record.u != 0))
    first = max(moves - (len(record.u) - moves) // 10, 0)
    u, y = record.u[first:], record.y[first:]
    noise = np.mean(np.diff(y, 2) ** 2) / 6
    width = max(len(y) // (_SEARCHED // 2), 1)
    while width > 1 and _blocks(y, width).var(axis=1).mean() > 1.05 * noise + 0.003 * y.var():
        width = int(width / 1.5)
    u, y = _blocks(u, width).mean(axis=1), _blocks(y, width).mean(axis=1)
    part = slice(max(int(np.argmax(u != 0)) - _SEARCHED // 10, 0), None)
    return replace(record, u=u[part][:_SEARCHED], y=y[part][:_SEARCHED], dt=record.dt * width)


def _blocks(signal: Real, width: int) -> Real:
    return signal[: len(signal) // width * width].reshape(-1, width)


def _made_exact(problem: RecordProblem, form: Form, shape: Shape) -> Solution:
    """Fit again and again, each time with the quick simulation's own error taken off the output."""
    y, best = problem.record.y, None
    for _ in range(_CORRECTIONS):
        found = descend(problem, form, shape, 15)
        shape, count = found.shape, len(found.shape.num_orders)
        rows = problem.regressors(shape)
        if rows is None or not found.linear.any():
            return best or found
        exact = simulated(shape.model(found.linear[:count], 1.0), problem.record)
        if exact is None:
            return best or found._replace(residual=2 * y)
        found = found._replace(residual=y - exact - found.linear[count:] @ rows[count:])
        settled = best is not None and found.cost > 0.98 * best.cost
        if best is None or found.cost < best.cost:
            best = found
        if settled or best.cost < len(y) * EXACT**2:
            break
        problem.target = y - exact + found.linear[:count] @ rows[:count]
    assert best is not None
    return best


def _polished(problem: RecordProblem, form: Form, found: Solution) -> Solution:
    """Search on with the exact response, if the quick one's error is large beside what is left.

    That happens where a low order makes the output all but jump between samples.
    """
    record = problem.record
    quick = found.linear @ rows if (rows := problem.regressors(found.shape)) is not None else 0
    error = record.y - found.residual - quick
    done = found.cost < len(record.y) * (100 * EXACT) ** 2
    if done or len(record.y) > _POLISHED or error @ error < found.cost / 10:
        return found
    better = descend(ExactProblem(record), form, found.shape, 10)
    return better if better.cost < found.cost else found
