"""Arguments and messages that the commands for rigs and firmware share."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fotf_ext import rig
from fotf_ext._support.checks import positive
from fotf_ext._support.files import already_exists
from fotf_ext.cli.messages import with_flags
from fotf_ext.deploy.law import stability_doubt
from fotf_ext.design.design import Design, load_design
from fotf_ext.rig.ni import TERMINALS
from fotf_ext.systems import fotf

# Each is a keyword of the rigs that take it.
_DEVICE_OPTIONS = {
    "u_range": ("--serial", "--ni"),
    "y_range": ("--serial", "--ni"),
    "safe_value": ("--serial", "--ni"),
    "watchdog": ("--serial",),
    "terminal": ("--ni",),
    "channel": ("--tclab", "--simulate tclab"),
    "noise": ("--simulate motor", "--simulate FORMULA"),
    "seed": ("--simulate motor", "--simulate tclab", "--simulate FORMULA"),
}


def bound(text: str) -> float | None:
    """One end of a range; "none" leaves it open."""
    return None if text.lower() == "none" else float(text)


def add_range(group: Any, flag: str, help: str) -> None:
    """Add an option that takes LOW HIGH."""
    group.add_argument(flag, nargs=2, type=bound, metavar=("LOW", "HIGH"), help=help)


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    """Add what `trusted_design` reads."""
    parser.add_argument("design", type=Path, help="the file that `fotf-ext tune --save` wrote")
    parser.add_argument(
        "--controller-dt",
        type=float,
        metavar="SECONDS",
        help="run at this sample time, and judge the loop again for it (default: the design's)",
    )
    parser.add_argument(
        "--ignore-stability",
        action="store_true",
        help="go ahead although the design is not known to be stable; this can damage the plant",
    )


def trusted_design(args: argparse.Namespace) -> Design:
    """Load the design at its sample time, refusing one whose verdict there is not "stable"."""
    design, name = load_design(args.design), str(args.design)
    if args.controller_dt is not None:
        design = design.resample(positive(args.controller_dt, "--controller-dt"))
        name += f" at a sample time of {design.dt:g} s"
    if doubt := stability_doubt(design, name=name):
        distrust(args, doubt)
    for warning in design.warnings:
        warn(f"{args.design}: {with_flags(warning)}")
    return design


def distrust(args: argparse.Namespace, why: str) -> None:
    """Refuse, or only warn if the user has said to go ahead."""
    if not args.ignore_stability:
        raise ValueError(f"{why}. To go ahead at your own risk, pass --ignore-stability")
    warn(with_flags(why))


def warn(message: object) -> None:
    """Print a warning as one plain line."""
    print("warning:", *str(message).split(), file=sys.stderr)


def announce(args: argparse.Namespace, doing: str) -> None:
    """Say how long the experiment will take."""
    settle = args.duration if args.settle is None else args.settle
    end = "in virtual time" if args.simulate else "(Ctrl-C stops safely)"
    print(f"Settling for {settle:g} s, then {doing} for {args.duration:g} s {end}", flush=True)


def add_experiment_arguments(parser: argparse.ArgumentParser, moved: str, u0_default: str) -> Any:
    """Add the rig, the signal and the safety limits. Returns the experiment's group."""
    choice = parser.add_argument_group("rig (name one)").add_mutually_exclusive_group(required=True)
    add = choice.add_argument
    add("--serial", metavar="PORT", help="an Arduino with the sketch from `fotf-ext sketch`")
    add("--ni", nargs=2, metavar=("AI", "AO"), help="NI-DAQmx channels, as in Dev1/ai0 Dev1/ao0")
    add("--tclab", metavar="PORT", help="a Temperature Control Lab")
    add("--simulate", metavar="PLANT", help='motor, tclab, or a formula such as "1/(s^1.5 + 1)"')

    experiment = parser.add_argument_group("experiment")
    add = experiment.add_mutually_exclusive_group(required=True).add_argument
    add("--step", type=float, metavar="SIZE", help=f"step the {moved} by this much")
    add(
        "--prbs",
        type=float,
        metavar="SIZE",
        help=f"switch the {moved} this far up and down, in a pseudo-random binary sequence",
    )
    add = experiment.add_argument
    add("--hold", type=float, metavar="SECONDS", help="shortest time between a PRBS's switches")
    add("--duration", type=float, required=True, metavar="SECONDS", help="length of the record")
    add(
        "--u0", type=float, help=f"the plant's input at the operating point (default: {u0_default})"
    )
    add("--settle", type=float, metavar="SECONDS", help="wait there first (default: the duration)")

    safety = parser.add_argument_group("safety")
    add_range(safety, "--limits", "keep the actuator in this range; either end may be none")
    add_range(safety, "--y-limits", "stop if the plant's output leaves this range")
    add = safety.add_argument
    add("--safe-value", type=float, metavar="U", help="where the actuator is left (default: 0)")
    add("--timeout", type=float, metavar="SECONDS", help="stop if a sample is this late")
    add("--stale-after", type=float, metavar="SECONDS", help="stop if y is frozen for this long")
    add("--watchdog", type=float, metavar="SECONDS", help="silence after which an Arduino cuts u")
    add("--force", action="store_true", help="replace a recording, unless a fault ends the run")

    device = parser.add_argument_group("device")
    add_range(device, "--u-range", "Arduino: u at 0 and 100 %% duty; NI: volts (default: 0 5)")
    add_range(device, "--y-range", "Arduino: y at 0 V and full scale (0 5); NI: volts (-10 10)")
    add = device.add_argument
    add("--terminal", choices=TERMINALS, help="how an NI input is wired (default: often diff)")
    add("--channel", type=int, choices=(1, 2), help="which heater of a TCLab (default: 1)")
    add("--noise", type=float, metavar="SD", help="measurement noise of a simulated plant")
    add("--seed", type=int, help="seed of a simulated plant's noise")
    return experiment


