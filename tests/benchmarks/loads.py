"""Load rejection on a batch of processes, against the best PID with the process known.

Each tuner gets one record with 1 % of noise, and the limits of tests/support/batch.py. The rules
get the true process. With the argument `step`, the record is a lone step and not a PRBS.
"""

import sys
from collections import defaultdict

import common  # noqa: F401
import numpy as np
from batch import MAX_SENSITIVITY, REPORTED

import fotf_ext as fo

TUNERS = {
    "OptimalTuner, FO-PID": lambda **limits: fo.OptimalTuner("fopid", **limits),
    "OptimalTuner, PID": lambda **limits: fo.OptimalTuner("pid", **limits),
    "IsoIDFRIT, FO-PID": fo.IsoIDFRIT,
}


def controllers(process, seed, kind):
    """Names, with the feedback part, the set-point's path and the verdict."""
    rules = {"Best PID": process.best_pid(), "SIMC": process.simc(), "AMIGO": process.amigo()}
    for name, gains in rules.items():  # with the set-point on the integral term alone
        yield name, process.pid(*gains), process.pid(0, gains[1], 0, 1), "stable"
    plant = fo.identify(process.record(seed, kind))
    limits = {"max_sensitivity": MAX_SENSITIVITY, "max_noise_gain": process.max_noise_gain}
    for name, tuner in TUNERS.items():
        if kind == "prbs" or name == "OptimalTuner, FO-PID":
            design = tuner(**limits, random_state=0).fit(plant).design_
            yield name, design.controller, design.setpoint_controller, design.stability


if __name__ == "__main__":
    results = defaultdict(list)
    for seed, process in enumerate(REPORTED):
        for name, *paths, verdict in controllers(process, seed, [*sys.argv, "prbs"][1]):
            found = process.figures(*paths)
            best = found if name == "Best PID" else best  # noqa: F821
            ratios = [found[key] / best[key] for key in ("load_error", "setpoint_error")]
            rest = [found[key] for key in ("peak_sensitivity", "noise", "spread")]
            results[name].append([*ratios, *rest, verdict != "stable"])
        print(process.name, np.round(results["OptimalTuner, FO-PID"][-1], 2), flush=True)
    print(f"{len(REPORTED)} processes; the median, and the worst in brackets")
    print("| Controller | Load error | Set-point error | Sensitivity | Noise | Spread | Unsure |")
    for name, rows in results.items():
        pairs = zip(np.median(rows, axis=0)[:5], np.max(rows, axis=0), strict=False)
        cells = " | ".join(f"{median:.3g} ({worst:.3g})" for median, worst in pairs)
        print(f"| {name} | {cells} | {np.sum(rows, axis=0)[5]:.0f} |")
