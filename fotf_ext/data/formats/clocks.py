"""Reading dates and times of day as seconds."""

import math
import re
import warnings
from collections.abc import Sequence

from fotf_ext.data.formats.cells import DATE, Cell, Kind, clock_in, kind_of, tidy
from fotf_ext.data.values import shown


class ClockReader:
    """Reads one column's clock stamps, in order, as seconds from the first.

    `unit` is empty if stamps such as 12:30 leave hours:minutes and minutes:seconds both possible.
    The result then counts the last field.
    """

    mark = ""

    def __init__(self, sample: Sequence[Cell]) -> None:
        stamps = [match for cell in sample if (match := clock_in(cell))]
        telling = ("date", "third", "fraction", "half")
        self.unit = "s" if any(stamp[part] for stamp in stamps for part in telling) else ""
        self._origin: int | None = None
        self._date, self._midnight, self._previous = "", 0, 0.0
        self._minute, self._minute_start = "", 0.0

    def __call__(self, cell: Cell) -> float:
        """The stamp in seconds: NaN if it is missing, and inf if it is unreadable."""
        minute, _, seconds = str(cell).rpartition(":")
        # Most stamps differ from the one before only in their seconds.
        if minute and minute == self._minute and seconds.replace(".", "", 1).isdecimal():
            self._previous = self._minute_start + float(seconds)
            return self._previous
        stamp = clock_in(cell)
        if stamp is None and self._date and re.fullmatch(DATE, tidy(str(cell))):
            stamp = clock_in(f"{cell} 0:00:00")  # Excel and MATLAB leave midnight out
        if stamp is None:
            return math.nan if kind_of(cell) in (Kind.BLANK, Kind.MISSING) else math.inf
        if stamp["date"] and stamp["date"] != self._date:
            days = _days_between(self._date, stamp["date"]) if self._date else 0
            if days is None:
                return math.inf
            self._date, self._midnight = stamp["date"], self._midnight + 86400 * days
        whole, cycles = _time_of_day(stamp)
        if self._origin is None:
            self._origin = whole
        fraction = float(f"0.{stamp['fraction'] or stamp['milli'] or 0}")
        value = self._midnight + whole - self._origin + fraction
        for cycle in () if stamp["date"] else cycles:
            if 0.9 * cycle < self._previous - value <= cycle:  # the clock has come round
                self._midnight += cycle
                value += cycle
        self._previous = value
        plain = stamp["third"] and not (stamp["milli"] or stamp["zone"] or stamp["half"])
        self._minute = minute if plain else ""
        self._minute_start = round(value - fraction) - int(stamp["third"] or 0)
        return value

    def why_not(self, cell: Cell) -> str:
        """Why a cell is unreadable, to follow the word "holds"."""
        return f"{shown(cell)}, which is not a time like the column's others"


def _time_of_day(stamp: re.Match[str]) -> tuple[int, tuple[int, ...]]:
    """A stamp's whole seconds, and the spans after which such a clock may come round."""
    first, second = int(stamp["first"]), int(stamp["second"])
    if not (stamp["third"] or stamp["date"] or stamp["half"]):
        return 60 * first + second, (3600, 1440)
    if stamp["half"]:
        first = first % 12 + 12 * (stamp["half"] in "Pp")
    seconds = 86400 * int(stamp["days"] or 0) + 3600 * first + 60 * second
    if zone := stamp["zone"]:
        seconds -= int(zone[0] + "1") * (
            3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0)
        )
    return seconds + int(stamp["third"] or 0), (86400,)


def _days_between(earlier: str, later: str) -> int | None:
    """The days between the dates of two neighbouring rows.

    Day and month may come in either order. The right one is that in which the log runs on.
    """
    import pandas as pd

    spans = []
    for order in [{}] if earlier[:4].isdigit() else [{}, {"dayfirst": True}, {"yearfirst": True}]:
        with warnings.catch_warnings(action="ignore"):
            start, stop = (pd.to_datetime(x, errors="coerce", **order) for x in (earlier, later))
        if not pd.isna(start) and not pd.isna(stop):
            spans.append((stop - start).days)
    return min(spans, key=lambda days: (days < 0, abs(days)), default=None)
