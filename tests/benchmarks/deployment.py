"""The running controller: its cost, the agreement of its three forms, and bad readings."""

import sys
import tempfile
import timeit
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "support"))
import deployed
import oven
import plc

import fotf_ext as fo

CONTROLLERS = {
    "Example 1, PID": deployed.fopid(0.80397, 1.2125, 1, 0.33528, 1),
    "FO-PI, Oustaloup order 2": deployed.fopid(1.2026, 4.9931, 1.0911, order=2, band=(0.03, 300)),
    "FO-PI, Oustaloup order 7": deployed.fopid(1.2026, 4.9931, 1.0911, order=7, band=(1e-5, 1e4)),
    "Example 1, FO-PID": deployed.example_1(),
}
# With the sample time and the length of a record.
PLANTS = {
    "0.7/((140s + 1)(20s + 1))": (1, 900),
    "exp(-2s)/(10s + 1)": (0.1, 70),
    "1/(s + 1)^4": (0.05, 20),
    "-2*exp(-s)/(s + 1)^2": (0.05, 15),
    "0.1*exp(-0.5s)/(s*(s + 1))": (0.05, 20),
    "exp(-0.2s)/(s^1.3 + 1)": (0.02, 20),
}


def cost_and_accuracy(folder):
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
    print(f"RealTimeController.update: {100 * seconds:.1f} microseconds")


def agreement(folder):
    options = {"limits": oven.LIMITS, "y_range": (0, 300)}
    for structure in ("pi", "fopid", "two-degree"):
        design = oven.design(structure)
        python = oven.as_function_block(fo.RealTimeController(design, **options))
        scans, u = oven.eventful_shift(python)
        (own_folder := folder / structure).mkdir()
        blocks = {
            "C": oven.as_function_block(deployed.CompiledController(design, own_folder, **options)),
            "ST": plc.FunctionBlock(
                plc.parsed(fo.export_st(design, folder, **options).read_text())
            ),
        }
        for name, block in blocks.items():
            error = np.abs([block(**scan) for scan in scans] - u).max()
            print(f"{structure}, {name} against Python: {error:.1e} in an output of 0 to 100")


def bad_readings():
    gains = oven.PARAMS["pid"]
    controllers = {
        "FO-PID": lambda: fo.RealTimeController(oven.design("fopid"), oven.LIMITS).update,
        "textbook PID, clamped": lambda: oven.textbook_pid(**gains, back_calculation=False),
        "textbook PID, back-calculation": lambda: oven.textbook_pid(**gains),
    }
    for name, make in controllers.items():
        u, y = oven.run(make(), np.full(900, oven.Y0), {100: 32767})
        at_limit, moved = np.isin(u, oven.LIMITS).sum(), np.abs(y - oven.Y0).max()
        print(f"{name}, one reading of 32767: {at_limit} s at a limit, {moved:.2f} degrees")
    u, _ = oven.run(controllers["FO-PID"](), np.full(900, 68), dict.fromkeys(range(25, 85), np.nan))
    steps = np.abs(np.diff(u[84:]))
    print(
        f"FO-PID after 60 NaN in a transient: u moves by {steps[0]:.2f}, at most {steps.max():.2f}"
    )


def predictions():
    """The design's overshoot against that of RealTimeController on the true plant."""
    tuners = {
        "iso-damping": fo.IsoIDFRIT("fopid", random_state=0),
        "loads, PID": fo.OptimalTuner("pid", random_state=0),
        "loads, FO-PID": fo.OptimalTuner("fopid", random_state=0),
    }
    errors = {"model": [], "noisy record": []}
    for plant, (dt, duration) in PLANTS.items():
        record = oven.noisy_record(plant, dt, duration, seed=1)
        for kind, source in zip(errors, (plant, record), strict=True):
            for name, tuner in tuners.items():
                tuned = tuner.set_params(dt=dt).fit(source).design_
                for design in tuned, tuned.resample(dt / 2):
                    if design.stability != "stable":
                        print(f"{plant}, {kind}, {name}, dt {design.dt:g}: {design.stability}")
                        continue
                    true, predicted = oven.true_overshoot(design, plant), design.overshoot()
                    errors[kind].append(abs(true - predicted))
                    print(f"{plant}, {kind}, {name}, dt {design.dt:g}: {true:.2f}, {predicted:.2f}")
    for kind, found in errors.items():
        print(
            f"from a {kind}: {np.sum(np.less(found, 2))} of {len(found)} within 2 points, "
            f"median {np.median(found):.2f}, at worst {max(found):.2f}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cost_and_accuracy(Path(scratch))
        agreement(Path(scratch))
    bad_readings()
    with warnings.catch_warnings(action="ignore"):
        predictions()
