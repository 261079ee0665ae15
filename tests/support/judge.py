"""Judges a design on a simple model of its plant.

A model is gain·(lead·s + 1)·exp(−delay·s)/(s^integrators·Π(lag·s + 1)). For a measured log it is a
second opinion, and not the true plant.
"""

import numpy as np


def model(gain, lags, delay=0.0, integrators=0):
    return {"gain": gain, "lags": lags, "delay": delay, "integrators": integrators, "lead": 0.0}


def response(model, s):
    lags = np.prod([lag * s + 1 for lag in model["lags"]], axis=0)
    top = model["gain"] * (model["lead"] * s + 1) * np.exp(-model["delay"] * s)
    return top / (s ** model["integrators"] * lags)


def figures(model, controller):
    """Stability, phase margin, crossover and peak sensitivity of the sampled loop."""
    omega = np.geomspace(1e-7, 0.999, 5000) * np.pi / controller.dt
    s = 1j * omega
    loop = (
        response(model, s) * np.exp(-s * controller.dt / 2) * controller(np.exp(s * controller.dt))
    )
    falls = np.flatnonzero((abs(loop[:-1]) > 1) & (abs(loop[1:]) <= 1))
    if not len(falls):
        return False, np.nan, np.nan, np.nan
    # The phase of 1 + L starts at -90 degrees for each integration, and must end at 0.
    start = np.pi / 2 * np.log(abs((1 + loop[20]) / (1 + loop[0]))) / np.log(omega[20] / omega[0])
    phase = np.unwrap(np.angle(1 + loop))
    phase += 2 * np.pi * np.round((start - phase[0]) / (2 * np.pi))
    stable = abs(phase[0] - start) < 1.2 and abs(phase[-1]) < 2
    return stable, np.degrees(np.angle(-loop[falls[0]])), omega[falls[0]], 1 / abs(1 + loop).min()


def faults(design, model, least_crossover):
    """What keeps the design from being good; nothing if it is."""
    stable, margin, crossover, peak = figures(model, design.controller)
    if not stable:
        return [f"{'falsely ' * (design.stability == 'stable')}{design.stability}; no working loop"]
    printed = design.phase_margin
    checks = {
        f"called {design.stability}": design.stability == "stable",
        f"peak sensitivity {peak:.2f}": peak <= 2.2,
        f"crossover {crossover:.2g} is under {least_crossover}": crossover >= least_crossover,
        f"prints a margin of {printed:.0f} for {margin:.0f}": -35 <= printed - margin <= 15,
    }
    return [text for text, holds in checks.items() if not holds]
