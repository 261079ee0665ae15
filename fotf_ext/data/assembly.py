"""From a table and the user's choices to the arguments of an `Experiment`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fotf_ext.data.columns import (
    choose_signals,
    digit_names,
    guess_time,
    label,
    listing,
    stems,
    time_rank,
)
from fotf_ext.data.conditioning import Trace, filled_stamps, on_grid, trim_ends
from fotf_ext.data.grid import advances_evenly, resample
from fotf_ext.data.table import Table
from fotf_ext.data.timebase import checked_time_unit, counts_samples, packed_clock, time_scale
from fotf_ext.data.values import Signal, as_sample_time, as_window, require_enough, window_rows

ColumnKey = str | int | None
Window = tuple[float | None, float | None] | None


@dataclass(frozen=True)
class Request:
    """The user's choices, as `read_experiment` documents them."""

    time: ColumnKey = None
    input: ColumnKey = None
    output: ColumnKey = None
    reference: ColumnKey = None
    dt: float | None = None
    time_unit: str | None = None
    u0: float | None = None
    y0: float | None = None
    at_rest: bool | None = None
    window: Window = None

    def columns(self) -> dict[str, ColumnKey]:
        """The column asked for in each role."""
        return {role: getattr(self, role) for role in ("time", "input", "output", "reference")}


def assemble(table: Table, request: Request) -> tuple[dict[str, Any], list[str]]:
    """The arguments of the `Experiment`, and what had to be repaired."""
    dt = None if request.dt is None else as_sample_time(request.dt)
    unit = checked_time_unit(request.time_unit)
    window = as_window(request.window)
    chosen = choose_signals(table, request.columns())
    named_by_digits = digit_names(table, request.columns(), chosen)
    named_time = chosen.pop("time", None)
    times = {
        role: guess_time(table, position, chosen.values()) if named_time is None else named_time
        for role, position in chosen.items()
    }
    traces, notes = _read(table, [*chosen.values(), *times.values()])
    notes += named_by_digits
    _review_guesses(table, request, chosen, traces)
    signals = {role: traces[position] for role, position in chosen.items()}

    stamps: dict[int | None, Trace] = {}
    for position in dict.fromkeys(times[role] for role in chosen):
        if position is not None and (
            named_time is not None or _is_time(table, position, traces[position], dt, notes)
        ):
            doubts = notes if dt is None else []
            stamps[position] = _in_seconds(table, position, traces[position], unit, dt, doubts)
    time = stamps.get(times["output"])
    for role in chosen:
        if time is not None and stamps.get(times[role], time) is not time:
            signals[role] = _aligned(signals[role], stamps[times[role]], time, notes)
    _require_equal_lengths([*signals.values(), *([time] if time else [])])
    if time is None:
        dt = dt or _stated_dt(table, chosen, notes)

    start = dict(table.start)
    rows = signals | ({"time": time} if time else {})
    if window != (None, None):
        counted = np.arange(len(rows["output"].values), dtype=np.float64)
        first, stop = window_rows(time.values if time else counted * (dt or 0), *window)
        start = start_after(start, rows["input"].values[:first])
        rows = {role: trace.part(first, stop) for role, trace in rows.items()}
    rows = trim_ends(rows, notes)
    if time:
        rows = _without_stray_start(rows, notes)
        seconds = filled_stamps(rows.pop("time"), list(rows.values()), notes)
    values, dt = on_grid(rows, seconds if time else None, dt, notes)

    given = {name: getattr(request, name) for name in ("u0", "y0", "at_rest")}
    start |= {name: value for name, value in given.items() if value is not None}
    names = {role: table.columns[i].name for role, i in chosen.items() if table.columns[i].name}
    signal_arguments = {"u": values["input"], "y": values["output"], "r": values.get("reference")}
    return {**signal_arguments, "dt": dt, "names": names, **start}, notes


def start_after(start: dict[str, Any], input_cut_off: Signal) -> dict[str, Any]:
    """What still holds of `u0`, `y0` and `at_rest` once the first samples are cut off."""
    if not len(input_cut_off):
        return start
    if start.get("u0") is not None and np.all(input_cut_off == start["u0"]):
        return start | {"at_rest": None}
    return dict.fromkeys(start)


def _read(table: Table, wanted: list[int | None]) -> tuple[dict[int, Trace], list[str]]:
    positions = sorted({position for position in wanted if position is not None})
    rows = table.read(positions)
    traces = {
        position: Trace(
            values,
            label(table, position),
            rows.place,
            {row: why for (column, row), why in rows.unreadable.items() if column == position},
        )
        for position, values in zip(positions, rows.values, strict=True)
    }
    require_enough(max(len(trace.values) for trace in traces.values()))
    return traces, rows.notes


