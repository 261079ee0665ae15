"""Lines of plain text for a summary."""

import math
import textwrap
from collections.abc import Iterable

WIDTH = 100
_JOINED = "\xa0=\xa0"  # a name stays on one line with its value


def wrapped(sentence: str, bullet: str = "") -> str:
    indent = " " * max(len(bullet), 2)
    text = textwrap.fill(
        sentence.replace(" = ", _JOINED),
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=indent,
        break_on_hyphens=False,  # flags and files' names stay whole
        break_long_words=False,
    )
    return text.replace(_JOINED, " = ")


def bulleted(title: str, sentences: Iterable[str]) -> list[str]:
    """No lines at all if there are no sentences."""
    items = [wrapped(sentence, "  - ") for sentence in sentences]
    return [title, *items] if items else []


def table(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [wrapped(value, f"  {label:<17} ") for label, value in rows]


def rounded(value: float, digits: int = 3, unit: str = "") -> str:
    """With no exponent from 0.0001 to a million."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    return f"{float(f'{value:.{digits}g}'):g}{unit}"


def how_to_install(package: str, extra: str) -> str:
    return f'run pip install {package}, or pip install ".[{extra}]" in fotf_ext\'s source folder'
