"""Numbers that are no measurements: error codes, values of bad quality, and rows of totals."""

import re
from collections.abc import Collection
from decimal import Decimal

import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.data.table import OVER_RANGE, Column, Series, Table
from fotf_ext.data.values import MIN_SAMPLES, Signal
from fotf_ext.data.vocabulary import FAULT, keyword, split_unit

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

_QUALITY = re.compile(
    r"(.*?)(quality|qualität|qualite|qualité|calidad|qual|validity|valid|good|ok|status|state"
    r"|questionable|bad|invalid|fault|flags?)(?:code|flag|word|string|text|detail)?"
)
_OF_THE_ROW = {"", "is", "data", "opc", "opcua", "sensor", "signal", "value", "tag", "sample", "pv"}
_GOOD_IF_SET = {"validity", "valid", "good", "ok"}
_BAD_IF_SET = {"questionable", "bad", "invalid", "fault"}
_SUMMARY_ROWS = 6


def without_error_codes(series: Series, commanded: bool) -> Series:
    """Mark the usual codes for "no value", where the signal jumps to them from far away."""
    values = series.values
    huge = (np.abs(values) >= _HUGE) & np.isfinite(values) & (np.abs(values) != OVER_RANGE)
    codes = np.concatenate([_CODES, _TYPE_LIMITS, [] if commanded else _SENSOR_CODES])
    single = values.clip(-_HUGE, _HUGE).astype(np.float32)  # as a PLC holds them
    suspect = np.isin(single, codes.astype(np.float32))
    bad = huge
    others = values[series.usable() & ~suspect & ~huge] if suspect.any() else values[:0]
    # Without the codes a pulse to full scale would leave a constant, so it is no code.
    if len(others) > 1 and (jump := _JUMP * np.abs(np.diff(others)).max()):
        for code in np.unique(single[suspect]):
            here = single == code
            plausible = _TYPE_LIMITS if commanded else np.array([85])
            if code in plausible.astype(np.float32) and not _is_brief(here, series):
                continue
            if not others.min() - jump <= code <= others.max() + jump or (
                not others.min() <= code <= others.max()
                and _smallest_jump(values, here, series.usable() & ~suspect) > jump
            ):
                bad = bad | here
    return series.marked_bad(
        np.flatnonzero(bad), lambda k: f"{values[k]:.10g}, which is a usual code for no value"
    )


def _is_brief(here: np.ndarray, series: Series) -> bool:
    edges = np.flatnonzero(np.diff(here, prepend=False, append=False))
    return bool(
        np.max(edges[1::2] - edges[::2]) <= _BRIEF and here.sum() < series.usable().sum() / 5
    )


def _smallest_jump(values: Signal, here: np.ndarray, others: np.ndarray) -> float:
    kept = here | others
    return float(np.abs(np.diff(values[kept]))[np.diff(here[kept])].min())


def read_with_quality(
    table: Table, signals: Collection[int], others: Collection[int], as_text: Collection[int] = ()
) -> dict[int, Series]:
    """Read columns, and mark the values of `signals` that a column of qualities calls bad."""
    taken = {*signals, *others, *as_text}
    judges = {i: _quality_columns(table.columns, i, taken) for i in signals}
    found = table.read(taken, {*as_text, *(j for own in judges.values() for j in own)})
    for i, own in judges.items():
        for quality in (found[j] for j in own if len(found[j]) == len(found[i])):
            found[i] = _judged(found[i], quality)
    return found


def _judged(series: Series, quality: Series) -> Series:
    name = _QUALITY.fullmatch(keyword(quality.column.name))
    codes = _bad_words(quality.words, name[2] if name else "")
    bad = np.flatnonzero(np.isin(quality.values, codes) & ~np.isnan(series.values))
    word = lambda k: shown(quality.words[int(quality.values[k])])  # noqa: E731
    return series.marked_bad(bad, lambda k: f"a value that {quality.what} marks {word(k)}")


