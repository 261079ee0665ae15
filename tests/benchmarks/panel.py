"""The time from a slider's move to the new picture, on a record of 2,000 samples.

It is the processor's time in the kernel, and leaves out the way to the browser and back.
"""

import time

import numpy as np
from common import lfilter_loss_seconds
from scipy.signal import lfilter

import fotf_ext as fo

MOVES = {
    "speed": (0.5, 0.6, 0.7, 0.8, 1.2),
    "robustness": (4, 5, 7, 8, 9),
    "gain": (0.5, 0.7, 1.3, 1.5, 2),
}


def record():
    """Steps on two lags of 60 and 12 samples with a dead time of 5, and 1 % noise."""
    u = np.repeat([0.0, 1, -1, 1, 0], 400)
    y = np.append(np.zeros(5), u[:-5])
    for lag in 60, 12:
        y = lfilter([0, -np.expm1(-1 / lag)], [1, -np.exp(-1 / lag)], y)
    return fo.Experiment(u, y + np.random.default_rng(0).normal(0, 0.02, len(u)), 1)


def move_seconds(slider, value):
    start = time.process_time()
    slider.value = value
    return time.process_time() - start


if __name__ == "__main__":
    unit, panel = lfilter_loss_seconds(), fo.tuning_panel(record())
    print(f"one loss by lfilter, the unit: {1e3 * unit:.1f} ms. Each time is the median of 5 moves")
    for focus in "iso-damping", "load":
        for structure in "fopid", "pi":
            panel.controls["focus"].value, panel.controls["structure"].value = focus, structure
            medians = []
            for name, values in MOVES.items():
                slider = panel.controls[name]
                rest = slider.value
                median = np.median([move_seconds(slider, value) for value in values])
                assert panel.design is not None
                slider.value = rest
                medians.append(f"{name} {median:.2f} s ({median / unit:.0f} units)")
            print(f"{focus}, {structure}: {', '.join(medians)}")
