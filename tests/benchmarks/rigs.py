"""Example 3 on the simulated motor, then record, tune and run in real time under simavr."""

import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "support"))
import avr
import example_3

from fotf_ext.cli.main import main

SEEDS = range(20)


def simulated_motor():
    for name, denoise in example_3.DENOISING.items():
        with warnings.catch_warnings(action="ignore"):
            designs = [example_3.tune(denoise, seed) for seed in SEEDS]
        overshoots = np.array([example_3.overshoots(design) for design in designs])
        spreads = np.ptp(overshoots, axis=1)
        print(f"{name}: {designs[0]!r}")
        print(f"  overshoot at {example_3.GAINS}: {overshoots[0].round(2)}")
        print(
            f"  spread: {spreads[0]:.2f}, and at most {spreads.max():.2f} in {len(SEEDS)} records"
        )
        print(f"  judged stable: {sum(design.stability == 'stable' for design in designs)}")


def arduino_in_real_time(folder):
    build = avr.build_simulator("virtual_arduino.c", folder), avr.build_sketch(folder)
    with avr.VirtualArduino(*build, "realtime") as board, chdir(folder):
        for line in (
            f"record step.csv --serial {board.port} --dt 0.01 --u0 2 --step 1 --duration 6",
            "tune step.csv --structure fopi --phase-margin 70 --crossover 3 --save design.json",
            f"run design.json --serial {board.port} --step 0.5 --duration 6 --gain 0.5 1 1.5",
        ):
            print(f"\n$ fotf-ext {line}")
            if status := main(line.split()):
                sys.exit(status)


if __name__ == "__main__":
    simulated_motor()
    with tempfile.TemporaryDirectory() as scratch:
        arduino_in_real_time(Path(scratch))