def _quality_columns(columns: list[Column], signal: int, taken: Collection[int]) -> list[int]:
    """The columns that judge the one at `signal`: by their name, or else by their place."""
    own = columns[signal]
    names = {keyword(own.name), keyword(split_unit(own.name)[0])}
    names |= {name.removesuffix("value") for name in names}
    stems = {keyword(split_unit(column.name)[0]) for column in columns}
    named, general = [], []
    for i, column in enumerate(columns):
        if i == signal or column.timed or column.length != own.length:
            continue
        name = keyword(re.sub(r"[._ ]\d$", "", column.name))  # pandas numbers repeated names
        match = _QUALITY.fullmatch(name) or re.fullmatch(r"(?:quality|status|q)(.*)", name)
        if match and match[1] and match[1] in names:
            named.append(i)
        elif (match and match[1] in _OF_THE_ROW) or (
            {"good", "bad"} & set(map(keyword, column.words)) and not (match and match[1] in stems)
        ):
            general += [i] if column.scope == own.scope[: len(column.scope)] else []
    # Several of them with values between: each follows the column that it judges.
    if general and general[-1] - general[0] >= len(general):
        run = 0
        while signal + 1 + run in general:
            run += 1
        general = list(range(signal + 1, signal + 1 + run))
    return [i for i in named or general if i not in taken]


def _bad_words(words: Collection[str], kind: str) -> list[int]:
    """The positions of the words that call a value bad, in a column whose name says `kind`."""
    numbers = [_code(word) for word in words]
    known = {number for number in numbers if number is not None}
    is_quality = kind.startswith(("qual", "calidad"))

    def is_bad(word: str, number: int | None) -> bool:
        if number is None:
            return bool(FAULT.search(word)) and not keyword(word).startswith(
                ("good", "noerr", "nofault")
            )
        if kind in _GOOD_IF_SET or kind in _BAD_IF_SET:
            return (number == 0) == (kind in _GOOD_IF_SET)
        if known & {192, 216} and max(known) < 256:  # OPC DA
            return number < 192
        if abs(number) >= 2**30:  # OPC UA
            return True
        if is_quality and known == {0, 1} and word.strip().isalpha():
            return number == 0
        return False

    return [k for k, pair in enumerate(zip(words, numbers, strict=True)) if is_bad(*pair)]


def _code(word: str) -> int | None:
    word = word.strip().lower()
    if word in ("true", "yes", "false", "no"):
        return int(word in ("true", "yes"))
    try:
        return int(word, 16) if word.startswith("0x") else int(float(word))
    except (ValueError, OverflowError):
        return None


def rows_of_samples(signals: list[Series], notes: list[str]) -> slice:
    """The rows without the totals or means that a spreadsheet has below or above them."""
    length = len(signals[0])
    below = _summary_rows([series.values for series in signals])
    above = _summary_rows([series.values[: length - below][::-1] for series in signals])
    for count, row in ((above, 0), (below, length - below)):
        if count:
            rows = f"{count} rows of statistics were" if count > 1 else "1 row of statistics was"
            notes.append(f"{rows} left out, at {signals[0].at(row)}")
    return slice(above, length - below)


def _summary_rows(signals: list[Signal]) -> int:
    """How many rows at the end hold a statistic of all the rows before, in every signal."""
    most = min(_SUMMARY_ROWS, len(signals[0]) - MIN_SAMPLES)
    if most < 1:
        return 0
    odd = np.any([_stand_out(x, most) for x in signals], axis=0)
    for count in range(most, 0, -1):
        if odd[-count:].any():
            kinds = [_statistics_in(x[-count:], x[:-count]) for x in signals]
            agreed = [set.intersection(*row) for row in zip(*kinds, strict=True)]
            sure = [
                row & {"sum", "mean"} for row, out in zip(agreed, odd[-count:], strict=True) if out
            ]
            if all(agreed) and any(sure):
                return count
    return 0


def _stand_out(values: Signal, count: int) -> np.ndarray:
    """Which of the last values are a jump, or a new level, that the signal has not made before."""
    body, last = values[:-count], values[-count:]
    body = body[np.abs(body) < _HUGE]
    if len(body) < 2:
        return np.zeros(count, bool)
    steps = np.abs(np.diff(body[-1000:]))
    return np.abs(last - body[-1]) > _JUMP * np.quantile(steps, 0.75)


def _statistics_in(cells: Signal, body: Signal) -> list[set[str]]:
    """The statistics of `body` that each cell equals, as far as its digits go."""
    body = body[np.abs(body) < _HUGE]
    if len(body) < 2:
        return [set() for _ in cells]
    statistics = {"sum": body.sum(), "mean": body.mean(), "min": body.min(), "max": body.max()}
    statistics |= {"count": len(body), "deviation": body.std(ddof=1)}
    found = []
    for cell in cells.tolist():
        digits = Decimal(repr(cell)).normalize().as_tuple().exponent
        rounding = 0.5 * 10.0 ** min(digits, 0) if isinstance(digits, int) else 0.0
        slack = min(rounding, 0.01 * np.ptp(body)) + 1e-6 * abs(cell) if rounding else -1
        found.append({name for name, value in statistics.items() if abs(cell - value) <= slack})
    return found
