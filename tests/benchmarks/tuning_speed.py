"""Time and memory of a fit. The unit of time is one loss of Example 1 by `lfilter`."""

import resource
from collections import defaultdict
from dataclasses import replace
from functools import partial

import common  # noqa: F401
import numpy as np
from batch import REPORTED
from common import lfilter_loss_seconds, seconds
from jitter import oven_record
from paper import EXAMPLE_1
from scipy.signal import lfilter

import fotf_ext as fo


def example_1_seconds(samples):
    example = replace(EXAMPLE_1, samples=samples)
    estimator, data = example.estimator("fopid"), example.data
    return seconds(lambda: estimator.fit(data), 9)


def filtered_pi(gain, corner, order):
    s = fo.fotf("s")
    return gain * (1 + corner / s**order) / (1 + 0.1 * s)


def costs_on_2000_samples():
    """Labels and seconds, with identification included unless the label says otherwise."""
    for seed, process in enumerate(REPORTED[2::9]):
        data, crossover = process.record(seed), 0.3 * process.omega_135
        size = abs(process(1j * crossover))
        bounds = {"gain": (0, 10 / size), "corner": (0, 10 * crossover), "order": (0.5, 1.5)}
        fits = {
            "IsoIDFRIT with no settings": (fo.IsoIDFRIT(), data),
            "IsoIDFRIT with a crossover, on a Plant": (
                fo.IsoIDFRIT(crossover=crossover),
                fo.identify(data),
            ),
            "OptimalTuner": (fo.OptimalTuner(), data),
            "IsoIDFRIT, own structure": (
                fo.IsoIDFRIT(filtered_pi, 60, crossover, bounds=bounds),
                data,
            ),
            "OptimalTuner, own structure": (fo.OptimalTuner(filtered_pi, bounds=bounds), data),
        }
        for label, (estimator, source) in fits.items():
            yield label, seconds(partial(estimator.set_params(random_state=0).fit, source), 1)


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
    costs = defaultdict(list)
    for label, spent in costs_on_2000_samples():
        costs[label].append(spent / unit)
    for label, found in costs.items():
        print(f"{label}: median {np.median(found):.0f}, most {max(found):.0f} units")
    for dt in (1, 0.05, 0.002):
        oven = oven_record(dt=dt)
        spent = seconds(partial(fo.IsoIDFRIT(random_state=0).fit, oven), 1)
        print(f"no settings, one oven logged with {len(oven):,} samples: {spent / unit:.0f} units")
    data = long_record(1_000_000)
    long = seconds(lambda: fo.IsoIDFRIT("fopid", 60, 1.5, random_state=0).fit(data), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"a million noisy samples: {long:.1f} s, and the process peaked at {peak:.0f} MiB")
