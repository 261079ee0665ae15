"""`IsoIDFRIT().fit(data)` on ten seeds of each kind of fault, judged on the true plant."""

import common  # noqa: F401
import numpy as np
from faulty_logs import KINDS
from judge import faults

import fotf_ext as fo

if __name__ == "__main__":
    for make, (model, least) in KINDS.items():
        crossovers, good = [], 0
        for seed in range(10):
            try:
                design = fo.IsoIDFRIT(random_state=0).fit(make(seed)).design_
                found = faults(design, model, least)
                crossovers.append(design.crossover)
            except ValueError as error:
                found = [f"refused: {error}"]
            good += not found
            if found:
                print(f"  {make.__name__}, seed {seed}: {'; '.join(found)}")
        low, high = np.percentile(crossovers or [np.nan], [0, 100])
        print(f"{make.__name__}: {good} of 10 good; crossovers {low:.2g} to {high:.2g}", flush=True)
