"""Reading single cells: what they hold, and numbers as people write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import lru_cache

from fotf_ext._support.checks import shown
from fotf_ext.data.table import BAD, MAX_COLUMNS, UNREADABLE
from fotf_ext.data.vocabulary import FAULT

Cell = str | float

_MISSING = re.compile(
    r"[+-]?nan|-?nan\(ind\)|na|nat|n/a|n\.a\.|null|none|-{1,4}|–|—|\?|"
    r"#(?:n/a|nv|div/0!|value!|ref!|num!|null!|name\?)|-?1\.#(?:ind|qnan)0*",
    re.IGNORECASE,
)
_WORDS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0} | dict.fromkeys(
    [sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞", "ovf")], UNREADABLE
)
# Words that may stand for a value, which is not known.
_STATES = re.compile(
    r"open(?:ed)?|closed?|shut|high|low|hi|lo|max|min|full|half|yes|no|auf|zu|ein|an|aus|heat|cool",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?:(?P<sign>[+-]) {0,3})?"
    r"(?P<digits>[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d*)?|[1-9]\d{0,2}(?:,\d{3})+\.\d*"
    r"|[1-9]\d{0,2}(?:\.\d{3})+,\d+|[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?:\.\d{3}){2,})"
    r"|\d+(?:\.\d*|,\d+)?|[.,]\d+)"
    r"(?:[eEdD](?P<exponent>[+-]?\d{1,4}))?"
    r" ?(?P<unit>(?![eE]$)(?:[^\W\d_]|[%°])(?:[^\W\d_]|/){0,7})?"
    r"(?: ?(?P<status>\{[\w ,]*\})(?: @ \w+)?)?",  # as Niagara prints it
    re.UNICODE,
)
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_MONTH = r"[^\W\d_]{3,9}\.?"
DATE = (
    rf"(?:\d{{1,4}}[-/.]\d{{1,2}}[-/.]\d{{1,4}}|\d{{1,2}}[-/ ]{_MONTH}[-/ ]\d{{2,4}}"
    rf"|{_MONTH} \d{{1,2}},? \d{{4}})"
)
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
# Other ways to write a stamp, and how each is put in the usual way. They apply in turn.
_REWRITES = [
    (re.compile(pattern), usual)
    for pattern, usual in [
        (
            r"[A-Z][a-z]{2} ([A-Z][a-z]{2}) +(\d\d?) ([\d:.]+) (?:[A-Z]{3,4} )?(\d{4})",
            r"\1 \2 \4 \3",
        ),
        # A weekday, or a PLC's prefix.
        (r"(?:[A-Z][a-z]{2,8}, |[A-Z][a-z]{2} (?=\D)|L?(?:DT|TOD)#)(\S.*)", r"\1"),
        # The name of a zone says nothing more than its offset.
        (r"(.*?\d(?: [AP]M)?) ?(?:GMT|UTC)?([+-]\d\d:?\d\d|Z)(?:[ \[(]+[^\W\d]\D+)?", r"\1\2"),
        (r"(\d{1,4}\.) (\d\d?\.) (\d{1,4})\.?( .*)", r"\1\2\3\4"),
        (r"(.* )(?:上午|午前|오전) ?([\d:.]+)", r"\1\2 AM"),
        (r"(.* )(?:下午|午後|오후) ?([\d:.]+)", r"\1\2 PM"),
        (rf"({_TIME}(?: [AP]M)?),? +({DATE})", r"\2 \1"),
        (rf"({DATE}) ([AP]M) ({_TIME})", r"\1 \3 \2"),
        (
            r"((?:19|20)\d\d)_?(\d\d)_?(\d\d)[T_ -](\d\d)[:_-]?(\d\d)[:_-]?(\d\d.*)",
            r"\1-\2-\3 \4:\5:\6",
        ),
        (
            rf"({DATE}[T_, -]+)?([01]\d|2[0-3])([-._h])([0-5]\d)(?:\3|m)([0-5]\d)(.*?)s?",
            r"\1\2:\4:\5\6",
        ),
        (r"(.*:\d\d:\d\d)[-_](\d{3}|\d{6})", r"\1.\2"),
    ]
]
_CLOCK = re.compile(
    rf"\[?(?:(?P<date>{DATE})(?:[T_-]|,? +)|(?P<days>\d+) days?,? )?"
    r"(?P<first>\d{1,5}):(?P<second>[0-5]?\d)(?::(?P<third>[0-6]?\d))?"
    r"(?:[.,](?P<fraction>\d+)|[:;](?P<milli>\d{3}))?"
    r" ?(?P<half>[AaPp])?(?(half)\.?[Mm]\.?) ?"
    r"(?:(?P<utc>Z|UTC)|[A-Z]{2,3}T|(?P<zone>[+-]\d\d(?(date)(?::?\d\d)?|:?\d\d)))?\]?"
)


class Kind(IntEnum):
    """What a cell holds."""

    BLANK = 0
    MISSING = 1
    NUMBER = 2
    QUANTITY = 3  # a number with its unit
    CLOCK = 4
    TEXT = 5


VALUES = (Kind.NUMBER, Kind.QUANTITY, Kind.CLOCK)


def tidy(text: str) -> str:
    """`text` without padding, and with typographic digits, signs and spaces made plain."""
    text = text.strip()
    if text.isascii():
        return text
    # Superscripts would turn into digits, so that 10² would read as 102.
    plain = text if re.search("[²³¹⁰-⁹]", text) else unicodedata.normalize("NFKC", text)
    return plain.replace("−", "-")


@lru_cache(maxsize=4096)
def kind_of(cell: Cell) -> Kind:
    """What `cell` holds."""
    if not isinstance(cell, str):
        return Kind.NUMBER
    text = tidy(cell)
    if not text:
        return Kind.BLANK
    if len(text) > 400:
        return Kind.TEXT
    if match := _NUMBER.fullmatch(text):
        return Kind.QUANTITY if match["unit"] else Kind.NUMBER
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    if text.lower() in _WORDS:
        return Kind.NUMBER
    return Kind.CLOCK if clock_in(text) else Kind.TEXT


def clock_in(cell: Cell) -> re.Match[str] | None:
    """The parts of a date and time, or of a time of day."""
    text = tidy(str(cell))
    if not any(map(str.isdigit, text[:12] + text[-12:])):
        return None
    for pattern, usual in _REWRITES if not (stamp := _CLOCK.fullmatch(text)) else ():
        if match := pattern.fullmatch(text):
            text = match.expand(usual)
            if stamp := _CLOCK.fullmatch(text):
                break
    return stamp


def _numbers(cells: Iterable[Cell]) -> list[re.Match[str]]:
    return list(filter(None, map(_number_in, cells)))


@lru_cache(maxsize=4096)
def _number_in(cell: Cell) -> re.Match[str] | None:
    return _NUMBER.fullmatch(tidy(cell)) if isinstance(cell, str) and len(cell) <= 400 else None


def _sure_mark(number: re.Match[str]) -> str:
    """The decimal mark that a number proves, or "" if it proves none."""
    digits = number["digits"]
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or (_EITHER_MARK.fullmatch(digits) and not number["exponent"]):
        return ""
    mark = digits[last]
    return mark if digits.count(mark) == 1 else ".,".replace(mark, "")


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that `cells` prove."""
    return set(map(_sure_mark, _numbers(cells))) - {""}


