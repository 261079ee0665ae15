"""Keeping a part of the log: the user's window, or the one run in which something happens."""

import numpy as np

from fotf_ext.data.conditioning.gaps import BrokenRecordError, longest_bridge
from fotf_ext.data.conditioning.grid import Grid
from fotf_ext.data.conditioning.resampling import on_one_grid, part, share_rows
from fotf_ext.data.table import Series
from fotf_ext.data.values import MIN_SAMPLES, Signal, elapsed_time, window_rows

Window = tuple[float | None, float | None] | None


def on_grid_within(
    series: dict[str, Series], window: Window, dt: float | None, notes: list[str], stamped: bool
) -> tuple[dict[str, Signal], Grid, Signal]:
    """The signals in a window, their grid, and the input's values from before the window."""
    if window is not None and window != (None, None):
        return _windowed(series, *window, dt, notes, stamped)
    known = len(notes)
    try:
        return _windowed(series, None, None, dt, notes, stamped)
    except BrokenRecordError as error:
        if (run := _best_run(series)) is None:
            raise
        start, stop, is_only_one = run
        advice = f"window=({start:.10g}, {stop:.10g})"
        if not is_only_one:
            raise ValueError(
                f"{error.cause}: give {advice}, the longest run in which the input moves"
            ) from None
    notes[known:] = [
        f"the log has several runs, and the input is 0 in all but {advice}, which was kept"
    ]
    return _windowed(series, start, stop, dt, notes, stamped)


def _best_run(series: dict[str, Series]) -> tuple[float, float, bool] | None:
    """The ends of the longest run in which the input moves, and whether the others are idle."""
    u, y = series["input"], series["output"]
    stamped = np.flatnonzero(np.isfinite(y.stamps))
    measured = y.usable()[stamped]
    rows, elapsed = stamped[measured], elapsed_time(y.stamps[stamped])[measured]
    steps = np.diff(y.stamps[rows])
    breaks = (steps < 0) | (steps > (longest_bridge(len(rows)) + 1.5) * np.median(steps))
    if not 0 < breaks.sum() < 1000:
        return None
    ends = np.flatnonzero(np.r_[True, breaks, True])
    shared, active = share_rows(u, y), []
    for first, last in zip(ends[:-1], ends[1:] - 1, strict=True):
        span = y.stamps[rows[[first, last]]]
        own = (
            u.values[rows[first] : rows[last] + 1]
            if shared
            else u.values[(u.stamps >= span[0]) & (u.stamps <= span[1])]
        )
        own = own[np.isfinite(own)]
        if own.any() or u.on_change:
            moves = len(own) > (not u.on_change) and (u.on_change or np.ptp(own) > 0)
            active.append((bool(moves), last - first + 1, first, last))
    moves, count, first, last = max(active, default=(False, 0, 0, 0))
    if not moves or count < MIN_SAMPLES:
        return None
    return elapsed[first], elapsed[last], len(active) == 1 and count > 0.75 * len(rows)


def _windowed(
    series: dict[str, Series],
    start: float | None,
    stop: float | None,
    dt: float | None,
    notes: list[str],
    stamped: bool,
) -> tuple[dict[str, Signal], Grid, Signal]:
    output, cut_off = series["output"], np.zeros(0)
    ends = [-np.inf, np.inf]
    if (start, stop) != (None, None):
        first, last = window_rows(output.stamps, start, stop)
        if output.on_change and np.all(np.diff(output.stamps) >= 0):
            # It may rest across either end, so the values around the window are needed too.
            ends = [
                end if x is None else output.stamps[0] + x
                for x, end in zip((start, stop), ends, strict=True)
            ]
            first, last = max(first - 1, 0), min(last + 1, len(output))
        rows = {role: _rows_during(one, output, first, last) for role, one in series.items()}
        cut_off = series["input"].values[: rows["input"][0] if first else 0]
        series = {role: part(one, *rows[role]) for role, one in series.items()}
    signals, grid, began = on_one_grid(series, dt, notes, stamped)
    if output.on_change:
        notes.append(f"{output.what} is logged only when it changes, so each value was held")
        period = grid.stamped_dt or grid.dt
        at = began + period * np.arange(len(signals["output"]))
        inside = (at >= ends[0] - 0.05 * period) & (at <= ends[1] + 0.05 * period)
        signals = {role: signal[inside] for role, signal in signals.items()}
    return signals, grid, cut_off[~np.isnan(cut_off)]


def _rows_during(one: Series, output: Series, first: int, last: int) -> tuple[int, int]:
    """The rows of a series that cover those of the output from `first` up to `last`."""
    if share_rows(one, output):
        return first, last
    if (np.diff(output.stamps[: first + 1]) < 0).any():
        return 0, len(one)  # after a restart, a time does not say which run is meant
    latest = np.maximum.accumulate(np.nan_to_num(one.stamps, nan=-np.inf, posinf=-np.inf))
    begin = int(np.searchsorted(latest, output.stamps[first], side="right")) - 1
    end = int(np.searchsorted(latest, output.stamps[last - 1])) + 1
    return max(begin, 0), min(end, len(one))
