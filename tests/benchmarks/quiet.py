"""The actuator's jitter under the default limit, and what a limit costs a rich structure."""

import common  # noqa: F401
import numpy as np
from jitter import HEATER, OVEN, at_rest, oven_record
from measured import LOGS, MANIFEST
from plants import PLANTS, RECORDS

import fotf_ext as fo

ESTIMATORS = {"IsoIDFRIT": fo.IsoIDFRIT, "OptimalTuner": fo.OptimalTuner}


def jitters(name, data, plant, span, sensors):
    for label, kind in ESTIMATORS.items():
        design = kind(random_state=0).fit(data).design_
        most = max(at_rest(plant, design.controller, *sensor) for sensor in sensors)
        print(f"{name}, {label}: {most:.2f}, predicted {design.jitter:.2f}, limit {span / 10:g}")


def speed_ratios(plant, source):
    """The speed of a PID and an FO-PID over that of a PI, under each kind of limit."""

    def tuned(kind, structure, **arguments):
        return kind(structure, random_state=0, **arguments).fit(source).design_

    free = tuned(fo.IsoIDFRIT, "pi", max_noise_gain=np.inf)
    effort = abs(free.control_response().outputs).max()
    limits = {
        "default": {},
        "max_noise_gain": {"max_noise_gain": 1.1 * free.noise_gain},
        "max_effort": {"max_effort": 1.1 * effort},
        "max_sensitivity": {"max_sensitivity": 1.3},
    }
    for name, limit in limits.items():
        cases = {
            "IsoIDFRIT": (fo.IsoIDFRIT, {}),
            "IsoIDFRIT, given crossover": (fo.IsoIDFRIT, {"crossover": plant.crossover}),
            "OptimalTuner": (fo.OptimalTuner, {}),
        }
        for label, (kind, aim) in cases.items():
            if kind is fo.OptimalTuner and name == "max_effort":
                continue
            designs = [tuned(kind, one, **aim, **limit) for one in ("pi", "pid", "fopid")]
            speeds = [1 / d.load_error if kind is fo.OptimalTuner else d.crossover for d in designs]
            # Beyond the crossover that was asked for, faster is not better.
            yield label, name, min(speeds[1:]) / min(speeds[0], aim.get("crossover", np.inf))


if __name__ == "__main__":
    log = next(log for log in MANIFEST if log["file"] == "tclab_step.csv")
    heater = fo.read_experiment(LOGS / log["file"], **log["columns"])
    sensors = [(noise, 0.3223, offset) for noise in (0.02, 0.1) for offset in (0, 0.25, 0.5)]
    jitters("tclab_step.csv", heater, HEATER, heater.u.max(), sensors)
    jitters("oven logged fast", oven_record(), OVEN, 10, [(0.05, 0, 0, 30_000)])
    worst = {}
    for index, plant in enumerate(PLANTS[::6]):
        source = fo.identify(plant.record(RECORDS[index % 4], 0.01, index))
        for label, name, ratio in speed_ratios(plant, source):
            worst.setdefault(label, []).append((ratio, plant.name, name))
    for label, found in worst.items():
        slow = [f"{plant}, {name}: {ratio:.2f}" for ratio, plant, name in found if ratio < 0.9]
        print(f"{label}: at least {min(found)[0]:.2f} of a PI's speed in {len(found)} cases", slow)