def setting(text: Cell) -> tuple[float, str] | None:
    """The value and the unit of a lone number, such as one in a preamble."""
    if not isinstance(text, str):
        return text, ""
    for number in _numbers([text]):
        value = NumberReader([text], set())(text)
        return (value, number["unit"] or "") if math.isfinite(value) else None
    return None


def _is_status(text: str) -> bool:
    """Whether text says that there is no value, as "Bad" or "I/O Timeout" do."""
    if any(map(str.isdigit, text)):
        return bool(FAULT.search(text))
    return not _STATES.fullmatch(text)


def words_in(sample: Sequence[Cell]) -> tuple[str, ...]:
    """The different words in a column's first cells, if it holds text and not numbers."""
    filled = [cell for cell in sample if kind_of(cell) not in (Kind.BLANK, Kind.MISSING)]
    words = [tidy(str(cell)) for cell in filled if kind_of(cell) is Kind.TEXT]
    return tuple(dict.fromkeys(words))[:20] if len(words) > 0.9 * len(filled) else ()


class WordReader:
    """Reads a column of tags or qualities, and numbers its different words from 0."""

    mark = unit = ""

    def __init__(self) -> None:
        self.words: dict[str, int] = {}

    def __call__(self, cell: Cell) -> float:
        """The number of the cell's word, or NaN if it is blank."""
        word = cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
        if word and word not in self.words and len(self.words) <= MAX_COLUMNS:
            self.words[word] = len(self.words)
        return self.words.get(word, math.nan)

    def why_not(self, cell: Cell) -> str:
        """Every cell can be read as a word."""
        return ""


