"""Turning rows as they were logged into signals on a uniform grid, with every repair noted."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fotf_ext.data.grid import Grid, plan_grid, resample
from fotf_ext.data.values import Signal, require_enough, require_within_limit

_OVER_RANGE = 9.9e37  # what SCPI instruments write for an overload


@dataclass(frozen=True)
class Trace:
    """One column's values, with what a message needs to point at one of them."""

    values: Signal
    what: str
    place: Callable[[int], str]
    unreadable: dict[int, str] = field(default_factory=dict)
    first: int = 0  # the row of the source that `values` starts at

    def part(self, start: int, stop: int) -> "Trace":
        """The rows from `start` up to `stop`."""
        return replace(self, values=self.values[start:stop], first=self.first + start)

    def at(self, row: int | np.integer) -> str:
        """Where a row is in the source."""
        return self.place(self.first + int(row))

    def usable(self) -> np.ndarray:
        """Which rows hold a number."""
        return np.abs(self.values) < _OVER_RANGE

    def fault(self, row: int | np.integer) -> str:
        """What is wrong in a row that is not usable."""
        if np.isnan(self.values[row]):
            return f"{self.what} has no value at {self.at(row)}"
        why = f"{self.values[row]:g}, which is not finite or is over range"
        return (
            f"{self.what} at {self.at(row)} holds {self.unreadable.get(self.first + int(row), why)}"
        )

    def require_numbers(self) -> None:
        """Refuse a column with no number at all."""
        if not self.usable().any():
            spoilt = np.flatnonzero(~np.isnan(self.values))
            why = self.fault(spoilt[0]) if len(spoilt) else f"{self.what} is empty"
            raise ValueError(f"{why}. No row of it can be read: check the choice of column")

    def require_readable(self) -> None:
        """Refuse text and infinite values. Missing cells may still be bridged."""
        spoilt = ~self.usable() & ~np.isnan(self.values)
        if spoilt.any():
            raise ValueError(
                f"{self.fault(spoilt.argmax())}. Correct it, empty it to have it bridged, "
                "or choose a window without it"
            )


