"""A model, its frequency data and a noisy record: how far apart their true loops are.

Then whether one controller keeps its limits at two operating points, and how much a chosen
crossover changes when only the record's noise does.
"""

from dataclasses import replace
from itertools import product

import common  # noqa: F401
import control as ct
import numpy as np
from batch import MAX_SENSITIVITY, REPORTED

import fotf_ext as fo


def as_fotf(process):
    return fo.fotf(ct.tf(*process.polynomials)) * fo.delay(process.delay)


def true_margin(process, controller):
    s = 1j * np.geomspace(1e-3, 10, 4000) * process.omega_135
    hold = -np.expm1(-s * controller.dt) / (s * controller.dt)
    loop = process(s) * hold * controller(np.exp(s * controller.dt))
    k = np.flatnonzero(abs(loop) < 1)[0]
    return np.degrees(np.angle(-loop[k])), s[k].imag


def estimators(process):
    limits = {"max_noise_gain": process.max_noise_gain, "random_state": 0}
    return {
        "IsoIDFRIT": fo.IsoIDFRIT("fopid", 60, 0.3 * process.omega_135, random_state=0),
        "OptimalTuner": fo.OptimalTuner(**limits),
    }


def at_two_points(process, plant):
    """The highest true peak sensitivity and share of the noise limit, by estimator.

    At the second point, the gain is doubled and the lags are 30 % shorter.
    """
    lags = tuple(0.7 * lag for lag in process.lags)
    other = replace(process, gain=2 * process.gain, lags=lags)
    vars(other)["dt"] = process.dt
    plants = [plant, fo.identify(other.record(1))]
    limits = {"max_sensitivity": MAX_SENSITIVITY, "max_noise_gain": process.max_noise_gain}
    for kind in fo.IsoIDFRIT, fo.OptimalTuner:
        design = kind(**limits, random_state=0).fit(plants).design_
        peak, noise = np.max([one.peaks(design.controller) for one in (process, other)], axis=0)
        yield peak, noise / process.max_noise_gain, design.stability != "stable"


def differences(process, plant, name, dt):
    omega = np.geomspace(1e-3, 30, 200) * process.omega_135
    estimator = estimators(process)[name].set_params(dt=dt)
    sources = as_fotf(process), ct.frd(process(1j * omega), omega), plant
    margins = [true_margin(process, estimator.fit(source).controller_) for source in sources]
    margins, crossovers = np.transpose(margins)
    return np.ptp(margins), 100 * (crossovers.max() / crossovers.min() - 1)


if __name__ == "__main__":
    processes = REPORTED[1::7]
    plants = [[fo.identify(process.record(seed)) for seed in range(3)] for process in processes]
    pairs = [(process, own[0]) for process, own in zip(processes, plants, strict=True)]
    for name, share in product(estimators(processes[0]), (1, 0.1)):
        rows = [differences(p, plant, name, share * p.dt) for p, plant in pairs]
        apart = [p.name for p, row in zip(processes, rows, strict=True) if row[0] > 3 or row[1] > 5]
        (degrees, percent), (most_degrees, most_percent) = np.median(rows, 0), np.max(rows, 0)
        print(
            f"{name} at {share:g} times the record's dt, {len(rows)} processes: "
            f"median {degrees:.2f}° and "
            f"{percent:.2f} %, worst {most_degrees:.1f}° and {most_percent:.1f} %",
            apart,
        )
    worst = np.max([list(at_two_points(*pair)) for pair in pairs], axis=0)
    for name, (peak, noise, unsure) in zip(estimators(processes[0]), worst, strict=True):
        print(f"{name} at two points: peak {peak:.3f}, noise {noise:.3f}, any unsure: {unsure:g}")
    chosen = np.array(
        [[fo.IsoIDFRIT(random_state=0).fit(one).design_.crossover for one in own] for own in plants]
    )
    ratios = chosen.max(axis=1) / chosen.min(axis=1)
    print(f"highest over lowest crossover: median {np.median(ratios):.2f}, most {ratios.max():.2f}")
