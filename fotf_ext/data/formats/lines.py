"""Decoding a text file into lines, whatever its encoding and line endings."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fotf_ext.data.values import MAX_SAMPLES, require_within_limit

MAX_LINE = 1_000_000
LEGACY = "latin-1"  # keeps every byte, so that names can be tried in the real code pages

_CHUNK = 2**18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp437", "cp866", "mac-roman"),
    *("cp932", "gbk", "cp949", "cp950"),
)
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")  # as firmware prints to a terminal
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def encoding_of(file: Path) -> str:
    """The encoding that a file marks or shows."""
    with file.open("rb") as stream:
        start = stream.read(_CHUNK)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = [start[:2000][side::2].count(0) / max(len(start[:2000]) / 2, 1) for side in (0, 1)]
    if max(zeros) > 0.6 and min(zeros) < 0.1:
        return "utf-16-le" if zeros[1] > zeros[0] else "utf-16-be"
    text = start.rstrip(b"\0")  # a logger that loses power leaves its last block as zeros
    if len(_CONTROL.findall(text)) > 16 + len(text) / 50:
        raise ValueError(
            "it is a binary file of an unknown kind: export it as CSV, .xlsx, .mat, .npz or .tdms"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def legacy_spellings(name: str) -> list[str]:
    """What a name read as `LEGACY` is in the usual code pages, Windows-1252 first."""
    raw = name.encode(LEGACY, errors="replace")
    spellings = [raw.decode(page, errors="replace") for page in _CODE_PAGES]
    with suppress(UnicodeDecodeError):  # one stray byte elsewhere does not change a name in UTF-8
        spellings.insert(0, raw.decode())
    return list(dict.fromkeys(spellings))


def line_blocks(file: Path, encoding: str) -> Iterator[list[str]]:
    """The file's lines, a block at a time. The very last is empty if the file ends its line."""
    rest = ""
    with file.open(encoding=encoding, errors="replace", newline="") as stream:
        while chunk := stream.read(_CHUNK):
            text = rest + chunk.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
            text = _COLOUR.sub("", text) if "\x1b" in text else text
            whole = text.rstrip("\r")  # the rest of this line ending may be in the next chunk
            *lines, rest = _with_newlines(whole).split("\n")
            rest += text[len(whole) :][:2]
            if len(rest) > MAX_LINE:
                raise ValueError(
                    f"a line is longer than the limit of {MAX_LINE:,} characters: "
                    "save one sample in each line"
                )
            yield lines
    yield _with_newlines(rest).split("\n")


def _with_newlines(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def require_few_lines(file: Path) -> None:
    """Refuse an overlong file by counting its lines, which is far quicker than reading them."""
    if file.stat().st_size < 4 * MAX_SAMPLES:
        return
    count = 0
    with file.open("rb") as stream:
        while chunk := stream.read(2**22):
            count += chunk.count(b"\n") or chunk.count(b"\r")
            require_within_limit(count - 1000, "the log")
