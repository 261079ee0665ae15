"""Collecting the chosen columns from the rows below a header."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from fotf_ext.data.formats.cells import Kind, kind_of
from fotf_ext.data.formats.layout import Layout, Row
from fotf_ext.data.table import MAX_COLUMNS, Rows
from fotf_ext.data.values import require_within_limit, shown

_EXPLAINED = 10_000  # unreadable cells whose text is kept for a message
_SUMMARY = re.compile(
    r'[\s",;]*(?:(?:grand |sub)?totals?|sum|summe|mean|average|avg|mittelwert|moyenne|median'
    r'|std|stdev|min|minimum|max|maximum)\b[\s".:]*(?:[,;\t]|$|\s[-+\d])',
    re.IGNORECASE,
)


class Body:
    """Takes rows one by one or in blocks, and keeps the values at `positions`.

    Parameters
    ----------
    word : str
        What the source calls a row.
    ragged : {"short", "any", "none"}
        Which rows of the wrong length are damaged: those that lack a chosen column, also those
        that lack any column (where blanks leave no trace), or none (in a sheet).
    """

    def __init__(self, layout: Layout, positions: Sequence[int], word: str, ragged: str) -> None:
        self.readers = [layout.readers[i] for i in positions]
        self._positions = positions
        self._word = word
        self._widest = MAX_COLUMNS if ragged == "none" else len(layout.columns)
        self._narrowest = {"short": max(positions) + 1, "any": layout.width, "none": 0}[ragged]
        # Where the samples themselves start with a word, "max" may be a state.
        self._labels = 0 if layout.starts_with_word else 2
        self._values = array("d")
        self._numbers = array("i")
        self._unreadable: dict[tuple[int, int], str] = {}
        self._skipped: dict[str, tuple[int, str]] = {}
        self.notes = list(layout.notes)

    def add_block(self, numbers: Iterable[int], values: np.ndarray) -> None:
        """Take rows that are already read, with one column for each position."""
        self._numbers.extend(numbers)
        self._values.frombytes(values.tobytes())
        require_within_limit(len(self._numbers), "the log")

    def add_row(self, number: int, row: Row) -> None:
        """Take the row that is `number` in the source, unless it is blank or a remark."""
        if self._is_summary(row):
            self._skip("of statistics", number, row)
            return
        cells = [row[i] if i < len(row) else "" for i in self._positions]
        values = [read(cell) for read, cell in zip(self.readers, cells, strict=True)]
        fits = self._narrowest <= len(row) <= self._widest
        if not (fits and math.isfinite(sum(values))):
            kinds = list(map(kind_of, row))
            if not self._is_sample(number, row, kinds, values):
                return
            if len(row) < self._narrowest or Kind.NUMBER in kinds[self._widest :]:
                self._skip("with too few or too many cells", number, row)
                values = [math.nan] * len(values)
            for k, value in enumerate(values):
                if math.isinf(value) and len(self._unreadable) < _EXPLAINED:
                    why = self.readers[k].why_not(cells[k])
                    self._unreadable[self._positions[k], len(self._numbers)] = why
        self._numbers.append(number)
        self._values.extend(values)

    def _is_summary(self, row: Row) -> bool:
        """A row such as "Total, 125, 30", whose label may be in a column that is not read."""
        label = next((cell for cell in row[: self._labels] if cell != ""), 0.0)
        return isinstance(label, str) and label[:1] > "9" and bool(_SUMMARY.fullmatch(label))

    def _is_sample(self, number: int, row: Row, kinds: list[Kind], values: list[float]) -> bool:
        if all(kind is Kind.BLANK for kind in kinds):
            return False
        if kinds[0] is Kind.TEXT and str(row[0]).lstrip().startswith(("#", "%", "//", "```")):
            return False
        numbers = Kind.NUMBER in kinds or any(map(math.isfinite, values[1:]))
        if Kind.TEXT in kinds and (not numbers or len(row) < self._narrowest):
            self._skip("of text", number, row)
            return False
        return True

    def _skip(self, what: str, number: int, row: Row) -> None:
        text = " ".join(str(cell).strip() for cell in row[:20]).strip()
        count, first = self._skipped.get(what, (0, f"{self._word} {number}: {shown(text)}"))
        self._skipped[what] = count + 1, first

    def rows(self) -> Rows:
        """Everything taken so far."""
        require_within_limit(len(self._numbers), "the log")
        for what, (count, first) in self._skipped.items():
            were = f"s {what} were left out, from" if count > 1 else f" {what} was left out, at"
            self.notes.append(f"{count} {self._word}{were} {first}")
        values = np.frombuffer(self._values).reshape(-1, len(self._positions))
        word, numbers = self._word, self._numbers
        return Rows(
            list(values.T), lambda row: f"{word} {numbers[row]}", self._unreadable, self.notes
        )
