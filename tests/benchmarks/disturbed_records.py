"""Designs from records with drift, loads, nonlinearity, ripple and compression, on the true plant.

With the argument `calibration`, it uses the plants on which the thresholds were set.
"""

import sys
from collections import Counter

import common  # noqa: F401
from disturbed import CALIBRATION, FAULTS, disturbed_record, fresh_plants, outcome

if __name__ == "__main__":
    plants = CALIBRATION if "calibration" in sys.argv else fresh_plants()
    counts, by_fault = Counter(), Counter()
    for index, plant in enumerate(plants):
        for fault in FAULTS:
            found = outcome(plant, disturbed_record(plant, fault, index))
            counts[found.partition(":")[0]] += 1
            by_fault[fault] += found == "good"
            if found != "good":
                print(f"{plant.name}, {fault}: {found}", flush=True)
    print(f"{len(plants)} plants, {counts.total()} records: {dict(counts)}")
    print(f"good, by fault: {dict(by_fault)}")
