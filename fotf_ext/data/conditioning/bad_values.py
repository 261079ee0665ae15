"""Numbers that are no measurements: error codes, and rows of totals."""

from decimal import Decimal

import numpy as np

from fotf_ext.data.conditioning.gaps import has_few_levels
from fotf_ext.data.table import OVER_RANGE, Series
from fotf_ext.data.values import MIN_SAMPLES, Signal

_NINES = [10.0**n - tail for n in range(3, 11) for tail in (1, 0.1, 0.01, 0.001)]
_CODES = np.array([*_NINES, *np.negative(_NINES), -99, -99.9, -99.99, -999.25, 8888, -8888, 888.8])
# The ends of integer types, also in tenths and hundredths. An actuator may really be set to one.
_TYPE_LIMITS = np.array(
    [
        *(n / scale for n in (32767, -32767, -32768, 65535) for scale in (1, 10, 100)),
        *(-127, -128, 2**31 - 1, -(2**31), 2**32 - 1),
    ]
)
# A DS18B20 that is loose (in Fahrenheit) or just powered, an open thermocouple, absolute zero.
_SENSOR_CODES = np.array([-196.6, 85, 1023.75, 2047.75, -273.15])
_HUGE = 1e30  # the largest floats, which some historians write for no value
_JUMP = 3  # times the largest change between other samples
_BRIEF = 10  # samples

_SUMMARY_ROWS = 6
_TOTALS = {"sum", "mean"}


def without_error_codes(series: Series, commanded: bool) -> Series:
    """Mark the usual codes for "no value", where the signal jumps to them from far away."""
    values, usable = series.values, series.usable()
    bad = (np.abs(values) >= _HUGE) & np.isfinite(values) & (np.abs(values) != OVER_RANGE)
    usable = usable & ~bad
    # Compared in single precision, as a PLC holds them.
    codes = np.array([*_CODES, *_TYPE_LIMITS, *(() if commanded else _SENSOR_CODES)], np.float32)
    extremes = [values.min(initial=_HUGE, where=usable), values.max(initial=-_HUGE, where=usable)]
    if np.isin(np.array(extremes, np.float32), codes).any():
        single = np.where(usable, values, np.nan).astype(np.float32)
        others = usable & ~np.isin(single, codes)
        for code in np.unique(single[usable & ~others]):
            here = single == code
            is_plausible = code in np.array(_TYPE_LIMITS if commanded else [85], np.float32)
            if _stands_apart(values, here, others) and (
                not is_plausible or _is_brief(here, series)
            ):
                bad |= here
    return series.marked_bad(
        np.flatnonzero(bad), lambda k: f"{values[k]:.10g}, which is a usual code for no value"
    )


def _stands_apart(values: Signal, here: np.ndarray, others: np.ndarray) -> bool:
    """Whether the value `here` is beyond the others, and is reached and left only by jumps."""
    code, rest = values[here.argmax()], values[others]
    if len(rest) < 2 or rest.min() <= code <= rest.max():
        return False
    kept = here | others
    jumps = np.abs(np.diff(values[kept]))[np.diff(here[kept])]
    # Without it, a step or a pulse to full scale would leave a constant. That is no code.
    return bool(jumps.min() > _JUMP * np.abs(np.diff(rest)).max() > 0)


def _is_brief(here: np.ndarray, series: Series) -> bool:
    edges = np.flatnonzero(np.diff(here, prepend=False, append=False))
    return bool(
        np.max(edges[1::2] - edges[::2]) <= _BRIEF and here.sum() < series.usable().sum() / 5
    )


def rows_of_samples(u: Series, y: Series, time: Series | None, notes: list[str]) -> slice:
    """The rows without the totals or means that a spreadsheet has below or above them."""
    length = len(y)
    stamps = np.full(length, np.nan) if time is None else time.values
    below = _summary_rows(u.values, y.values, stamps, may_be_at_rest=False)
    rest = slice(length - below - 1, None, -1)
    above = _summary_rows(u.values[rest], y.values[rest], stamps[rest], may_be_at_rest=True)
    for count, row in ((above, 0), (below, length - below)):
        if count:
            rows = f"{count} rows of statistics were" if count > 1 else "1 row of statistics was"
            notes.append(f"{rows} left out, at {y.at(row)}")
    return slice(above, length - below)


def _summary_rows(u: Signal, y: Signal, stamps: Signal, may_be_at_rest: bool) -> int:
    """How many rows at the end hold a statistic of all the rows before, in both signals.

    A plant at rest may be at the mean of what follows, so there only a jump of the output tells.
    """
    most = min(_SUMMARY_ROWS, len(y) - MIN_SAMPLES)
    steps = np.diff(stamps[-50:])
    if most < 1 or 0 <= steps[-1] / (steps[:-most].mean() or np.nan) < 20:
        return 0  # the last row is on time
    for count in range(1, most + 1):
        jumps = _jumps(y, count)
        if not jumps and (may_be_at_rest or not _jumps(u, count)):
            continue
        kinds = [_statistics_in(x[-count:], x[:-count], 0.1 if jumps else 1e-3) for x in (u, y)]
        rows = [
            a & b or (_TOTALS if a & _TOTALS and b & _TOTALS else set())
            for a, b in zip(*kinds, strict=True)
        ]
        found = set().union(*rows)
        if all(rows) and (found & _TOTALS or (count > 1 and {"min", "max"} <= found)):
            return count
    return 0


def _jumps(values: Signal, count: int) -> bool:
    """Whether one of the last values is a jump, or a level, that the signal has not made before."""
    body, last = values[-2000:-count], values[-count - 1 :]
    body = body[np.abs(body) < _HUGE]
    if len(body) < 2:
        return False
    steps = np.abs(np.diff(body))
    if np.mean(steps == 0) > 0.25 and has_few_levels(body):
        new = last[~np.isin(last, body) & np.isfinite(last)]
        return bool(len(new)) or bool((np.abs(np.diff(last)) > steps.max()).any())
    return bool((np.abs(np.diff(last)) > min(steps.max(), 10 * steps.mean())).any())


def _statistics_in(cells: Signal, body: Signal, share: float) -> list[set[str]]:
    """The statistics of `body` that each cell is, if rounded by up to this share of its range."""
    body = body[np.abs(body) < _HUGE]
    if len(body) < 2:
        return [set() for _ in cells]
    statistics = {"sum": body.sum(), "mean": body.mean(), "min": body.min(), "max": body.max()}
    statistics |= {"count": len(body), "deviation": body.std(ddof=1)}
    found = []
    for cell in cells.tolist():
        digits = Decimal(repr(cell)).normalize().as_tuple().exponent
        rounding = 0.5 * 10.0 ** min(digits, 0) if isinstance(digits, int) else np.nan
        slack = min(rounding, share * np.ptp(body)) + 1e-6 * abs(cell)
        found.append({name for name, value in statistics.items() if abs(cell - value) <= slack})
    return found
