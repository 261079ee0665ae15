"""Putting time stamps in order: newest row first, midnight, and the changes of summer time."""

import datetime
import zoneinfo
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fotf_ext.data.table import Series
from fotf_ext.data.values import Signal

_HOUR = 3600
_DAY = 86400
_EPOCH = datetime.datetime(1970, 1, 1)
_SUSPECTS = 20  # steps of about an hour that are looked up


def oldest_first(series: Series) -> Series:
    """The series with its rows in the order of time, where the log shows that order.

    A clock that restarts is left as it is, so that its runs are never mixed.
    """
    assert series.time is not None
    cycles = series.time.calendar.cycles if series.time.calendar else ()
    steps = np.diff(series.stamps[series.time.usable()])
    if not (steps < 0).any():
        return series
    for cycle in cycles:
        steps = np.where(np.abs(np.abs(steps) / cycle - 0.95) <= 0.05, -np.sign(steps), steps)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        series = series.take(slice(None, None, -1))
    assert series.time is not None
    stamped = series.time.usable()
    stamps = series.stamps.copy()
    for cycle in cycles:
        back = -np.diff(stamps[stamped], prepend=stamps[stamped][0])
        turns = np.cumsum((back > 0.9 * cycle) & (back <= cycle))
        if turns[-1] and series.time.calendar:
            stamps[stamped] += cycle * turns
            calendar = replace(series.time.calendar, cycles=(cycle,))
            return replace(series, time=replace(series.time, values=stamps, calendar=calendar))
    return series


def sorted_if_one_run(series: Series) -> Series:
    """Sort rows that a database or a ring buffer wrote out of order."""
    assert series.time is not None
    back = np.diff(series.stamps) < 0 if series.time.usable().all() else np.zeros(0, bool)
    if not back.any():
        return series
    order = np.argsort(series.stamps, kind="stable")
    steps = np.diff(series.stamps[order])
    usual = np.median(steps)
    steady = steps.min() > 0.5 * usual and steps.max() < 10 * usual
    shuffled = back.mean() > 0.25
    # Two runs that overlap in time would take turns.
    in_blocks = np.mean(np.abs(np.diff(order)) <= 3) > 0.9
    own = series.column.timed and shuffled and steps.min() > 0
    return series.take(order) if own or (steady and (shuffled or in_blocks)) else series


def without_clock_changes(series: dict[str, Series], notes: list[str]) -> dict[str, Series]:
    """Take the hour of summer time out of local stamps. The output's stamps show the change."""
    output = series["output"]
    change = _first_change(output)
    if change is None:
        return series
    k, start, shift = change
    way, moved = ("to", "back") if shift > 0 else ("from", "forward")
    notes.append(
        f"the clock changes {way} summer time (daylight saving) at {output.at(k)}, "
        f"so the later stamps were moved {moved} by an hour"
    )
    return {
        role: one.with_stamps(one.stamps - shift * _after(one, output, k, start, shift))
        for role, one in series.items()
    }


