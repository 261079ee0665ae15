"""Exported C: cost on an ATmega328P, accuracy in float, and recovery from saturation."""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "support"))
import deployed

import fotf_ext as fo

CONTROLLERS = {
    "Example 1, PID": deployed.fopid(0.80397, 1.2125, 1, 0.33528, 1),
    "FO-PI, Oustaloup order 2": deployed.fopid(1.2026, 4.9931, 1.0911, order=2, band=(0.03, 300)),
    "FO-PI, Oustaloup order 7": deployed.fopid(1.2026, 4.9931, 1.0911, order=7, band=(1e-5, 1e4)),
    "Example 1, FO-PID": deployed.example_1(),
}


def main(folder):
    for name, controller in CONTROLLERS.items():
        figures, _, _ = deployed.run_on_atmega(controller, folder, (0, 5))
        print(f"{name}: {figures}, {figures['most cycles'] / 16e3:.2f} ms at 16 MHz")

    controller, setpoints = deployed.example_1(), deployed.million_setpoints()
    exact = deployed.close_loop(fo.RealTimeController(controller).update, setpoints)
    single = deployed.close_loop(deployed.CompiledController(controller, folder).update, setpoints)
    u_error, y_error = np.abs(np.subtract(single, exact)).max(axis=1)
    print(f"float against Python, 1e6 samples in closed loop: u {u_error:.1e}, y {y_error:.1e}")

    running = fo.RealTimeController(controller, limits=(-1, 1))
    _, y = deployed.close_loop(running.update, np.repeat([5, 0.5], 20_000))
    recovery = deployed.DT * (np.flatnonzero(np.abs(y[20_000:] - 0.5) > 0.1)[-1] + 1)
    print(f"after 200 s of saturation, within 0.1 for good in {recovery:.2f} s")

    seconds = min(timeit.repeat(lambda: running.update(0.5, 0.5), number=10_000, repeat=5))
    print(f"RealTimeController.update: {100 * seconds:.1f} µs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
