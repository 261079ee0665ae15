"""The share of fits on target from noisy records, beside the published method's.

With the argument `random`, plants are drawn at random in place of the listed ones.
"""

import sys
from collections import Counter

import common  # noqa: F401
import truth
from plants import PLANTS, RECORDS, SAMPLES, random_plant

import fotf_ext as fo

METHODS = {
    "auto, 2 % noise": (0.02, "auto"),
    "auto, 5 % noise": (0.05, "auto"),
    "published (total variation, ν = 2), 2 % noise": (0.02, fo.TotalVariation(2)),
    "published (no denoising), 2 % noise": (0.02, None),
}


def outcome(plant, data, denoise="auto"):
    """The true loop's step error, and the verdict."""
    estimator = fo.IsoIDFRIT("fopid", 60, plant.crossover, denoise=denoise, random_state=0)
    try:
        design = estimator.fit(data).design_
    except ValueError:
        return float("inf"), "refused"
    return truth.rms_error(plant.system, design, SAMPLES), design.stability


if __name__ == "__main__":
    plants = list(map(random_plant, range(32))) if "random" in sys.argv else PLANTS
    best = [outcome(plant, plant.clean_step())[0] for plant in plants]
    for method, (noise, denoise) in METHODS.items():
        counts, misses = Counter(), []
        for index, plant in enumerate(plants):
            for kind in RECORDS:
                error, verdict = outcome(plant, plant.record(kind, noise, index), denoise)
                counts[verdict] += 1
                if error == float("inf") and verdict != "refused":
                    counts[f"truly unstable and called {verdict}"] += 1
                if not error <= best[index] + 0.01:
                    misses.append(f"{plant.name}, {kind} (+{error - best[index]:.3f})")
        total = len(plants) * len(RECORDS)
        print(f"{method}: {total - len(misses)} of {total} on target; {dict(counts)}", flush=True)
        if denoise == "auto":
            print("  missed:", "; ".join(misses))
