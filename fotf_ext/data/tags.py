"""Tables with a row for each value, in which a column of tags says whose value it is."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from fotf_ext.data.columns import choose_signals, find, guess_time, matches, offers, stems, unit_of
from fotf_ext.data.conditioning.bad_values import read_with_quality
from fotf_ext.data.table import MAX_COLUMNS, Column, Series, Table
from fotf_ext.data.vocabulary import TAG_NAMES, VALUE_NAMES

_TAG_COLUMNS = 8


def choose_table(tables: Iterable[Table], asked: dict[str, Any]) -> Table:
    """The first view of a source that has the columns `asked` for, or else the nearest one."""
    tried: list[Table] = []
    if table := first_offering(tables, asked, tried):
        return table
    names = [key for key in asked.values() if isinstance(key, str)]

    def merit(table: Table) -> tuple[int, bool]:
        found = sum(bool(matches(table.columns, name)) for name in names)
        return found, bool(table.columns) and all(column.timed for column in table.columns)

    best = max(tried, key=merit)
    choose_signals(best, asked)
    return best


def first_offering(
    tables: Iterable[Table], asked: dict[str, Any], tried: list[Table]
) -> Table | None:
    """The first table that has the columns, as it is or by its tags. Others join `tried`."""
    for table in tables:
        for view in chain([table], _by_tag(table, asked)):
            if offers(view, asked):
                return view
            tried.append(view)
    return None


def _by_tag(table: Table, asked: dict[str, Any]) -> Iterable[Table]:
    """A view of the table for each of its columns that may hold tags."""
    columns = table.columns
    wanted = [asked[role] for role in ("input", "output") if isinstance(asked[role], str)]
    values = [i for i, column in enumerate(columns) if stems(column) & VALUE_NAMES]
    named = [i for i, column in enumerate(columns) if stems(column) & TAG_NAMES]
    tags = named + [i for i, column in enumerate(columns) if column.words and i not in named]
    tags = [i for i in tags if i not in values and not columns[i].timed][:_TAG_COLUMNS]
    if not tags or (len(wanted) == 2 and all(matches(columns, name) for name in wanted)):
        return
    found = table.read((), tags)
    for tag in tags:
        words = found[tag].words
        if not 2 <= len(words) <= MAX_COLUMNS:
            continue
        own = [i for i, column in enumerate(columns) if column.length == columns[tag].length]
        numbers = [i for i in own if i != tag and not (columns[i].words or columns[i].clock)]
        signals = [i for i in values if i in own][:1]
        try:
            time = _time_column(table, asked["time"], tag, signals)
        except ValueError:
            if tag in named and signals:
                raise
            continue
        signals += [i for i in numbers if i != time and i not in (*signals, *tags)]
        if signals and len(signals) * len(words) <= MAX_COLUMNS:
            plain = len(signals) == 1 or signals[0] in values
            view = _view(table, tag, words, time, signals, plain)
            # A column of remarks or modes is no reason to speak of tags.
            if (
                (tag in named and plain)
                or offers(view, asked)
                or any(matches(view.columns, w) for w in wanted)
            ):
                yield view


def _time_column(table: Table, key: Any, tag: int, signals: list[int]) -> int:
    time = guess_time(table, tag, [tag, *signals]) if key is None else find(table, key, "time")
    if time is None:
        raise ValueError(
            f"{table.label(tag)} holds tags, but their times were not found: give time=, the "
            "column of time stamps"
        )
    return time


def _view(
    table: Table, tag: int, words: Sequence[str], time: int, signals: list[int], plain: bool
) -> Table:
    """A column for each tag and signal. If `plain`, the tag alone names the first signal."""
    pairs = [(word, i) for i in signals for word in words]
    columns = []
    for word, i in pairs:
        own = table.columns[i].name or str(i)
        full = (f"{word}.{own}", f"{word}/{own}", f"{word} {own}")
        if plain and i == signals[0]:
            tail = word.replace("\\", ".").replace("/", ".").rpartition(".")[2]
            columns.append(Column(word, aliases=(*full, tail), timed=True))
        else:
            columns.append(Column(full[0], aliases=full[1:], timed=True))

    def load(positions: Sequence[int], as_text: Collection[int]) -> list[Series]:
        table.notes.clear()
        found = read_with_quality(table, {pairs[p][1] for p in positions}, [time], [tag])
        result = []
        for word, i in (pairs[p] for p in positions):
            code = list(found[tag].words).index(word) if word in found[tag].words else -1
            rows = np.flatnonzero(found[tag].values == code)
            result.append(replace(found[i], time=found[time]).take(rows))
            _require_one_source(result[-1], word)
        return result

    return Table(columns, load, hint=f"They are the tags in {table.label(tag)}", notes=table.notes)


def _require_one_source(series: Series, tag: str) -> None:
    """Refuse a tag that two devices or fields share, whose values would take turns."""
    values = series.values[series.usable()]
    if len(values) < 16:
        return
    near, far = (np.median(np.abs(values[n:] - values[:-n])) for n in (1, 2))
    twice = np.mean(np.diff(series.stamps) == 0) > 0.3
    if twice and near > 3 * far:
        raise ValueError(
            f"the tag {tag!r} has two values at the same times, as from two devices or fields: "
            "export only one of them"
        )


def with_own_time(table: Table, title: str, unit: str = "") -> Table:
    """A block or a sheet that logs one tag, or a few, as series that carry their times.

    The time is the column that says so, or else the first. `unit` is its unit, if it states none.
    """
    filled = [i for i, column in enumerate(table.columns) if column.name or not column.empty]
    guessed = guess_time(table, filled[-1], ())
    time = filled[0] if guessed is None else guessed
    signals = [
        i for i in filled if i != time and not (table.columns[i].clock or table.columns[i].words)
    ]
    signals = [i for i in signals if stems(table.columns[i]) & VALUE_NAMES] or signals
    columns = []
    for i in signals:
        own = table.columns[i]
        full = f"{title}.{own.name or i}" if title else own.name
        by_title = title and (len(signals) == 1 and (not own.name or stems(own) & VALUE_NAMES))
        name = title if by_title else own.name or full
        aliases = (full, title.rpartition(".")[2], title) if len(signals) == 1 else (full,)
        columns.append(Column(name, own.unit, aliases, timed=True))

    def load(positions: Sequence[int], as_text: Collection[int]) -> list[Series]:
        found = read_with_quality(table, [signals[p] for p in positions], [time])
        stamps = found[time]
        if unit and not unit_of(stamps.column):
            stamps = replace(stamps, column=replace(stamps.column, unit=unit))
        stamps = stamps if stamps.column.name else replace(stamps, what=f"the stamps of {title!r}")
        return [replace(found[signals[p]], time=stamps) for p in positions]

    return Table(columns, load, notes=table.notes)
