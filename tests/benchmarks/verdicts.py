"""The verdict on controllers around the stability boundary, against the true loop's poles."""

from collections import Counter

import common  # noqa: F401
import numpy as np
from plants import PLANTS, RECORDS, random_plant
from trials import in_words, verdicts

import fotf_ext as fo

STRUCTURES = ("fopi", "pid", "fopid")


def count(noise, reach, each):
    counts = Counter()
    for seed, plant in enumerate([*PLANTS, *map(random_plant, range(100, 164))]):
        data = plant.record(RECORDS[(seed + seed // 4) % 4], noise, seed)
        estimator = fo.IsoIDFRIT(STRUCTURES[seed % 3], 60, plant.crossover, random_state=0)
        rng = np.random.default_rng(seed)
        counts.update(verdicts(plant.system, estimator.fit(data), each, rng, reach))
    return counts


if __name__ == "__main__":
    for noise, reach, each in ((0.02, 20, 32), (0.02, 5, 32), (0.05, 5, 12)):
        found = in_words(count(noise, reach, each))
        print(f"{100 * noise:g} % noise, within a factor {reach} of the critical gain: {found}")
