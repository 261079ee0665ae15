"""`IsoIDFRIT().fit(data)` on measured logs, each judged on a simple model of its plant.

The argument is a folder with the logs and their manifest.json; by default ../shared/field.
"""

import sys
import time
from pathlib import Path

import numpy as np
from common import lfilter_loss_seconds
from judge import faults
from measured import FIELD, manifest_of

import fotf_ext as fo

if __name__ == "__main__":
    folder, unit = Path(sys.argv[1]) if len(sys.argv) > 1 else FIELD, lfilter_loss_seconds()
    costs, good = [], 0
    for log in manifest_of(folder):
        data, start = fo.read_experiment(folder / log["file"], **log["read"]), time.process_time()
        try:
            design = fo.IsoIDFRIT(random_state=0).fit(data).design_
            costs.append((time.process_time() - start) / unit)
            found = faults(design, log["model"], log["least_crossover"])
            speed = f"{design.crossover / log['least_crossover']:5.1f} times the least crossover"
        except ValueError as error:
            costs.append((time.process_time() - start) / unit)
            found, speed = [f"refused: {error}"], ""
        good += not found
        print(f"{log['file']:24}{costs[-1]:4.0f} units {speed}: {'; '.join(found) or 'good'}")
    print(f"{good} of {len(costs)} good; {np.median(costs):.0f} units, {max(costs):.0f} at most")
