"""The paper's examples against its table: the worst relative error over 20 seeds."""

import common  # noqa: F401
import numpy as np
from paper import PUBLISHED, departures

if __name__ == "__main__":
    for case in PUBLISHED:
        params, loss, margins = 100 * np.max([departures(case, seed) for seed in range(20)], axis=0)
        print(f"{case}: parameters {params:.3f} %, J {loss:.3f} %, control.margin {margins:.3f} %")