def signal_of(args: argparse.Namespace) -> rig.Step | rig.PRBS:
    """The test signal that the arguments describe."""
    if args.prbs is not None:
        return rig.PRBS(args.prbs, args.duration, args.hold)
    if args.hold is not None:
        raise ValueError("--hold goes with --prbs, not with --step")
    return rig.Step(args.step, args.duration)


@contextmanager
def timed_loop(
    args: argparse.Namespace, dt: float, u0: float | None, paths: list[Path]
) -> Iterator[rig.TimedLoop]:
    """Open the named rig, unless a recording is in the way. A fault says what became of things."""
    for path in paths:
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: give a file name in a folder that exists")
        if path.exists() and not args.force:
            raise already_exists(path)
    try:
        with _plain_warnings(), _open_rig(args) as daq:
            yield rig.TimedLoop(
                daq,
                dt,
                u0=u0,
                settle=args.settle,
                limits=args.limits,
                y_limits=args.y_limits,
                timeout=args.timeout,
                stale_after=args.stale_after,
            )
    except rig.RigError as fault:
        raise rig.RigError(". ".join([str(fault), *_notes(fault)])) from fault
    except BaseException as stop:
        for note in _notes(stop):
            print(note, file=sys.stderr)
        raise


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: warn(message)
        yield


def _notes(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])


def _open_rig(args: argparse.Namespace) -> rig.DAQ:
    if args.simulate is not None:
        kind = f"--simulate {args.simulate if args.simulate in ('motor', 'tclab') else 'FORMULA'}"
    else:
        kind = next(
            f"--{name}" for name in ("serial", "ni", "tclab") if vars(args)[name] is not None
        )

    options = {name: value for name in _DEVICE_OPTIONS if (value := vars(args)[name]) is not None}
    for name in options:
        if kind not in _DEVICE_OPTIONS[name]:
            owners = " or ".join(_DEVICE_OPTIONS[name])
            raise ValueError(f"--{name.replace('_', '-')} goes with {owners}, not with {kind}")
    if "seed" in options:
        options["random_state"] = options.pop("seed")
    if args.timeout is not None and kind in ("--serial", "--ni"):
        options["timeout"] = args.timeout

    if kind == "--serial":
        return rig.SerialDAQ(args.serial, **options)
    if kind == "--ni":
        return rig.NIDAQ(args.ni[0], args.ni[1], **options)
    if kind == "--tclab":
        return rig.TCLabDAQ(args.tclab, **options)
    if kind == "--simulate tclab":
        return rig.TCLabDAQ.simulated(**options)
    if kind == "--simulate motor":
        return rig.MotorGenerator(**options)
    try:
        plant = fotf(args.simulate)
    except ValueError as error:
        raise ValueError(f"--simulate takes motor, tclab or a formula in s: {error}") from None
    return rig.SimulatedDAQ(plant, **options)
