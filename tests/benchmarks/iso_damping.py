"""The overshoot's spread over 0.5 to 1.5 times the true plant's gain, with `gain_range` or not."""

import common  # noqa: F401
import control as ct
import numpy as np
import truth
from paper import EXAMPLE_1, EXAMPLE_2

if __name__ == "__main__":
    for name, example, structure in ("1", EXAMPLE_1, "fopid"), ("2", EXAMPLE_2, "fopi"):
        for gain_range in (None, (0.5, 1.5)):
            estimator = example.estimator(structure, gain_range=gain_range).fit(example.data)
            controller, gains = estimator.controller_, np.linspace(0.5, 1.5, 11)
            peaks = [truth.overshoot(example.plant, controller, example.samples, g) for g in gains]
            _, margin, _, crossover = ct.margin(example.plant * controller)
            print(
                f"Example {name}, gain_range={gain_range}: spread {np.ptp(peaks):.2f} points, "
                f"{margin:.1f}° at {crossover:.4g} rad/s"
            )
