"""The `fotf-ext` command: its subcommands, and how a failure is reported."""

import argparse
import codecs
import io
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from fotf_ext import __version__
from fotf_ext.cli import demo, export, identify, logs, record, run, sketch, tune
from fotf_ext.cli.messages import with_flags

_INTERRUPTED = 130
_PLAIN = "fotf_ext.plain"
_STAND_INS = {"−": "-", "°": " deg", "±": "+/-", "×": "x", "·": "*", "²": "^2", "…": "..."}


def _plain(error: Any) -> tuple[str, int]:
    """What to print for the letters that a terminal or a pipe cannot encode."""
    letters = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(letter, "?") for letter in letters), error.end


codecs.register_error(_PLAIN, _plain)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **arguments: Any) -> None:
        # Abbreviations would stop working as flags are added.
        super().__init__(**{**arguments, "allow_abbrev": False})
        # Before Python 3.14, argparse takes -1e-3 for a flag, and it takes -exp(-s) for one.
        self._negative_number_matcher = re.compile(r"-\.?\d|-inf$|-(?!-).*[(/]")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {_one_line(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fotf-ext",
        description="Tune an iso-damping fractional-order PID from one logged experiment.",
    )
    parser.add_argument("--version", action="version", version=f"fotf-ext {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (demo, identify, tune, record, run, export, sketch):
        command.add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_PLAIN)
    args = build_parser().parse_args(argv)
    try:
        status = int(args.run(args) or 0)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("fotf-ext: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, RuntimeError) as error:
        message = with_flags(str(error), reading="controller_dt" not in args, keep=_paths(args))
        print(f"fotf-ext: {_one_line(message)}", file=sys.stderr)
        return 1
    return status


def _paths(args: argparse.Namespace) -> list[str]:
    values = [
        item for one in vars(args).values() for item in (one if isinstance(one, list) else [one])
    ]
    return logs.file_names([value for value in values if isinstance(value, Path)])


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
