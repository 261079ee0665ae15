"""Time and memory of a fit. The unit of time is one loss of Example 1 by `lfilter`."""

import resource
from dataclasses import replace

import numpy as np
from common import lfilter_loss_seconds, seconds
from paper import EXAMPLE_1
from plants import PLANTS, RECORDS
from scipy.signal import lfilter

import fotf_ext as fo


def example_1_seconds(samples):
    example = replace(EXAMPLE_1, samples=samples)
    estimator, data = example.estimator("fopid"), example.data
    return seconds(lambda: estimator.fit(data), 9)


def noisy_seconds(plant, kind):
    estimator, data = fo.IsoIDFRIT("fopid", 60, plant.crossover, random_state=0), plant.record(kind)
    return seconds(lambda: estimator.fit(data), 1)


def long_record(samples):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.choice([-1.0, 1.0], samples // 100), 100)
    y = lfilter([0, 0.05], [1, -0.95], lfilter([0.01], [1, -0.99], u))
    return fo.Experiment(u, y + 0.02 * rng.standard_normal(samples), 0.01)


if __name__ == "__main__":
    unit, fit = lfilter_loss_seconds(), example_1_seconds(4001)
    print(f"one loss by lfilter: {1e3 * unit:.1f} ms")
    print(f"Example 1, FO-PID: {1e3 * fit:.0f} ms, {3000 * unit / fit:.0f} times faster than 3,000")
    print(f"ten times the samples: {example_1_seconds(40_010) / fit:.1f} times the time")
    noisy = np.array([noisy_seconds(plant, kind) for plant in PLANTS for kind in RECORDS]) / unit
    print(
        f"noisy fit of 1,500 samples: median {np.median(noisy):.0f}, most {noisy.max():.0f} units"
    )
    data = long_record(1_000_000)
    long = seconds(lambda: fo.IsoIDFRIT("fopid", 60, 1.5, random_state=0).fit(data), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"a million noisy samples: {long:.1f} s, and the process peaked at {peak:.0f} MiB")
