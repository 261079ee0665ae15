"""An actuator at rest, in a loop whose sensor has noise and steps."""

import control as ct
import numpy as np
from scipy.signal import lfilter

import fotf_ext as fo

OVEN = ct.tf(0.7, np.convolve([140, 1], [20, 1]))
# A heater like that of the TCLab logs, whose sensor has steps of 0.32 degrees.
HEATER = ct.tf(0.79, np.convolve([147, 1], [19, 1]))


def oven_record(seed=0, dt=0.05):
    """One step, logged far faster than the oven moves."""
    time = np.arange(0, 800, dt)
    u, held = 40 + 10.0 * (time >= 40), ct.c2d(OVEN, dt)
    y = lfilter(np.append(0, held.num[0][0]), held.den[0][0], u - 40)
    return fo.Experiment(u, 80 + y + np.random.default_rng(seed).normal(0, 0.05, len(u)), dt)


def at_rest(plant, controller, noise, step=0.0, offset=0.5, samples=6000):
    """The actuator's standard deviation, with the set-point `offset` steps above a reading."""
    held, law = ct.c2d(ct.ss(plant), controller.dt), controller.to_ss()
    x, state, u = np.zeros(held.nstates), np.zeros(law.nstates), np.empty(samples)
    for k, error in enumerate(np.random.default_rng(0).normal(0, noise, samples)):
        y = held.C[0] @ x + error
        e = offset * step - (step * np.round(y / step) if step else y)
        u[k] = law.C[0] @ state + law.D[0, 0] * e
        x, state = held.A @ x + held.B[:, 0] * u[k], law.A @ state + law.B[:, 0] * e
    return float(np.std(u[samples // 4 :]))
