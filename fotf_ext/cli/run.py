"""`fotf-ext run`: a tuned controller in closed loop on a rig."""

import argparse
from pathlib import Path
from typing import Any

from fotf_ext.cli import rigs
from fotf_ext.deploy.checks import positive
from fotf_ext.rig.response import step_figures


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "run",
        help="run a tuned controller on a rig",
        description="Settle a rig, close the loop with a saved design, and move the set-point.",
        epilog="example: fotf-ext run design.json --simulate motor --step 0.5 --duration 6 "
        "--gain 0.5 1 1.5 --save run.csv",
    )
    rigs.add_design_arguments(parser)
    parser.add_argument(
        "--save",
        type=Path,
        metavar="LOG",
        help="the CSV file to write; with several gains, run.csv becomes run-gain0.5.csv and so on",
    )
    add = rigs.add_experiment_arguments(parser, "set-point", "the design's").add_argument
    add("--setpoint", type=float, metavar="Y", help="settle in closed loop at this output")
    add(
        "--gain", type=float, nargs="+", default=[1.0], help="run once at each of these plant gains"
    )
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    design, signal = rigs.trusted_design(args), rigs.signal_of(args)
    paths = {positive("--gain", gain): _path_for(args, gain) for gain in args.gain}
    u0 = design.u0 if args.u0 is None else args.u0
    with rigs.timed_loop(
        args, design.controller.dt, u0, list(filter(None, paths.values()))
    ) as loop:
        print(f"Settling, then running for {args.duration:g} s. Ctrl-C stops safely.", flush=True)
        for gain, path in paths.items():
            data = loop.closed_loop(
                design.controller, signal, path, setpoint=args.setpoint, gain=gain, force=args.force
            )
            print(f"Gain {gain:g}: {_outcome(data, args.step)}")
            print(f"  Timing: {loop.timing}", flush=True)
            if path:
                print(f"  Wrote {path}")
    return 0


def _path_for(args: argparse.Namespace, gain: float) -> Path | None:
    if args.save is None or len(args.gain) == 1:
        return args.save
    return args.save.with_name(f"{args.save.stem}-gain{gain:.15g}{args.save.suffix}")


def _outcome(data: Any, step: float | None) -> str:
    effort = f"u from {data.u.min():.3g} to {data.u.max():.3g}"
    if not step:
        return f"RMS error {((data.r - data.y) ** 2).mean() ** 0.5:.3g}, {effort}"
    overshoot, rise_time, final_error = step_figures(data)
    rise = "never reached 90 % of the step" if rise_time is None else f"rise time {rise_time:.3g} s"
    return f"overshoot {overshoot:.1f} %, {rise}, final error {final_error:.2g}, {effort}"