class NumberReader:
    """Reads one column's numbers, by the decimal mark and the unit that its first cells show.

    Parameters
    ----------
    sample : sequence
        The column's first cells.
    file_marks : set of str
        The decimal marks that the whole file shows.
    decimal : str, optional
        The user's decimal mark, which ends all doubt.
    """

    def __init__(
        self, sample: Sequence[Cell], file_marks: set[str], decimal: str | None = None
    ) -> None:
        numbers = _numbers(sample)
        units = Counter(number["unit"] or "" for number in numbers)
        self.unit = units.most_common(1)[0][0] if units else ""
        self._given = decimal
        self._file_marks = file_marks
        self._marks = decimal_marks(sample)
        self._has_integers = any(number["digits"].isdigit() for number in numbers)

    @property
    def mark(self) -> str:
        """The decimal mark, or "" if it is in doubt."""
        marks = {self._given} if self._given else self._marks or self._file_marks or {"."}
        return next(iter(marks)) if len(marks) == 1 else ""

    def __call__(self, cell: Cell) -> float:
        """The cell's number: NaN if it is missing, `BAD` for a status, or else `UNREADABLE`."""
        if not isinstance(cell, str):
            return UNREADABLE if math.isinf(cell) else cell
        text = tidy(cell)
        number = _NUMBER.fullmatch(text) if len(text) <= 400 else None
        if number is None:
            if not text or _MISSING.fullmatch(text):
                return math.nan
            return _WORDS.get(text.lower(), BAD if _is_status(text) else UNREADABLE)
        if number["status"] and FAULT.search(number["status"]):
            return BAD
        if number["unit"] not in (None, self.unit):
            return UNREADABLE
        digits = number["digits"]
        if not digits.isdigit():
            mark = _sure_mark(number)
            if mark:
                self._marks.add(mark)
            elif _EITHER_MARK.fullmatch(digits) and not (mark := self._mark_of(digits[-4])):
                return UNREADABLE
            digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        value = float(f"{number['sign'] or ''}{digits}e{number['exponent'] or 0}")
        return UNREADABLE if math.isinf(value) else value

    def _mark_of(self, written: str) -> str:
        """The decimal mark of a number such as 1,234, or "" if it is in doubt."""
        if self._given or self._marks or self.mark == written:
            return self.mark
        # "1,234" among "998" and "999" is a thousand; among "1,233" and "1,235" it may be either.
        return self.mark if self._file_marks and self._has_integers else ""

    def why_not(self, cell: Cell) -> str:
        """Why a cell is unreadable, to follow the word "holds"."""
        for number in _numbers([cell]):
            if number["status"] and FAULT.search(number["status"]):
                return f"{shown(cell)}, whose status is bad"
            if number["unit"] not in (None, self.unit):
                return f"{shown(cell)}, whose unit is not that of the column's other cells"
            if _EITHER_MARK.fullmatch(number["digits"]):
                return (
                    f"{shown(cell)}, whose mark may be decimal or separate thousands: "
                    "give decimal=',' if decimals follow a comma, or decimal='.' if not"
                )
        finite = "finite " if kind_of(cell) is Kind.NUMBER else ""
        return f"{shown(cell)}, which is not a {finite}number"
