"""The files that `demo` and `tune` write, checked before any work is done."""

import sys
from collections.abc import Iterable
from pathlib import Path

from fotf_ext._support.files import already_exists, write_atomically
from fotf_ext.design.design import Design
from fotf_ext.report.sheets import FORMATS, MAKER, overview, rendered

_MARKED_WITHIN = 4096


def require_writable(paths: Iterable[Path | None], force: bool, log: Path | None = None) -> None:
    """Without `force`, only a figure or a report that this package made is replaced."""
    taken = [] if log is None else [log]
    for path in filter(None, paths):
        if any(_same(path, other) for other in taken):
            raise ValueError(f"{path} is the log or another output: give each file its own name")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: give a file name in a folder that exists")
        if path.exists() and not (path.is_file() and (force or _is_ours(path))):
            raise already_exists(path)
        taken.append(path)


def figure_format(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in FORMATS:
        raise ValueError(f"the figure's name must end in .{', .'.join(FORMATS)}, unlike {path}")
    return kind


def save_figure(design: Design, path: Path) -> None:
    write_atomically(path, rendered(overview(design), figure_format(path)))


def save_figure_if_possible(design: Design, path: Path, force: bool) -> None:
    """For a figure that nobody asked for by name, and whose loss is no failure."""
    try:
        require_writable([path], force)
        save_figure(design, path)
    except (OSError, ValueError) as error:
        print(f"fotf-ext: no figure was saved: {error}", file=sys.stderr)
    else:
        print(f"Wrote {path}")


def _same(first: Path, second: Path) -> bool:
    both_exist = first.exists() and second.exists()
    return first.samefile(second) if both_exist else first.resolve() == second.resolve()


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        ends = file.read(_MARKED_WITHIN)
        file.seek(max(path.stat().st_size - _MARKED_WITHIN, 0))
        return MAKER.encode() in ends + file.read()
