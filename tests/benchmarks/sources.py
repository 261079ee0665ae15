"""A model, its frequency data and a noisy record: how far apart their true loops are.

And how much a chosen crossover changes when only the record's noise does.
"""

import common  # noqa: F401
import control as ct
import numpy as np
from batch import REPORTED

import fotf_ext as fo


def as_fotf(process):
    return fo.fotf(ct.tf(*process.polynomials)) * fo.delay(process.delay)


def true_margin(process, controller):
    s = 1j * np.geomspace(1e-3, 10, 4000) * process.omega_135
    hold = -np.expm1(-s * controller.dt) / (s * controller.dt)
    loop = process(s) * hold * controller(np.exp(s * controller.dt))
    k = np.flatnonzero(abs(loop) < 1)[0]
    return np.degrees(np.angle(-loop[k])), s[k].imag


def differences(process, plant, dt, **arguments):
    omega = np.geomspace(1e-3, 30, 200) * process.omega_135
    estimator = fo.IsoIDFRIT(
        "fopid", 60, 0.3 * process.omega_135, dt=dt, random_state=0, **arguments
    )
    sources = as_fotf(process), ct.frd(process(1j * omega), omega), plant
    margins = [true_margin(process, estimator.fit(source).controller_) for source in sources]
    margins, crossovers = np.transpose(margins)
    return np.ptp(margins), 100 * (crossovers.max() / crossovers.min() - 1)


if __name__ == "__main__":
    processes = REPORTED[1::4]
    plants = [[fo.identify(process.record(seed)) for seed in range(4)] for process in processes]
    for share in (1, 0.1):
        rows = [
            differences(p, own[0], share * p.dt) for p, own in zip(processes, plants, strict=True)
        ]
        apart = [p.name for p, row in zip(processes, rows, strict=True) if row[0] > 3 or row[1] > 5]
        (degrees, percent), (most_degrees, most_percent) = np.median(rows, 0), np.max(rows, 0)
        print(
            f"dt of {share:g} times the record's, {len(rows)} processes: median {degrees:.2f}° and "
            f"{percent:.2f} %, worst {most_degrees:.1f}° and {most_percent:.1f} %",
            apart,
        )
    chosen = np.array(
        [[fo.IsoIDFRIT(random_state=0).fit(one).design_.crossover for one in own] for own in plants]
    )
    ratios = chosen.max(axis=1) / chosen.min(axis=1)
    print(f"highest over lowest crossover: median {np.median(ratios):.2f}, most {ratios.max():.2f}")
