"""Excel workbooks, read by openpyxl."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from typing import IO, Any

from fotf_ext.data.columns import choose_signals
from fotf_ext.data.formats.body import Body
from fotf_ext.data.formats.cells import Cell
from fotf_ext.data.formats.dialects import find_dialect
from fotf_ext.data.formats.layout import HEAD_ROWS, NoTableError, find_layout
from fotf_ext.data.table import Rows, Table, damage_reported, require_small_enough
from fotf_ext.data.values import shown

_MAX_ROWS = 1_048_576  # Excel's own limit
_MAX_SHARED_BYTES = 2**27  # strings and styles, which openpyxl loads whole
_MAX_RATIO = 100  # real sheets shrink about tenfold


def excel_table(
    stream: IO[bytes],
    asked: dict[str, Any],
    sheet: str | int | None,
    decimal: str | None,
    resources: ExitStack,
) -> Table:
    """The table in `sheet`, or in the only sheet that has the columns `asked` for."""
    import openpyxl

    _require_modest(stream)
    with damage_reported("workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    resources.callback(book.close)
    if sheet is not None:
        return _sheet_table(_find_sheet(book.worksheets, sheet), decimal)
    tables, failure = {}, NoTableError("it has no sheet of cells: save the log in one")
    for page in book.worksheets:
        try:
            tables[page.title] = _sheet_table(page, decimal)
        except NoTableError as error:
            failure = error
    if not tables:
        raise failure
    fitting = [title for title, table in tables.items() if _offers(table, asked)] or list(tables)
    if len(fitting) > 1:
        raise ValueError(
            f"several sheets hold a table: set sheet to one of {', '.join(map(shown, fitting))}"
        )
    return tables[fitting[0]]


def _require_modest(stream: IO[bytes]) -> None:
    with zipfile.ZipFile(stream) as archive:
        parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
    require_small_enough(sum(part.file_size for part in parts))
    for part in parts:
        require_small_enough(part.file_size, max(_MAX_RATIO * part.compress_size, 2**24))
        if not part.filename.startswith("xl/worksheets/"):
            require_small_enough(part.file_size, _MAX_SHARED_BYTES)


def _offers(table: Table, asked: dict[str, Any]) -> bool:
    try:
        choose_signals(table, asked)
    except ValueError:
        return False
    return True


def _find_sheet(pages: Sequence[Any], sheet: str | int) -> Any:
    for page in pages:
        if isinstance(sheet, str) and page.title.strip().casefold() == sheet.strip().casefold():
            return page
    if str(sheet).isdecimal() and int(sheet) < len(pages):
        return pages[int(sheet)]
    titles = ", ".join(f"{i}: {shown(page.title)}" for i, page in enumerate(pages))
    raise ValueError(f"no sheet {shown(sheet)}. The sheets are {titles}")


def _sheet_table(page: Any, decimal: str | None) -> Table:
    page.reset_dimensions()  # some programs write wrong ones, which would hide rows
    head = list(islice(_rows(page), HEAD_ROWS))
    dialect = None
    if all(len(row) < 2 for row in head):  # a CSV or a serial dump, pasted into the first column
        lines = list(map(_line, head))
        dialect = find_dialect(lines)
        head = [list(row) for row in dialect.split_head(lines)]
    width = max(map(len, head), default=0)
    layout = find_layout([row + [""] * (width - len(row)) for row in head], decimal, word="row")

    def read(positions: Sequence[int]) -> Rows:
        body = Body(layout, positions, "row", "any" if dialect else "none")
        for number, row in islice(enumerate(_rows(page), 1), layout.first, None):
            if number > _MAX_ROWS:
                raise ValueError(f"the sheet has more rows than the limit of {_MAX_ROWS:,}")
            body.add_row(number, dialect.split(_line(row)) if dialect else row)
        return body.rows()

    return Table(dialect.named(layout) if dialect else layout.columns, read, hint=layout.hint)


def _line(row: list[Cell]) -> str:
    return str(row[0]) if row else ""


def _rows(page: Any) -> Iterator[list[Cell]]:
    rows = page.iter_rows(values_only=True)
    while True:
        with damage_reported("workbook"), warnings.catch_warnings(action="ignore"):
            block = [list(map(_cell, row)) for row in islice(rows, 256)]
        if not block:
            return
        for row in block:
            while row and row[-1] == "":
                row.pop()
            yield row


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
