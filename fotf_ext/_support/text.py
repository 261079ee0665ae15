"""Lines of plain text for a summary."""

import textwrap
from collections.abc import Iterable

WIDTH = 96


def wrapped(sentence: str, bullet: str = "") -> str:
    indent = " " * max(len(bullet), 2)
    return textwrap.fill(sentence, WIDTH, initial_indent=bullet, subsequent_indent=indent)


def bulleted(title: str, sentences: Iterable[str]) -> list[str]:
    """No lines at all if there are no sentences."""
    items = [wrapped(sentence, "  - ") for sentence in sentences]
    return [title, *items] if items else []


def table(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"  {label:<17} {value}" for label, value in rows]
