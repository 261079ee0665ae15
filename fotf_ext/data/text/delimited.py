"""Delimited text: CSV, TSV, oscilloscope exports, serial dumps and LabVIEW measurement files."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice

import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.data.table import UNREADABLE, Series, Table
from fotf_ext.data.text.body import Body
from fotf_ext.data.text.cells import Kind, NumberReader, kind_of
from fotf_ext.data.text.clocks import ClockReader
from fotf_ext.data.text.dialects import SPACES, Dialect, find_dialect
from fotf_ext.data.text.layout import Layout, find_layout, known_names
from fotf_ext.data.text.lines import TAIL, Text, cut_off
from fotf_ext.data.text.settings import recording_start

_BLOCK = 2048  # lines
_PARTS = 12


def delimited_table(text: Text, decimal: str | None) -> Table:
    """The table in a text whose lines are rows."""
    start = recording_start(text.head)
    labview = "".join(text.head[:1]).lstrip('"').startswith("LabVIEW Measurement")
    dialect = find_dialect(text.head)
    rows = dialect.split_head(text.head)
    layout = find_layout(rows, decimal, "," if dialect.separator == ";" else "", text.word)
    _require_one_use_of_commas(dialect, rows, layout)
    columns = list(layout.columns)
    if start is not None or labview:
        timed = ("time", "x_value")
        columns = [replace(c, unit="s") if c.name.lower() in timed else c for c in columns]
    notes: list[str] = []
    load = partial(_read, text, dialect, layout, labview, notes)
    return Table(
        columns, load, start or {}, layout.hint, start is not None, 1.0 if labview else None, notes
    )


def _require_one_use_of_commas(dialect: Dialect, rows: list[list[str]], layout: Layout) -> None:
    """Refuse "0,05,1,5" under "t,u", whose halves would pass for columns of whole numbers."""
    if dialect.separator != "," or not layout.hint:
        return
    names = next(row for row in reversed(rows[: layout.first]) if "".join(row).strip())
    body = [cell.strip() for row in rows[layout.first : -1] for cell in row]
    whole = not any("." in cell for cell in body)
    if whole and known_names(names) > 1 and len(names) + 1 < layout.width <= 2 * len(names):
        raise ValueError(
            f"it has {len(names)} names over {layout.width} whole numbers, so its commas seem to "
            "be both separators and decimal marks: export it with semicolons or decimal points"
        )


def _read(
    text: Text,
    dialect: Dialect,
    layout: Layout,
    labview: bool,
    notes: list[str],
    positions: Sequence[int],
    as_text: Collection[int],
) -> list[Series]:
    ragged = "any" if dialect.separator == SPACES else "short"
    body = Body(layout, positions, as_text, text.word, ragged)
    usual = dialect.split(text.head[min(layout.first, len(text.head) - 1)])[dialect.stamped :]

    def add(block: list[str], number: int, quickly: bool = True) -> None:
        if quickly and _add_plain(body, block, number, dialect):
            return
        if quickly and len(block) >= 4 * _PARTS:  # narrow the odd lines down
            size = max(len(block) // _PARTS, _PARTS)
            for offset in range(0, len(block), size):
                add(block[offset : offset + size], number + offset)
            return
        for offset, line in enumerate(block):
            if line and not body.add_row(number + offset, dialect.split(line)):
                body.follow_header(number + offset, dialect.names(line, usual))

    lines = islice(chain.from_iterable(text.blocks()), layout.first, None)
    number, pending = text.skipped + layout.first + 1, list(islice(lines, _BLOCK))
    while pending:
        following = list(islice(lines, _BLOCK))
        if len(following) < _BLOCK:
            pending, following = pending + following, []
            if cut := cut_off(pending, dialect.split):
                body.notes.append(f"the last line, {shown(cut)}, is cut off and was left out")
        if labview:  # each segment may repeat the header, whose lines all start with a word
            pending = ["" if line[:1].isalpha() or line[:1] == "*" else line for line in pending]
        tail = 0 if following else TAIL  # where a row of totals may look like any other
        add(pending[: -tail or None], number)
        last = pending[-tail:] if tail else []
        add(last, number + len(pending) - len(last), quickly=False)
        number, pending = number + len(pending), following
    series = body.series()
    notes[:] = body.notes
    return series


def _add_plain(body: Body, lines: list[str], number: int, dialect: Dialect) -> bool:
    """Read a block with NumPy, if all its lines are alike and its numbers plain."""
    columns = [k for k, reader in enumerate(body.readers) if isinstance(reader, NumberReader)]
    others = [k for k in range(len(body.readers)) if k not in columns]
    marks = {body.readers[k].mark for k in columns} or {"."}
    separator = None if dialect.separator == SPACES else dialect.separator
    if dialect.stamped or dialect.wrapped or marks not in ({"."}, {","} - {separator}):
        return False
    numbers = np.arange(number, number + len(lines), dtype=np.intc)
    if not all(lines):
        numbers = numbers[list(map(bool, lines))]
        lines = [line for line in lines if line]
    text = "\n".join(lines)
    if not lines or (":" in text and not separator):
        return False
    if separator and '"' in text and not _quotes_matter(text, separator):
        text = text.replace('"', "")
        lines = text.split("\n")
    if separator and '"' not in text:
        skeleton = text.encode(errors="replace").translate(None, _all_but(separator))
        first = separator.encode() * lines[0].count(separator)
        alike = skeleton + b"\n" == (first + b"\n") * len(lines)
        widths = {len(first) + 1} if alike else {0}
    else:
        widths = {
            len(dialect.split(line) if '"' in line else line.split(separator)) for line in lines
        }
    width = widths.pop()
    if widths or width < body.width or any(x in text and f"\n{x}" in f"\n{text}" for x in "#%"):
        return False
    if width > body.named and any(dialect.split(lines[0])[body.named :]):
        return False
    plain = text.replace(".", "?").replace(",", ".") if marks == {","} else text
    values = np.empty((len(lines), len(body.readers)))
    if columns:
        positions = [body.positions[k] for k in columns]
        read = _numbers(lines if plain is text else plain.split("\n"), separator, positions)
        if read is None and separator and '"' not in text:
            read = _numbers(_with_nan(plain, separator).split("\n"), separator, positions)
            if read is not None and np.isnan(read).all(axis=1).any():
                return False  # such a row may be no sample at all
        if read is None:
            return False
        values[:, columns] = read
    rows = list(map(dialect.split, lines)) if others else []
    texts = {k: body.cells(rows, k) for k in others}
    for k, cells in texts.items():
        ends = map(kind_of, (cells[0], cells[-1]))
        if isinstance(body.readers[k], ClockReader) and not set(ends) <= {Kind.CLOCK, Kind.BLANK}:
            return False
    for k, cells in texts.items():
        values[:, k] = list(map(body.readers[k], cells))
    values[np.isinf(values)] = UNREADABLE
    body.add_block(numbers, values)
    return True


def _numbers(lines: list[str], separator: str | None, positions: list[int]) -> np.ndarray | None:
    try:
        values = np.loadtxt(
            lines, delimiter=separator, usecols=positions, comments=None, quotechar='"', ndmin=2
        )
        return values.reshape(len(lines), len(positions))
    except (ValueError, IndexError):
        return None


@cache
def _all_but(separator: str) -> bytes:
    return bytes(set(range(256)) - set(f"{separator}\n".encode()))


def _with_nan(text: str, separator: str) -> str:
    """The text with "nan" in its blank cells, which NumPy does not take."""
    text = f"\n{text}\n"
    for before, after in [(separator, separator)] * 2 + [("\n", separator), (separator, "\n")]:
        text = text.replace(before + after, f"{before}nan{after}")
    return text[1:-1]


def _quotes_matter(text: str, separator: str) -> bool:
    """Whether a quoted cell holds a separator, a quote or nothing, or is left open."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    return not len(parts) % 2 or '""' in text or separator in inside or "\n" in inside
