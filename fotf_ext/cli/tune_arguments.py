"""The flags of `fotf-ext tune`, and the calls that they stand for."""

import argparse
from pathlib import Path

from fotf_ext.data import Experiment, TotalVariation, read_experiment
from fotf_ext.design.structures import BUILT_IN
from fotf_ext.systems import Oustaloup
from fotf_ext.tuning.model_matching.iso_idfrit import IsoIDFRIT

_READING = "time input output reference dt time_unit u0 y0 at_rest window sheet decimal"
_TUNING = (
    "structure phase_margin crossover overshoot rise_time settling_time dead_time gain_range "
    "max_sensitivity max_effort max_noise_gain step_size tau denoise"
)


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, help="CSV, text, xlsx, mat, npz, lvm or tdms")
    add = parser.add_argument_group(
        "the log", "a COLUMN is a name, or a position from 0"
    ).add_argument
    add("--time", metavar="COLUMN")
    add("--input", metavar="COLUMN", help="the actuator's signal")
    add("--output", metavar="COLUMN", help="the measurement")
    add("--reference", metavar="COLUMN", help="the set-point of a closed-loop record")
    add("--dt", type=float, metavar="SECONDS", help="the sample time, if the log has no time")
    add("--time-unit", metavar="UNIT", help="of the time column: s, ms, us, ns, min, h or d")
    add("--u0", type=float, help="the input at rest, before the log began")
    add("--y0", type=float, help="the output at rest")
    add(
        "--at-rest",
        action=argparse.BooleanOptionalAction,
        help="whether the plant was in equilibrium before the first sample",
    )
    add("--window", type=float, nargs=2, metavar=("START", "STOP"), help="seconds to keep")
    add("--sheet", help="of a workbook")
    add("--decimal", metavar="MARK", help="the decimal mark, where the log leaves it in doubt")


def add_tuning_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the aim", "what is left out is chosen for you").add_argument
    add("--structure", choices=BUILT_IN, type=str.lower, default="fopid", help="default: fopid")
    add("--phase-margin", type=float, metavar="DEGREES")
    add("--crossover", type=float, metavar="RAD/S")
    add("--overshoot", type=float, metavar="PERCENT", help="in place of the phase margin")
    add("--rise-time", type=float, metavar="SECONDS", help="in place of the crossover")
    add("--settling-time", type=float, metavar="SECONDS", help="in place of the crossover")
    add("--dead-time", type=seconds_or_auto, metavar="SECONDS|auto", help="of the reference")
    add(
        "--gain-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="flatten the overshoot over these factors on the plant's gain",
    )
    add("--max-sensitivity", type=float, metavar="PEAK")
    add("--max-effort", type=float, metavar="U", help="after a set-point step of --step-size")
    add("--max-noise-gain", type=float, metavar="PEAK")
    add("--step-size", type=float, metavar="Y", default=1.0, help="default: 1")

    add = parser.add_argument_group("the search").add_argument
    add(
        "--bound",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "LOW", "HIGH"),
        help="bound a parameter, or fix it with equal ends; may be repeated",
    )
    add("--tau", type=float, help="the derivative filter's constant; default: the sample time")
    add("--oustaloup", type=float, nargs=3, metavar=("ORDER", "LOW", "HIGH"), help="band in rad/s")
    add(
        "--denoise",
        type=denoising,
        default="auto",
        metavar="auto|none|WEIGHT",
        help="a weight selects total variation",
    )
    add("--seed", type=int, default=0, help="default: 0")


def experiment_of(args: argparse.Namespace) -> Experiment:
    return read_experiment(args.log, **{name: getattr(args, name) for name in _READING.split()})


def estimator_of(args: argparse.Namespace) -> IsoIDFRIT:
    approximation = None
    if args.oustaloup:
        order, low, high = args.oustaloup
        approximation = Oustaloup(int(order) if order.is_integer() else order, (low, high))
    return IsoIDFRIT(
        approximation=approximation,
        bounds={name: (low, high) for name, low, high in args.bound},
        random_state=args.seed,
        **{name: getattr(args, name) for name in _TUNING.split()},
    )


def seconds_or_auto(text: str) -> float | str:
    return text if text == "auto" else float(text)


def denoising(text: str) -> str | TotalVariation | None:
    named = {"auto": "auto", "none": None}
    return named[text.lower()] if text.lower() in named else TotalVariation(float(text))
