"""Keeping a part of the log: the user's window, or the one run in which something happens."""

from dataclasses import dataclass

import numpy as np

from fotf_ext.data.conditioning.gaps import BrokenRecordError, longest_bridge
from fotf_ext.data.conditioning.grid import Grid
from fotf_ext.data.conditioning.resampling import on_one_grid, part, share_rows
from fotf_ext.data.table import Series
from fotf_ext.data.values import MIN_SAMPLES, Signal, elapsed_time, window_rows

Window = tuple[float | None, float | None] | None

_TRIALS = 20  # runs that are read in search of one without a gap


@dataclass(frozen=True)
class Kept:
    """The signals on their grid, and what the log shows of the input before them."""

    signals: dict[str, Signal]
    grid: Grid
    earlier: Series  # the input's values before the first sample
    began: float  # the stamp of the first sample


def on_grid_within(
    series: dict[str, Series], window: Window, dt: float | None, notes: list[str], stamped: bool
) -> Kept:
    """The signals in a window. A window is only advised once it has been read."""
    if window is not None and window != (None, None):
        return _windowed(series, *window, dt, notes, stamped)
    known = len(notes)
    try:
        return _windowed(series, None, None, dt, notes, stamped)
    except BrokenRecordError as error:
        broken = error
    y = series["output"]
    stamps = np.flatnonzero(np.isfinite(y.stamps))
    measured = y.usable()[stamps]
    rows, elapsed = stamps[measured], elapsed_time(y.stamps[stamps])[measured]
    steps = np.diff(y.stamps[rows])
    breaks = (steps < 0) | (steps > (longest_bridge(len(rows)) + 1.5) * np.median(steps))
    for trial in range(_TRIALS):
        if (run := _best_run(series["input"], y, rows, breaks)) is None:
            break
        first, last, is_only_one = run
        start, stop = (float(f"{elapsed[k]:.10g}") for k in (first, last))
        advice = f"window=({start:.10g}, {stop:.10g})"
        notes[known:] = [
            f"the log has several runs, and the input is 0 in all but {advice}, which was kept"
        ]
        try:
            kept = _windowed(series, start, stop, dt, notes, stamped)
        except ValueError as error:
            if not isinstance(error, BrokenRecordError) or error.gap is None:
                raise ValueError(f"{broken}. The longest is refused too: {error}") from None
            # A shorter record bridges less, and the input may have gaps of its own.
            own = y.stamps[rows[first : last + 1]]
            breaks[first:last] |= (own[1:] > error.gap[0]) & (own[:-1] < error.gap[1])
            continue
        if is_only_one and not trial:
            return kept
        raise ValueError(f"{broken.cause}: give {advice}, the longest run in which the input moves")
    raise broken


def _best_run(
    u: Series, y: Series, rows: np.ndarray, breaks: np.ndarray
) -> tuple[int, int, bool] | None:
    """The ends in `rows` of the longest run in which the input moves, and if all others idle."""
    ends = np.flatnonzero(np.r_[True, breaks, True])
    shared, active = share_rows(u, y), []
    if len(ends) > (100_000 if shared else 1000):
        return None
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
    # Beside runs that idle, a constant input is a step.
    if not (moves or len(active) == 1) or count < MIN_SAMPLES:
        return None
    return first, last, len(active) == 1 and count > 0.75 * len(rows)


def _windowed(
    series: dict[str, Series],
    start: float | None,
    stop: float | None,
    dt: float | None,
    notes: list[str],
    stamped: bool,
) -> Kept:
    u, output, skipped = series["input"], series["output"], 0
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
        skipped = rows["input"][0]
        series = {role: part(one, *rows[role]) for role, one in series.items()}
    signals, grid, began = on_one_grid(series, dt, notes, stamped)
    period = grid.stamped_dt or grid.dt
    if output.on_change:
        notes.append(f"{output.what} is logged only when it changes, so each value was held")
        at = began + period * np.arange(len(signals["output"]))
        inside = (at >= ends[0] - 0.05 * period) & (at <= ends[1] + 0.05 * period)
        signals = {role: signal[inside] for role, signal in signals.items()}
        began = at[inside.argmax()]
    # Of the rows that fall on the first sample, only the last is a part of the record.
    own = series["input"].stamps
    later = np.isfinite(own) & (own >= began + (not grid.by_row) * period / 2)
    count = int(np.append(later, True).argmax())
    count -= bool(count and not grid.by_row and own[count - 1] > began - period / 2)
    earlier = u.take(np.flatnonzero(u.usable()[: skipped + count]))
    return Kept(signals, grid, earlier, began)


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
