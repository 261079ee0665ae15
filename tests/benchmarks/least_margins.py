"""How often the true margins are at least the ones that the summary prints as "at least".

With the argument `calibration`, it uses the plants on which the allowance was set.
"""

import sys

import common  # noqa: F401
import numpy as np
from disturbed import CALIBRATION, FAULTS, disturbed_record, fresh_plants
from truth import margin

import fotf_ext as fo
from fotf_ext.design.least_margins import least_margins


def true_margins(plant, controller):
    phase_margin, crossover = margin(plant, controller)
    omega = np.geomspace(crossover, 3.14 / plant.dt, 6000)
    loop = plant.response(omega) * controller(np.exp(1j * omega * plant.dt))
    crosses = np.append(loop.imag[1:] * loop.imag[:-1] < 0, True)
    return phase_margin, 1 / max(-loop.real[crosses].min(), 1e-9)


def rows(plants):
    for index, plant in enumerate(plants):
        kind = "prbs" if plant.integrators else ("step", "prbs", "closed")[index % 3]
        tuner = fo.IsoIDFRIT("fopid", 60, plant.crossover, dead_time="auto", random_state=0)
        for data in disturbed_record(plant, FAULTS[index % len(FAULTS)], 0), plant.record(kind):
            if (design := tuner.fit(data).design_).stability == "stable":
                estimates = design.phase_margin, design.gain_margin
                least = least_margins(design.plant, design._loop)
                yield true_margins(plant, design.controller), estimates, least


if __name__ == "__main__":
    found = np.array(list(rows(CALIBRATION if "calibration" in sys.argv else fresh_plants())))
    true, estimates, least = found.transpose(1, 0, 2)
    for name, values in ("estimate", estimates), ("at least", least):
        phase, gain = (values <= true).sum(axis=0)
        print(
            f"{name}: holds for {phase} phase margins and {gain} gain margins of {len(true)}; in "
            f"the median {np.median((true - values)[:, 0]):.1f}° under the truth, and "
            f"{np.median((values / true)[:, 1]):.2f} times it"
        )
