"""The model that best explains a record."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from fotf_ext.data import Experiment
from fotf_ext.data.checks import require_informative
from fotf_ext.modelling.form import Form, Shape, rescaled
from fotf_ext.modelling.record_problem import Record, RecordProblem
from fotf_ext.modelling.search import (
    EXACT,
    Solution,
    clearly_better,
    descend,
    independent_samples,
    search,
)
from fotf_ext.systems import FOTF
from fotf_ext.systems.checks import Real

HOLDS = ("zoh", "linear")
_SEARCHED = 1500  # samples of a long record that the wide search sees
_CORRECTIONS = 12
_QUICK_ERROR = 0.03  # of the output's spread


@dataclass(frozen=True)
class RecordFit:
    """A solution whose residual is that of the exact model, in units of the output's spread."""

    problem: RecordProblem
    solution: Solution
    model: FOTF
    start: str


def fit_record(data: Experiment, form: Form, hold: str | None) -> RecordFit:
    """Search under each assumption about the start, and finish under each about the hold."""
    require_informative(data)
    if form.example.num_orders.max() > form.example.den_orders.max():
        raise ValueError("form is improper, so it has no time response: add a denominator term")
    if len(data) < 2 * form.unknowns + 4:
        raise ValueError(
            f"too few samples: {len(data)} cannot settle {form.unknowns} unknowns. "
            "Record for longer, or choose a simpler form"
        )
    spread, reach = float(data.y.std()), float(np.ptp(data.u) or abs(data.u[0]) or 1)
    starts = _starts(data, spread, reach)
    found = _promising(starts, form)
    best = None
    for start, shape in found.items():
        for each in [hold] if hold else HOLDS[: 1 + bool(np.ptp(data.u))]:
            problem = RecordProblem(replace(starts[start], hold=each), _fineness(len(data), 4000))
            solution = _made_exact(problem, form, shape)
            if best is None or clearly_better(solution.residual, best.solution.residual):
                gains = solution.linear[: len(shape.num_orders)] * spread / reach
                best = RecordFit(problem, solution, solution.shape.model(gains, data.dt), start)
            if best.solution.cost < len(data) * EXACT**2:
                return best
    assert best is not None
    return best


def _promising(starts: dict[str, Record], form: Form) -> dict[str, Shape]:
    """The starts that may be the best once the simulation is exact, and a shape for each."""
    found: dict[str, Solution] = {}
    best = next(iter(starts))
    for start, record in starts.items():
        if found and independent_samples(found[best].residual) > 0.7 * len(record.y):
            break  # only noise is left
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
            (data.u - u0) / reach, y, data.dt, data.y0 is None, False
        )
        for u0 in ([] if data.at_rest is False else levels)
    }
    # A step in the first samples cannot be told from a transient.
    shows_both = len(moves) and moves[-1] > len(data) / 20
    if data.at_rest is False or (shows_both and not (data.at_rest and data.u0 is not None)):
        u = (data.u - data.u[0]) / reach
        starts["in an unknown state"] = Record(u, y - y.mean(), data.dt, True, True)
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
        found = found._replace(residual=y - exact - found.linear[count:] @ rows[count:])
        settled = best is not None and found.cost > 0.98 * best.cost
        if best is None or found.cost < best.cost:
            best = found
        if settled or best.cost < len(y) * EXACT**2:
            break
        problem.target = y - exact + found.linear[:count] @ rows[:count]
    assert best is not None
    return best


def simulated(model: FOTF, record: Record) -> Real:
    """The exact response from rest of a model whose unit of time is the sample time."""
    times = np.arange(len(record.u), dtype=float)
    if record.hold == "linear":
        return np.asarray(model.forced_response(times, record.u).outputs)
    step = np.asarray(model.step_response(times).outputs)
    return fftconvolve(np.diff(record.u, prepend=0), step)[: len(times)]
