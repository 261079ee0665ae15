"""Delimited text: CSV, TSV, oscilloscope exports, serial dumps and LabVIEW measurement files."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from fotf_ext.data.formats.body import Body
from fotf_ext.data.formats.cells import Kind, kind_of, setting
from fotf_ext.data.formats.clocks import ClockReader
from fotf_ext.data.formats.dialects import SPACES, Dialect, find_dialect
from fotf_ext.data.formats.layout import HEAD_ROWS, Layout, find_layout, known_names
from fotf_ext.data.formats.lines import (
    LEGACY,
    encoding_of,
    legacy_spellings,
    line_blocks,
    require_few_lines,
)
from fotf_ext.data.formats.settings import recording_start
from fotf_ext.data.table import Column, Rows, Table
from fotf_ext.data.values import shown

_HEAD_CHARACTERS = 2_000_000
_BLOCK = 2048  # lines
_PARTS = 12
_TAIL = 20  # lines that the last one is compared with
_QUOTED_LINES = 20


def text_table(file: Path, decimal: str | None) -> Table:
    """The table in a text file."""
    encoding = encoding_of(file)
    require_few_lines(file)
    head = _head(file, encoding)
    if not any(line.strip() for line in head):
        raise ValueError("it is empty: export or record it again")
    start = recording_start(head)
    labview = head[0].lstrip('"').startswith("LabVIEW Measurement")
    dialect = find_dialect(head)
    rows = dialect.split_head(head)
    layout = find_layout(rows, decimal, "," if dialect.separator == ";" else "")
    _require_one_use_of_commas(dialect, rows, layout)
    columns = dialect.named(layout)
    if dialect.labels:
        layout.hint = ""
    if encoding == LEGACY:
        columns = list(map(_respelt, columns))
    if start is not None or labview:
        timed = ("time", "x_value")
        columns = [replace(c, unit="s") if c.name.lower() in timed else c for c in columns]
    read = partial(_read, file, encoding, dialect, layout, labview)
    return Table(columns, read, start or {}, layout.hint, 1.0 if labview else None)


def _require_one_use_of_commas(dialect: Dialect, rows: list[list[str]], layout: Layout) -> None:
    """Refuse "0,05,1,5" under "t,u", whose halves would pass for columns of whole numbers."""
    if dialect.separator != "," or dialect.labels or not layout.hint:
        return
    names = next(row for row in reversed(rows[: layout.first]) if "".join(row).strip())
    body = [cell.strip() for row in rows[layout.first : -1] for cell in row]
    whole = not any("." in cell for cell in body)
    if whole and known_names(names) > 1 and len(names) + 1 < layout.width <= 2 * len(names):
        raise ValueError(
            f"it has {len(names)} names over {layout.width} whole numbers, so its commas seem to "
            "be both separators and decimal marks: export it with semicolons or decimal points"
        )


def _head(file: Path, encoding: str) -> list[str]:
    head: list[str] = []
    for block in _blocks(file, encoding):
        head += block
        if len(head) >= HEAD_ROWS or sum(map(len, head)) > _HEAD_CHARACTERS:
            break
    return head[:HEAD_ROWS]


def _blocks(file: Path, encoding: str) -> Iterator[list[str]]:
    return map(_rejoined, line_blocks(file, encoding))


def _rejoined(lines: list[str]) -> list[str]:
    """Put a quoted cell that spans lines back on one, and leave the others blank."""
    if '"' not in "".join(lines):
        return lines
    opened = None
    for i in (i for i, line in enumerate(lines) if line.count('"') % 2):
        spans = opened is not None and i - opened <= _QUOTED_LINES
        if opened is not None and spans and re.match(r'(?:[^"]|"")*"(?:[,;\t]|$)', lines[i]):
            lines[opened : i + 1] = [" ".join(lines[opened : i + 1]), *[""] * (i - opened)]
            opened = None
        else:
            opened = i if re.search(r'(?:^|[,;\t])"(?:[^"]|"")*$', lines[i]) else None
    return lines


def _respelt(column: Column) -> Column:
    """A legacy file does not say its code page, so any spelling of a name is accepted."""
    name, *others = legacy_spellings(column.name)
    others += chain.from_iterable(map(legacy_spellings, column.aliases))
    return replace(column, name=name, aliases=tuple(others))


def _read(
    file: Path,
    encoding: str,
    dialect: Dialect,
    layout: Layout,
    labview: bool,
    positions: Sequence[int],
) -> Rows:
    body = Body(layout, positions, "line", "any" if dialect.separator == SPACES else "short")

    def add(block: list[str], number: int, quickly: bool = True) -> None:
        if quickly and _add_plain(body, block, number, dialect, layout, positions):
            return
        if quickly and len(block) >= 4 * _PARTS:  # narrow the odd lines down
            size = max(len(block) // _PARTS, _PARTS)
            for offset in range(0, len(block), size):
                add(block[offset : offset + size], number + offset)
            return
        for offset, line in enumerate(block):
            if line:
                body.add_row(number + offset, dialect.split(line))

    lines = islice(chain.from_iterable(_blocks(file, encoding)), layout.first, None)
    number, pending = layout.first + 1, list(islice(lines, _BLOCK))
    while pending:
        following = list(islice(lines, _BLOCK))
        if len(following) < _BLOCK:
            pending, following = pending + following, []
            if cut := _cut_off(pending, dialect):
                body.notes.append(f"the last line, {shown(cut)}, is cut off and was left out")
        if labview:  # each segment may repeat the header, whose lines all start with a word
            pending = ["" if line[:1].isalpha() or line[:1] == "*" else line for line in pending]
        tail = 0 if following else _TAIL  # where a row of totals may look like any other
        add(pending[: -tail or None], number)
        last = pending[-tail:] if tail else []
        add(last, number + len(pending) - len(last), quickly=False)
        number, pending = number + len(pending), following
    return body.rows()


def _add_plain(
    body: Body,
    lines: list[str],
    number: int,
    dialect: Dialect,
    layout: Layout,
    positions: Sequence[int],
) -> bool:
    """Read a block with NumPy, if all its lines are alike and its numbers plain."""
    clocks = [k for k, reader in enumerate(body.readers) if isinstance(reader, ClockReader)]
    marks = {reader.mark for k, reader in enumerate(body.readers) if k not in clocks}
    separator = None if dialect.separator == SPACES else dialect.separator
    if (
        dialect.stamped
        or dialect.labels
        or dialect.wrapped
        or marks not in ({"."}, {","} - {separator})
    ):
        return False
    numbers: Sequence[int] = range(number, number + len(lines))
    if "" in lines:
        numbers = [n for n, line in zip(numbers, lines, strict=True) if line]
        lines = [line for line in lines if line]
    text = "\n".join(lines)
    if not lines or len(clocks) == len(positions) or (":" in text and not separator):
        return False
    if separator and '"' in text and not _quotes_matter(text, separator):
        text = text.replace('"', "")
        lines = text.split("\n")
    if separator and '"' not in text:
        widths = {line.count(separator) + 1 for line in lines}
    else:
        widths = {
            len(dialect.split(line) if '"' in line else line.split(separator)) for line in lines
        }
    width = widths.pop()
    if widths or width < layout.width or "#" in text or "%" in text:
        return False
    if width > len(layout.columns) and any(dialect.split(lines[0])[len(layout.columns) :]):
        return False
    plain = text.replace(".", "?").replace(",", ".").split("\n") if marks == {","} else lines
    columns = [k for k in range(len(positions)) if k not in clocks]
    values = np.empty((len(lines), len(positions)))
    try:
        values[:, columns] = np.loadtxt(
            plain,
            delimiter=separator,
            usecols=[positions[k] for k in columns],
            comments=None,
            quotechar='"',
            ndmin=2,
        ).reshape(len(lines), len(columns))
        stamps = [[dialect.split(line)[positions[k]] for line in lines] for k in clocks]
    except (ValueError, IndexError, csv.Error):
        return False
    for k, cells in zip(clocks, stamps, strict=True):
        if any(kind_of(cell) is not Kind.CLOCK for cell in (cells[0], cells[-1])):
            return False
        values[:, k] = list(map(body.readers[k], cells))
    body.add_block(numbers, values)
    return True


def _quotes_matter(text: str, separator: str) -> bool:
    """Whether a quoted cell holds a separator, a quote or nothing, or is left open."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    return not len(parts) % 2 or '""' in text or separator in inside or "\n" in inside


