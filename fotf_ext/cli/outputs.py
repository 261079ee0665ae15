"""The files that `demo`, `identify` and `tune` write, checked before any work is done."""

import argparse
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fotf_ext._support.files import already_exists, write_atomically, write_together
from fotf_ext.cli.messages import with_flags
from fotf_ext.report.sheets import FORMATS, MAKER, rendered

_MARKED_WITHIN = 4096


def add_arguments(group: Any, figure: str) -> None:
    add = group.add_argument
    add("--figure", type=Path, metavar="FILE", help=f"by default {figure} in this folder")
    add("--no-figure", action="store_true", help="save no figure by default")
    add("--json", action="store_true", help="print JSON, and save no figure by default")
    add("--force", action="store_true", help="overwrite files, though never a log")


def require_writable(paths: Iterable[Path | None], force: bool, logs: Iterable[Path] = ()) -> None:
    """Without `force`, only a figure or a report that this package made is replaced."""
    taken = list(logs)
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


def write(
    args: argparse.Namespace, files: dict[Path, bytes], figure: Callable[[], Figure], default: Path
) -> None:
    """Write all the files that were asked for, or none. The `default` figure may fail alone."""
    if args.figure:
        files = {**files, args.figure: rendered(figure(), figure_format(args.figure))}
    write_together(files)
    if args.json:
        return
    for path in files:
        print(f"Wrote {path}")
    if args.figure or args.no_figure:
        return
    try:
        require_writable([default], args.force, files)
        write_atomically(default, rendered(figure(), figure_format(default)))
    except (OSError, ValueError) as error:
        reason = with_flags(str(error), keep=[default])
        print(f"fotf-ext: no figure was saved: {reason}", file=sys.stderr)
    else:
        print(f"Wrote {default}")


def quoted(path: Path) -> str:
    """For the user's shell: cmd.exe does not know single quotes."""
    return subprocess.list2cmdline([path]) if sys.platform == "win32" else shlex.quote(str(path))


def _same(first: Path, second: Path) -> bool:
    both_exist = first.exists() and second.exists()
    return first.samefile(second) if both_exist else first.resolve() == second.resolve()


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        ends = file.read(_MARKED_WITHIN)
        file.seek(max(path.stat().st_size - _MARKED_WITHIN, 0))
        return MAKER.encode() in ends + file.read()
