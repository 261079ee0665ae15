"""The paper's Examples 1 and 2: plants, records, settings and published results."""

from dataclasses import dataclass
from functools import cached_property

import control as ct
import numpy as np
from truth import simulate

import fotf_ext as fo


@dataclass(frozen=True, eq=False)
class Example:
    continuous: ct.TransferFunction
    samples: int
    phase_margin: float
    crossover: float
    approximation: fo.Oustaloup
    largest_gain: float
    dt: float = 0.01

    @cached_property
    def plant(self):
        return ct.c2d(self.continuous, self.dt, "tustin")

    @cached_property
    def data(self):
        """A unit step of the set-point, under the controller C = 1."""
        y = simulate(ct.feedback(ct.ss(self.plant)), np.ones(self.samples))
        return fo.Experiment(1 - y, y, self.dt)

    def estimator(self, structure, kind=None, **changes):
        gains = {"pid": "kp ki kd", "fopid": "kp ki kd", "fopi": "kp ki", "pi": "kp ki"}
        arguments = {
            "phase_margin": self.phase_margin,
            "crossover": self.crossover,
            "approximation": self.approximation,
            "bounds": dict.fromkeys(gains[structure].split(), (0, self.largest_gain)),
            "random_state": 0,
        }
        return (kind or fo.IsoIDFRIT)(structure, **arguments | changes)


s = ct.tf("s")
EXAMPLE_1 = Example(9 / (s + 1) / (s**2 + 2 * s + 9), 4001, 80, 1, fo.Oustaloup(5, (1e-4, 1e4)), 5)
EXAMPLE_2 = Example(
    6 / s * (54.893316 * s + 2048.6337) / (s**2 + 67.066887 * s + 2048.7922),
    201,
    60,
    12,
    fo.Oustaloup(7, (1e-3, 1e6)),
    15,
)

# Example, structure, parameters, J, phase margin, and crossovers at 1, 0.5 and 1.5 times the gain
PUBLISHED = {
    "Example 1, PID": (
        EXAMPLE_1,
        "pid",
        {"kp": 0.80397, "ki": 1.2125, "kd": 0.33528},
        1.0172,
        73.3411,
        (0.9371, 0.5399, 1.3095),
    ),
    "Example 1, FO-PID": (
        EXAMPLE_1,
        "fopid",
        {"kp": 1.3239, "ki": 1.0370, "lam": 1.1010, "kd": 0.23253, "mu": 1.5465},
        0.042744,
        79.4165,
        (1.0135, 0.5289, 1.4618),
    ),
    "Example 2, FO-PI": (
        EXAMPLE_2,
        "fopi",
        {"kp": 0.88086, "ki": 3.8808, "lam": 0.47498},
        0.020231,
        60.1370,
        (12.0546, 6.918, 16.971),
    ),
}


def departures(case, seed):
    """Relative errors of one fit against the paper: parameters, J, and `control.margin`."""
    example, structure, params, loss, phase_margin, crossovers = PUBLISHED[case]
    est = example.estimator(structure, random_state=seed).fit(example.data)
    margins = [ct.margin(gain * example.plant * est.controller_) for gain in (1, 0.5, 1.5)]
    found = [margins[0][1], *(margin[3] for margin in margins)]
    return (
        max(abs(est.params_[name] / value - 1) for name, value in params.items()),
        abs(est.loss_ / loss - 1),
        abs(np.divide(found, [phase_margin, *crossovers]) - 1).max(),
    )