def _cut_off(lines: list[str], dialect: Dialect) -> str:
    """Blank the last line and return it, if the file stops in the middle of it."""
    if not lines[-1].strip():
        return ""
    *before, last = (dialect.split(line) for line in lines[-_TAIL:] if line.strip())
    kinds = list(map(kind_of, last))
    if len(before) < 3 or not last or kinds[0] is Kind.BLANK or lines[-1].lstrip()[0] in "#`":
        return ""
    i = len(last) - 1
    earlier = [row[i].strip() for row in before if i < len(row)]
    lacks_cells = all(any(cell.strip() for cell in row[len(last) :]) for row in before)
    ends_in_number = len(earlier) == len(before) and all(map(setting, earlier))
    if not lacks_cells and not (ends_in_number and _is_stump(last[i].strip(), earlier)):
        return ""
    cut, lines[-1] = lines[-1], ""
    return cut


def _is_stump(cell: str, earlier: list[str]) -> bool:
    """Whether `cell` is the beginning of a number like the `earlier` ones."""
    value = setting(cell)
    if value is None:
        return kind_of(cell) is not Kind.MISSING or cell == "-"

    def ending(text: str) -> str:
        return re.sub(r"\d", "0", text.lstrip("+-0123456789")).replace("-", "+")

    endings = set(map(ending, earlier))
    usual = ending(earlier[-1])
    if len(endings) == 1 and usual:
        return ending(cell) != usual and usual.startswith(ending(cell))
    # In a free format only lost powers of ten show, and only they do much harm.
    values = [number[0] for text in earlier if (number := setting(text))]
    reach = 3 * (max(values) - min(values))
    jumps = abs(value[0] - values[-1]) > reach and value[0] != 0
    return jumps and len(cell) < min(map(len, earlier))
