"""`IsoIDFRIT("fopid").fit(data)` on every noisy record, against the same with the plant known."""

import common  # noqa: F401
import numpy as np
import truth
from plants import PLANTS, RECORDS

import fotf_ext as fo

if __name__ == "__main__":
    ratios, margins, proven = {kind: [] for kind in RECORDS}, [], 0
    for index, plant in enumerate(PLANTS):
        best = fo.IsoIDFRIT(random_state=0).fit(plant.clean_step()).design_.crossover
        for kind in RECORDS:
            design = fo.IsoIDFRIT(random_state=0).fit(plant.record(kind, seed=index)).design_
            margin, crossover = truth.margin(plant, design.controller)
            stable = [truth.is_stable(plant.system, design.controller, g) for g in (0.5, 1, 1.5)]
            if margin < 45 or not all(stable):
                print(f"missed: {plant.name}, {kind}: {margin:.0f}°, stable {stable}", flush=True)
            ratios[kind].append((crossover / best, crossover / plant.crossover))
            margins.append(margin)
            proven += design.stability == "stable"
    print(f"{len(margins)} fits, {proven} called stable; least phase margin {min(margins):.1f}°")
    for kind, pairs in ratios.items():
        known, usual = np.percentile(pairs, [0, 50], axis=0).T
        print(
            f"{kind}: the crossover is {known[1]:.2f} (median; least {known[0]:.2f}) of that with "
            f"the plant known, and {usual[1]:.1f} ({usual[0]:.1f}) times the usual choice"
        )