def _review_guesses(
    table: Table, request: Request, chosen: dict[str, int], traces: dict[int, Trace]
) -> None:
    """Hold the choice of columns against their values."""
    for role, position in chosen.items():
        if table.columns[position].clock:
            raise ValueError(
                f"the {role}, {label(table, position)}, holds times: choose another column. "
                f"{listing(table)}"
            )
    if "reference" not in chosen:
        return
    u, y, r = (traces[chosen[role]] for role in ("input", "output", "reference"))
    if request.reference is None and r.usable().mean() < 0.5:
        del chosen["reference"]
        return
    # PID libraries name their signals from the controller's side, which is the other way round.
    guessed = request.input is None and request.output is None
    if guessed and "input" in stems(table.columns[chosen["input"]]):
        _require_equal_lengths([u, y, r])
        known = u.usable() & y.usable() & r.usable()
        errors = [np.abs(x.values[known] - r.values[known]).sum() for x in (u, y)]
        if 0 < errors[0] < errors[1] and "output" in stems(table.columns[chosen["output"]]):
            raise ValueError(
                f"{u.what} follows the set-point more closely than {y.what}, so they may be the "
                "controller's input and output. Give the plant's: input is the actuator's "
                "signal, and output the measurement"
            )


def _is_time(table: Table, position: int, trace: Trace, dt: float | None, notes: list[str]) -> bool:
    """Whether to follow a time column that the user did not name."""
    if time_rank(table.columns[position], position) == 1:
        return advances_evenly(trace.values)
    if np.isnan(trace.values).all():
        return False
    if dt is None:
        return True
    steps = np.diff(trace.values[trace.usable()])
    if np.all(steps >= 0) and steps.any():
        return True
    notes.append(f"{trace.what} does not run forwards, so the rows were taken as {dt:g} s apart")
    return False


def _in_seconds(
    table: Table,
    position: int,
    trace: Trace,
    unit: float | None,
    dt: float | None,
    notes: list[str],
) -> Trace:
    column = table.columns[position]
    if column.clock and column.unit:
        scale = 1.0
    elif unit is not None:
        scale = unit
    elif column.clock:
        raise ValueError(
            f"{trace.what} may hold hours:minutes or minutes:seconds: "
            "set time_unit to min or s, the unit of its last field"
        )
    elif counts_samples(column):
        if not (scale := dt or column.dt or 0.0):
            raise ValueError(f"{trace.what} counts samples: give dt, the sample time in seconds")
    elif (seconds := packed_clock(column, trace.values)) is not None:
        notes.append(f"{trace.what} was read as a clock, hhmmss. Set time_unit if it is not one")
        return replace(trace, values=seconds)
    else:
        scale, doubt = time_scale(column, trace.values, trace.what)
        notes += [doubt] if doubt and doubt not in notes else []
    return replace(trace, values=trace.values * scale)


def _aligned(signal: Trace, own: Trace, common: Trace, notes: list[str]) -> Trace:
    """A signal that has a time column of its own, at the output's times."""
    _require_equal_lengths([signal, own])
    step = np.nanmedian(np.diff(common.values))
    if len(own.values) == len(common.values) and np.allclose(
        own.values, common.values, rtol=0, atol=0.1 * abs(step), equal_nan=True
    ):
        return signal
    pair = trim_ends({"time": own, "output": signal}, [])
    signal = pair["output"]
    signal.require_readable()
    known = signal.usable()
    stamps = filled_stamps(pair["time"], [signal], notes)[known]
    if not step > 0:
        return signal  # the output's own time is refused later
    values = resample(stamps / step, signal.values[known], common.values / step, commanded=True)
    reach = np.median(np.diff(stamps))
    values[(common.values < stamps[0] - step / 2) | (common.values > stamps[-1] + reach)] = np.nan
    notes.append(f"{signal.what} has its own times, and was resampled at those of the output")
    return Trace(values, signal.what, common.place)


def _require_equal_lengths(traces: list[Trace]) -> None:
    if len({len(trace.values) for trace in traces}) > 1:
        lengths = ", ".join(f"{trace.what} has {len(trace.values)} samples" for trace in traces)
        raise ValueError(f"unequal lengths: {lengths}. Choose columns that were logged together")


def _stated_dt(table: Table, chosen: dict[str, int], notes: list[str]) -> float:
    stated = [dt for position in chosen.values() if (dt := table.columns[position].dt)]
    if not stated:
        raise ValueError(
            "the sample time is unknown: give time, the column of time stamps, or dt, the sample "
            f"time in seconds. {listing(table)}"
        )
    if max(stated) > 1.001 * min(stated):
        raise ValueError(
            f"the columns were sampled at different rates, every {min(stated):g} and "
            f"{max(stated):g} s: choose columns that were logged together"
        )
    if stated[0] == table.placeholder_dt:
        notes.append(
            f"the stated sample time of {stated[0]:g} s is also what LabVIEW writes when it knows "
            "none. Give dt to confirm or correct it"
        )
    return stated[0]


def _without_stray_start(rows: dict[str, Trace], notes: list[str]) -> dict[str, Trace]:
    """Drop a first row whose stamp is far from the rest, as when a capture starts in mid-line."""
    stamps = rows["time"].values
    if not advances_evenly(stamps[1:50]):
        return rows
    if not stamps[1] - stamps[0] > 100 * np.nanmedian(np.diff(stamps[1:50])):
        return rows
    notes.append(f"{rows['time'].at(0)} was dropped, as its time is far from the others")
    return {role: trace.part(1, len(stamps)) for role, trace in rows.items()}
