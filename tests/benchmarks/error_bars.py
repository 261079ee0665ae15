"""How often nominal 90 % intervals hold the truth, over repeated noisy records."""

from collections import defaultdict

import common  # noqa: F401
import numpy as np
import truth
from plants import PLANTS, SAMPLES

import fotf_ext as fo

CASES = {
    "two lags": ("step", "fopi"),
    "three lags": ("prbs", "fopid"),
    "delay, two lags": ("stairs", "pid"),
    "Example 1": ("closed", "fopid"),
    "order 4": ("step", "fopi"),
    "integrator, lag": ("prbs", "fopd"),
}
RECORDS_EACH, RESAMPLES = 25, 39


def covered(plant, kind, structure):
    """For each record, whether each interval holds its truth."""
    estimator = fo.IsoIDFRIT(structure, 60, plant.crossover, random_state=0, max_noise_gain=np.inf)
    params = estimator.fit(plant.clean_step()).params_
    for seed in range(RECORDS_EACH):
        estimator.set_params(random_state=seed).fit(plant.record(kind, seed=seed))
        table, controller = estimator.intervals(resamples=RESAMPLES), estimator.controller_
        margin, crossover = truth.margin(plant, controller)
        overshoot = truth.overshoot(plant.system, controller, SAMPLES)
        truths = params | {"phase_margin": margin, "crossover": crossover, "overshoot": overshoot}
        yield {name: table.low[name] <= x <= table.high[name] for name, x in truths.items()}


if __name__ == "__main__":
    hits = defaultdict(list)
    for plant in (plant for plant in PLANTS if plant.name in CASES):
        rows = list(covered(plant, *CASES[plant.name]))
        print(f"{plant.name}: {100 * np.mean([list(row.values()) for row in rows]):.0f} %")
        for name, hit in (item for row in rows for item in row.items()):
            hits[name if len(name) > 3 else "parameters"].append(hit)
    for name, values in hits.items():
        print(f"{name}: {100 * np.mean(values):.0f} % of {len(values)}")
