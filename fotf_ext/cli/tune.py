"""`fotf-ext tune`: from a log to a design."""

import argparse
import json
import math
import warnings
from pathlib import Path
from typing import Any

from fotf_ext.cli import outputs, tune_arguments
from fotf_ext.design.design import Design
from fotf_ext.design.prediction import shown_gains
from fotf_ext.design.summary import interval_figures
from fotf_ext.report import write_report

_FIGURES = (
    "loss phase_margin crossover gain_margin peak_sensitivity phase_slope noise_gain dt u0 y0"
)


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "tune",
        help="tune a controller from a log",
        description="Tune a controller from one logged experiment, and say whether to trust it.",
        epilog="example: fotf-ext tune heater.csv --input Q1 --output T1 --structure fopi "
        "--phase-margin 65 --crossover 0.02 --save design.json",
    )
    tune_arguments.add_log_arguments(parser)
    tune_arguments.add_tuning_arguments(parser)
    add = parser.add_argument_group("the result").add_argument
    add("--intervals", action="store_true", help="add 90 %% error bars, by resampling")
    add("--save", type=Path, metavar="FILE", help="the design, for `run` and `export`")
    add("--report", type=Path, metavar="FILE", help="one self-contained HTML page")
    add("--figure", type=Path, metavar="FILE", help="by default LOG-design.png in this folder")
    add("--no-figure", action="store_true", help="save no figure by default")
    add("--json", action="store_true", help="print JSON, and save no figure by default")
    add("--force", action="store_true", help="overwrite files, though never the log")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    if args.figure:
        outputs.figure_format(args.figure)
    outputs.require_writable([args.save, args.report, args.figure], args.force, args.log)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the design lists them all
        estimator = tune_arguments.estimator_of(args)
        design = estimator.fit(tune_arguments.experiment_of(args)).design_
        intervals = estimator.intervals() if args.intervals else None

    title = f"Design from {args.log.name}"
    writers = {
        args.save: design.save,
        args.report: lambda path: write_report(design, path, title, intervals=intervals),
        args.figure: lambda path: outputs.save_figure(design, path),
    }
    written = [path for path in writers if path]
    try:
        for path in written:
            writers[path](path)
    finally:  # the result is worth having even if a disk is full
        print((_as_json if args.json else _as_text)(design, intervals))
    if not args.json:
        for path in written:
            print(f"Wrote {path}")
        if not (args.figure or args.no_figure):
            outputs.save_figure_if_possible(design, Path(f"{args.log.stem}-design.png"), args.force)
    return 0


def _as_text(design: Design, intervals: Any) -> str:
    lines = [design.summary(), ""]
    if intervals is not None:
        title, rows = interval_figures(intervals)
        lines += [title, *(f"  {label:<17} {value}" for label, value in rows), ""]
    return "\n".join(lines)


def _as_json(design: Design, intervals: Any) -> str:
    result: dict[str, Any] = {
        "stability": design.stability,
        "stability_reason": design.stability_reason,
        "warnings": design.warnings,
        "structure": design.structure,
        "params": design.params,
        **{name: _finite(getattr(design, name)) for name in _FIGURES.split()},
        "overshoot": {f"{gain:g}": _finite(design.overshoot(gain)) for gain in shown_gains(design)},
        "assumptions": design.assumptions,
    }
    if intervals is not None:
        ends = intervals[["low", "high"]].iterrows()
        result["intervals"] = {name: list(map(_finite, pair)) for name, pair in ends}
    return json.dumps(result, indent=2)


def _finite(value: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if math.isfinite(value) else None