def trim_ends(traces: dict[str, Trace], notes: list[str]) -> dict[str, Trace]:
    """Drop the incomplete rows at both ends, such as a footer, where nothing can be bridged."""
    for trace in traces.values():
        trace.require_numbers()
    usable = {role: trace.usable() for role, trace in traces.items()}
    start = max(int(mask.argmax()) for mask in usable.values())
    stop = min(len(mask) - int(mask[::-1].argmax()) for mask in usable.values())
    total = len(usable["output"])
    for count, row, end in ((start, start - 1, "start"), (total - stop, stop, "end")):
        if not count:
            continue
        culprit = next(traces[role] for role in traces if not usable[role][row])
        outside = slice(0, start) if end == "start" else slice(stop, total)
        for role in traces:
            if np.isinf(traces[role].values[outside]).any() and not traces[role].unreadable:
                traces[role].require_readable()
        if count > max(total // 2, 1):
            culprit.part(outside.start, outside.stop).require_readable()
            raise ValueError(
                f"unequal lengths: {culprit.fault(row)}, nor from there to the {end}, which is "
                f"{count} of {total} rows. Choose a window in which every column has values"
            )
        notes.append(f"{_rows(count)} dropped at the {end}, as {culprit.fault(row)}")
    require_enough(max(stop - start, 0))
    return {role: trace.part(start, stop) for role, trace in traces.items()}


def filled_stamps(time: Trace, signals: list[Trace], notes: list[str]) -> Signal:
    """Stamps that run forwards, with missing ones placed between their neighbours."""
    time.require_readable()
    rows = np.flatnonzero(time.usable())
    stamps = time.values[rows]
    backwards = np.flatnonzero(np.diff(stamps) < 0)
    if len(backwards):
        k = backwards[0]
        raise ValueError(
            f"time runs backwards in {time.what} at {time.at(rows[k + 1])}, by "
            f"{stamps[k] - stamps[k + 1]:g} s, {stamps[k] - stamps[0]:g} s into the record. "
            "Keep one run in the log, oldest row first, or choose a window that ends before it"
        )
    if stamps[0] == stamps[-1]:
        raise ValueError(f"time does not advance in {time.what}: choose another column, or give dt")
    if len(rows) == len(time.values):
        return stamps
    unstamped = ~time.usable() & np.any([signal.usable() for signal in signals], axis=0)
    if unstamped.any():
        notes.append(
            f"{time.fault(unstamped.argmax())}: {_rows(int(unstamped.sum()))} without a time "
            "placed evenly between the neighbouring rows"
        )
    return np.interp(np.arange(len(time.values)), rows, stamps)


def on_grid(
    signals: dict[str, Trace],
    stamps: Signal | None,
    dt: float | None,
    notes: list[str],
) -> tuple[dict[str, Signal], float]:
    """The signals at every sample, and the sample time. Without stamps, rows are `dt` apart."""
    output = signals["output"]
    rows = np.arange(len(output.values))
    if stamps is None:
        assert dt is not None
        grid = Grid(rows.astype(float), dt)
    else:
        rows = rows[np.any([signal.usable() for signal in signals.values()], axis=0)]
        grid = plan_grid(stamps[rows], dt)
    notes += [grid.note] if grid.note else []
    if lost := _bridged(grid, grid.position, "the log", partial(_place, output, rows)):
        notes.append(lost)
    repeated = np.flatnonzero(np.diff(grid.position) == 0)
    if len(repeated):
        notes.append(
            f"{_rows(len(repeated))} dropped for having the time of the next row, "
            f"the first at {output.at(rows[repeated[0]])}"
        )
    require_within_limit(grid.count, "the resampled record")
    require_enough(grid.count)
    samples = np.arange(grid.count, dtype=float)
    result = {}
    for role, signal in signals.items():
        signal.require_readable()
        known = signal.usable()[rows]
        position, values = grid.position[known], signal.values[rows[known]]
        if not known.all():
            _bridged(grid, position, signal.what, partial(_place, output, rows[known]))
            notes.append(
                f"{signal.fault(rows[known.argmin()])}: "
                f"{np.count_nonzero(~known)} missing in all, bridged from their neighbours"
            )
        exact = np.array_equal(position, samples)
        result[role] = values if exact else resample(position, values, samples, role != "output")
    return result, grid.dt


def _bridged(grid: Grid, position: Signal, what: str, place: Callable[..., str]) -> str:
    """Refuse gaps too long or too many to bridge, and describe the others."""
    missing = np.maximum(np.floor(np.diff(position) / grid.stride + 0.15) - 1, 0)
    if not missing.any():
        return ""
    present = len(position)
    longest = min(max(10, min(present // 50, 100)), max(present // 4, 1))
    worst = int(missing.argmax())
    if missing[worst] > longest:
        start, stop = position[worst : worst + 2] * grid.dt
        raise ValueError(
            f"{what} has a gap of {stop - start:g} s after {place(worst)}, from {start:g} to "
            f"{stop:g} s into the record. At most {longest} missing samples in a row are bridged: "
            "choose a window on one side of it"
        )
    if missing.sum() > 1.1 * present:
        raise ValueError(
            f"{what} lacks most of its samples, the first after {place(np.argmax(missing > 0))}: "
            "log every signal at one steady rate"
        )
    return (
        f"{missing.sum():.0f} missing sample{'s' * int(missing.sum() > 1)} bridged, "
        f"with the longest gap ({missing[worst]:.0f}) after {place(worst)}"
    )


def _place(trace: Trace, rows: np.ndarray, k: int) -> str:
    return trace.at(rows[k])


def _rows(count: int) -> str:
    return "1 row was" if count == 1 else f"{count} rows were"
