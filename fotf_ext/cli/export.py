"""`fotf-ext export`: a tuned controller as C."""

import argparse
from pathlib import Path
from typing import Any

from fotf_ext._support.files import already_exists
from fotf_ext.cli import rigs
from fotf_ext.deploy.c import CTYPES, c_paths, export_c


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "export",
        help="write a tuned controller as C99",
        description="Write a saved design as NAME.h and NAME.c, with limits and anti-windup.",
        epilog="example: fotf-ext export design.json firmware --name speed --limits 0 5",
    )
    rigs.add_design_arguments(parser)
    add = parser.add_argument
    add("folder", type=Path, nargs="?", default=Path(), help="where to write (default: here)")
    add("--name", default="controller", help="a C identifier (default: controller)")
    rigs.add_range(parser, "--limits", "the actuator's range; either end may be none")
    add("--u0", type=float, help="the output at rest (default: the design's operating point)")
    add("--ctype", choices=CTYPES, default="float", help="type of all arithmetic (default: float)")
    add("--force", action="store_true", help="overwrite existing files")
    parser.set_defaults(run=_export)


def _export(args: argparse.Namespace) -> int:
    design = rigs.trusted_design(args)
    for path in c_paths(args.folder, args.name):
        if path.exists() and not args.force:
            raise already_exists(path)
    u0 = design.u0 if args.u0 is None else args.u0
    header, source = export_c(
        design.controller, args.folder, args.name, args.limits, args.ctype, u0=u0, force=args.force
    )
    print(f"Wrote {header} and {source}")
    print(
        f"Call {args.name}_update every {design.controller.dt:g} s. At rest it gives {u0 or 0:g}."
    )
    if args.limits is None:
        print("The output has no limits, and so no anti-windup; --limits LOW HIGH sets them.")
    return 0
