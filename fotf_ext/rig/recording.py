"""The CSV file that an experiment writes as it goes."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from fotf_ext._support.files import already_exists

FIRST_LINE = "# fotf-ext recording 1"


class Recording:
    """Claims `path` at once, so that a bad path stops an experiment before it starts.

    A file that is being overwritten stays intact until `begin`. With no path, nothing is written.
    """

    def __init__(self, path: str | os.PathLike[str] | None, force: bool) -> None:
        self._path = Path(os.devnull if path is None else path)
        self._is_new = not self._path.exists()
        self._begun = False
        try:
            # Unbuffered, so that each row is with the operating system before the next tick.
            self._file = self._path.open("ab" if force or path is None else "xb", buffering=0)
        except FileExistsError:
            raise already_exists(self._path) from None

    def begin(self, facts: Mapping[str, object], columns: Sequence[str]) -> None:
        """Write the comments and the header. Facts that are None are left out."""
        if self._path.is_file():
            self._file.truncate(0)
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
        elif error is not None and self._begun and self._path.is_file():
            error.add_note(f"The samples so far are in {self._path}")