def _first_change(output: Series) -> tuple[int, float, int] | None:
    """The first row after a change, the start of the hour concerned, and the clock's shift."""
    assert output.time is not None
    calendar = output.time.calendar
    rows = np.flatnonzero(output.time.usable())
    if calendar is None or not calendar.local or len(rows) < 3:
        return None
    stamps = output.stamps[rows]
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    longest = max(1.5 * usual, 1.5 * np.partition(steps, -2)[-2], 1)
    forward = (steps >= _HOUR + 0.4 * usual * (usual > 600)) & (steps <= _HOUR + longest)
    back = (steps >= -_HOUR) & (steps < min(longest - _HOUR, 0.6 * usual)) & (usual <= _HOUR)
    back &= (steps < 0) | (usual > 0.9 * _HOUR)
    forward &= steps > 1.2 * usual
    for k in np.flatnonzero(forward | back)[:_SUSPECTS].tolist():
        shift = _HOUR if forward[k] else -_HOUR
        # The skipped hour lies between the two stamps, and the repeated one holds both.
        start = _HOUR * (stamps[k + 1] // _HOUR - (shift > 0))
        inside = stamps[k] < start if shift > 0 else stamps[k] < start + _HOUR
        if inside and _clocks_change(calendar.origins, start, shift):
            return int(rows[k + 1]), start, shift
    _require_hours_apart(output, stamps, calendar.origins)
    return None


def _require_hours_apart(output: Series, stamps: Signal, origins: tuple[float, ...]) -> None:
    """Refuse a log that was sorted by local time across the hour that comes twice."""
    hours, counts = (
        np.unique(stamps // _HOUR, return_counts=True) if np.ptp(stamps) > _HOUR else ((), ())
    )
    if len(hours) < 2 or not origins:
        return
    k = int(np.argmax(counts))
    start = _HOUR * hours[k]
    inside = stamps[stamps // _HOUR == hours[k]]
    elsewhere = np.diff(stamps[stamps // _HOUR != hours[k]])
    doubled = np.mean(np.diff(inside) == 0) > 0.4 if len(inside) > 2 else False
    if (
        doubled
        and len(elsewhere)
        and np.mean(elsewhere == 0) < 0.1
        and _clocks_change(origins, start, -_HOUR)
    ):
        raise ValueError(
            f"the clock changes from summer time (daylight saving), and the rows of the hour that "
            f"comes twice are mixed, from {output.at(np.argmax(output.stamps >= start))}: "
            "export the log with UTC stamps"
        )


def _after(one: Series, output: Series, k: int, start: float, shift: int) -> np.ndarray:
    """Which of a series' stamps were written after the change at the output's row `k`."""
    if shift > 0:
        return one.stamps >= start + _HOUR
    if np.array_equal(one.stamps, output.stamps, equal_nan=True):
        return np.arange(len(one)) >= k
    after = one.stamps >= start + _HOUR
    twice = np.flatnonzero((one.stamps >= start) & ~after)
    back = np.flatnonzero(np.diff(one.stamps[twice]) <= 0)
    if len(back):
        after[twice[back[0] + 1 :]] = True
    elif len(twice):
        # In a table of tags in the order of time, the rows say which of the two hours is meant.
        ends = sorted([output.row(0), output.row(-1)])
        rows = np.array([one.row(i) for i in twice])
        if one.place is not output.place or rows.min() < ends[0] or rows.max() > ends[1]:
            raise ValueError(
                f"{one.what} at {one.at(twice[0])} is stamped in the hour that comes twice when "
                "the clock changes from summer time (daylight saving): "
                "export the log with UTC stamps"
            )
        turn = (output.row(k) + output.row(k - 1)) / 2
        later = (rows - turn) * (output.row(k) - output.row(k - 1)) > 0
        between = np.abs(rows - turn) < abs(output.row(k) - turn)
        after[twice] = np.where(between, one.stamps[twice] < start + _HOUR / 2, later)
    return after


def _clocks_change(origins: tuple[float, ...], start: float, shift: int) -> bool:
    """Whether any country skips or repeats the hour at `start`. With no date, any night may."""
    if not origins:
        return start % _DAY // _HOUR in (1, 2, 3)
    for origin in origins:
        moment = _EPOCH + datetime.timedelta(seconds=origin + start + _HOUR / 2)
        if moment.hour in (23, 0, 1, 2, 3):
            for zone in _zones():
                first, second = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
                if first is not None and second == first + datetime.timedelta(seconds=shift):
                    return True
    return False


def _zones() -> Iterator[zoneinfo.ZoneInfo]:
    return map(zoneinfo.ZoneInfo, sorted(zoneinfo.available_timezones() - {"localtime"}))


def on_one_clock(series: dict[str, Series]) -> dict[str, Series]:
    """Make the stamps of different columns count from the origin of the output's."""
    output = series["output"]
    assert output.time is not None
    common, result = output.time.calendar, dict(series)
    for role, one in series.items():
        assert one.time is not None
        own = one.time.calendar
        if one.time.values is output.time.values or (own is None and common is None):
            continue
        if own is None or common is None or bool(own.origins) != bool(common.origins):
            raise ValueError(
                f"{one.what} and {output.what} are stamped by different kinds of clock: "
                "give time=, the one column of stamps for both"
            )
        lead = _first(one.stamps) - _first(output.stamps)
        shifts = [a - b for a in own.origins for b in common.origins]
        shifts = shifts or [n * cycle for cycle in own.cycles[:1] for n in (-1, 0, 1)] or [0]
        shift = min(shifts, key=lambda shift: abs(lead + shift))
        result[role] = replace(
            one, time=replace(one.time, values=one.stamps + shift, calendar=common)
        )
    return result


def _first(stamps: Signal) -> float:
    return float(stamps[np.isfinite(stamps).argmax()])
