"""What every file format is reduced to: named columns, of which a few are then read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fotf_ext.data.values import Signal, require_within_limit

MAX_COLUMNS = 10_000
MAX_UNPACKED_BYTES = 2**30


@dataclass(frozen=True)
class Column:
    """A signal that a source offers."""

    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()
    scope: tuple[str, ...] = ()  # the structs or the group that hold it
    length: int | None = None  # None where all columns share their rows
    dt: float | None = None  # the sample time that the source states for it
    clock: bool = False  # dates or times of day; `unit` is empty if h:m and m:s both fit


@dataclass
class Rows:
    """The values of the columns asked for. A missing cell is NaN, and an unreadable one is inf."""

    values: list[Signal]
    place: Callable[[int], str] = "sample {}".format
    unreadable: dict[tuple[int, int], str] = field(default_factory=dict)  # (column, row): why
    notes: list[str] = field(default_factory=list)


@dataclass
class Table:
    """The columns of a source, and the function that reads some of them by position."""

    columns: list[Column]
    read: Callable[[Sequence[int]], Rows]
    start: dict[str, Any] = field(default_factory=dict)  # u0, y0 and at_rest, where stated
    hint: str = ""  # why a column that the user expects may be absent
    placeholder_dt: float | None = None  # what the source states when it knows no sample time


def array_values(array: Any, name: str) -> Signal:
    """A typed array as floats. Dates and durations become seconds from the first one."""
    array = np.asarray(array)
    require_within_limit(array.size, name)
    if array.dtype.kind in "mM":
        known = array[~np.isnat(array)]
        if not len(known):
            return np.full(array.size, np.nan)
        return (array - known[0]) / np.timedelta64(1, "s")
    if array.dtype.kind not in "biuf":
        kind = "complex numbers" if array.dtype.kind == "c" else "text or objects"
        raise ValueError(f"{name} holds {kind}, not real numbers: choose another column")
    return array.astype(np.float64)


def require_small_enough(unpacked_bytes: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse compressed content before it is unpacked."""
    if unpacked_bytes > limit:
        raise ValueError(
            f"its content unpacks to {unpacked_bytes / 2**20:,.0f} MiB, past the limit of "
            f"{limit / 2**20:,.0f} MiB: save only the signals that are needed"
        )


def require_few_columns(count: int) -> None:
    """Refuse more than `MAX_COLUMNS` columns."""
    if count > MAX_COLUMNS:
        raise ValueError(
            f"it has more columns than the limit of {MAX_COLUMNS:,}: "
            "save only the signals that are needed, each down one column"
        )


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, which may be of any type, as bad input."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"it is not a readable {what} ({str(error)[:100] or type(error).__name__}): "
            "copy or export it again"
        ) from error
