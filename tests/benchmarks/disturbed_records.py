"""Designs from records with drift, loads, nonlinearity, ripple and compression, on the true plant.

With the argument `calibration`, it uses the plants on which the thresholds were set.
"""

import sys
from collections import Counter

import common  # noqa: F401
import numpy as np
from disturbed import CALIBRATION, FAULTS, disturbed_record, fresh_plants, outcome, tuner
from trials import in_words, verdicts

if __name__ == "__main__":
    plants = CALIBRATION if "calibration" in sys.argv else fresh_plants()
    counts, by_fault, near_the_boundary = Counter(), Counter(), Counter()
    for index, plant in enumerate(plants):
        rng = np.random.default_rng(index)
        for fault in FAULTS:
            try:
                estimator = tuner(plant).fit(disturbed_record(plant, fault, index))
            except ValueError as error:
                found = f"refused: {error}"
            else:
                found = outcome(plant, estimator.design_)
                pairs = list(verdicts(plant.system, estimator, 6, rng))
                near_the_boundary.update(pairs)
                if ("stable", False) in pairs:
                    print(f"{plant.name}, {fault}: another controller is falsely stable")
            counts[found.partition(":")[0]] += 1
            by_fault[fault] += found == "good"
            if found != "good":
                print(f"{plant.name}, {fault}: {found}", flush=True)
    print(f"{len(plants)} plants, {counts.total()} records: {dict(counts)}")
    print(f"good, by fault: {dict(by_fault)}")
    print(f"within a factor 5 of the critical gain: {in_words(near_the_boundary)}")
