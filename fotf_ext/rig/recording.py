"""The CSV file that an experiment writes as it goes."""

import itertools
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from fotf_ext._support.files import already_exists

FIRST_LINE = "# fotf-ext recording 1"


class Recording:
    """Claims a file at once, so that a bad path stops an experiment before it starts.

    A file that is being replaced stays intact until the experiment has ended without a fault.
    Until then the samples go to NAME-unfinished.csv beside it. With no path, nothing is written.
    """

    def __init__(self, path: str | os.PathLike[str] | None, force: bool) -> None:
        self._path = Path(os.devnull if path is None else path)
        self._replaced: Path | None = None
        if force and self._path.is_file():
            self._path.open("ab").close()  # a file that is read-only or locked is refused now
            self._replaced = self._path.resolve() if self._path.is_symlink() else self._path
            self._path = _free_name_beside(self._replaced)
        self._is_new = not self._path.exists()
        self._begun = False
        try:
            # Unbuffered, so that each row is with the operating system before the next tick.
            self._file = self._path.open("ab" if force or path is None else "xb", buffering=0)
        except FileExistsError:
            raise already_exists(self._path) from None

    def begin(self, facts: Mapping[str, object], columns: Sequence[str]) -> None:
        """Write the comments and the header. Facts that are None are left out."""
        self._begun = True
        comments = [
            f"# {key}: {str(value).lower() if isinstance(value, bool) else value}"
            for key, value in facts.items()
            if value is not None
        ]
        self._write("\n".join([FIRST_LINE, *comments, ",".join(["time", *columns])]))

    def add(self, time: float, values: Sequence[float]) -> None:
        """Write one row. The values read back exactly."""
        self._write(",".join([f"{time:.12g}", *map(repr, values)]))

    def _write(self, line: str) -> None:
        remaining = f"{line}\n".encode()
        while remaining:
            remaining = remaining[self._file.write(remaining) :]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._file, suppress(OSError):  # pipes and devices cannot be synchronised
            os.fsync(self._file.fileno())
        if self._is_new and not self._begun:
            self._path.unlink(missing_ok=True)
        elif error is None and self._replaced is not None:
            with suppress(OSError):
                shutil.copymode(self._replaced, self._path)
            self._path.replace(self._replaced)
        elif error is not None and self._begun and self._path.is_file():
            kept = "" if self._replaced is None else f", and {self._replaced} is unchanged"
            error.add_note(f"The samples so far are in {self._path}{kept}")


def _free_name_beside(path: Path) -> Path:
    names = (f"{path.stem}-unfinished{number or ''}{path.suffix}" for number in itertools.count())
    return next(free for free in map(path.with_name, names) if not os.path.lexists(free))
