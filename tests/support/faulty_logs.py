"""Made-up records, one for each kind of fault seen on measured logs.

Each function takes a seed. `KINDS` gives its plant, and a quarter of a sound crossover.
"""

import numpy as np
from judge import model
from scipy import signal

import fotf_ext as fo


def lags(u, dt, gain, times, delay=0):
    """gain/Π(time·s + 1) behind `delay` samples, from rest."""
    b, a, _ = signal.cont2discrete(([gain], np.poly(-1 / np.array(times)) * np.prod(times)), dt)
    return signal.lfilter(np.r_[np.zeros(delay), b[0]], a, u)


def noise(count, size, seed):
    return np.random.default_rng(seed).normal(0, size, count)


def wander(count, dt, times, size, seed):
    load = lags(noise(count, 1, seed + 50), dt, 1, times)
    return size * load / load.std()


def late_dip(seed):
    k = np.arange(600)
    u = 30 + 20.0 * (k >= 10)
    y = 25 + lags(u - 30, 10, 0.4, [1400, 60], 20) - lags(0.5 * (k >= 570), 10, 1, [150, 100])
    return fo.Experiment(u, np.round(y + noise(600, 0.004, seed), 2), 10)


def ripple(seed):
    t = np.arange(1500) * 0.02
    u = 20 + np.clip((t - 18) * 20, 0, 25)
    y = 15 + lags(u - 20, 0.02, 1.1, [0.05], 8) + 0.3 * np.sin(70 * t) + noise(1500, 0.05, seed)
    return fo.Experiment(u, y, 0.02)


def wandering_load(seed):
    u = 30 + 20.0 * (np.arange(1600) >= 780)
    y = 25 + lags(u - 30, 10, 0.4, [1400, 60], 25) + wander(1600, 10, [600, 600], 0.15, seed)
    return fo.Experiment(u, np.round(y + noise(1600, 0.004, seed), 2), 10)


def same_row(seed):
    """The logged output already answers its own row's input."""
    rng = np.random.default_rng(seed)
    parts = [(0.4, 0.4, 100), (0.4, 0.7, 600), (0.1, 0.4, 1200), (0.1, 0.7, 1100)]
    u = np.concatenate([rng.uniform(*part) for part in parts])
    y = 60 + signal.lfilter([-0.25 * 15], [1, -0.75], u - 0.4)
    return fo.Experiment(u, y + wander(len(u), 1, [20], 0.5, seed), 1)


def one_way(seed):
    """A motor's position, driven one way through a dead band of 100."""
    u = np.repeat(np.tile(np.c_[np.arange(170, 250, 10), np.zeros(8)].ravel(), 8), 20)
    drive = np.maximum(u - 100, 0) * (1 + 0.08 * lags(noise(len(u), 14, seed), 0.1, 1, [10]))
    return fo.Experiment(u, np.round(np.cumsum(lags(drive, 0.1, 6, [0.15])) * 0.1), 0.1)


def friction(seed):
    """An axis with 18 N of Coulomb friction, or near it, under a PD controller."""
    dt, count, force = 0.002, 8000, 18 * (1 + 0.2 * np.sin(seed))
    speeds = np.resize(np.repeat([0.04, 0.12, 0.08, 0, -0.04, -0.12, -0.08, 0], 350), count)
    r = np.cumsum(lags(speeds, dt, 1, [0.03, 0.03])) * dt
    x = v = 0.0
    u, y = np.zeros(count), np.zeros(count)
    for k in range(count):
        y[k] = round(x / 1e-7) * 1e-7
        u[k] = push = 200 * (100 * (r[k] - y[k]) - (y[k] - y[k - 1]) / dt)
        for _ in range(10):
            v += dt / 10 * (30 * push - 180 * v - force * np.tanh(v / 1e-3) + 3) / 80
            x += dt / 10 * v
    return fo.Experiment(u, y, dt, r=r)


def hot_end(seed):
    """Its losses are 14 % higher at 200 K."""
    u = np.r_[0, np.ones(383), np.zeros(1576)]
    power, y = lags(u, 0.3, 440, [16, 6, 2], 5), np.zeros(1960)
    for k in range(1, 1960):
        y[k] = y[k - 1] + 0.3 / 195 * (power[k] - y[k - 1] - 0.0007 * y[k - 1] ** 2)
    y += 22 + wander(1960, 0.3, [60, 60], 0.15, seed - 41) + noise(1960, 0.27, seed)
    return fo.Experiment(u, np.round(4 * y) / 4, 0.3)


def coarse_sensor(seed):
    """Whole degrees, resting at a set-point of 30."""
    x, y, u = np.zeros(2), np.zeros(800), np.zeros(800)
    for k in range(800):
        y[k] = np.round(22.2 + 0.25 * np.sin(seed) + x[1])
        u[k] = 0 if k < 20 else min(100, 44 + 25 * (30 - y[k]))
        x += 2 * (np.r_[0.18 * u[k], x[0]] - x) / [300, 30]
    return fo.Experiment(u, y, 2)


def warming_room(seed):
    u = 30 + 4.0 * np.r_[0, np.repeat(np.random.default_rng(seed).choice([-1, 1], 64), 25)]
    heat = lags(u - 30, 0.8, 1.05, [31, 0.6])
    room = 0.5 * np.sin(np.arange(len(u)) / 420 + seed) - 0.02 * heat**2
    return fo.Experiment(u, np.round(16 * (60 + heat + room + noise(len(u), 0.02, seed))) / 16, 0.8)


def logged_fast(seed):
    u = 40 + 10.0 * (np.arange(16000) >= 800)
    return fo.Experiment(
        u, 80 + lags(u - 40, 0.05, 0.7, [140, 20]) + noise(16000, 0.05, seed), 0.05
    )


KINDS = {
    late_dip: (model(0.4, [1400, 60], 200), 0.0003),
    ripple: (model(1.1, [0.05], 0.16), 0.55),
    wandering_load: (model(0.4, [1400, 60], 250), 0.0003),
    same_row: (model(-15, [3.5]), 0.055),
    one_way: (model(6, [0.15], integrators=1), 0.4),
    friction: (model(1 / 6, [80 / 180], integrators=1), 15),
    hot_end: (model(440, [195, 16, 6, 2], 1.5), 0.02),
    coarse_sensor: (model(0.18, [300, 30], 2), 0.003),
    warming_room: (model(1.05, [31, 0.6]), 0.025),
    logged_fast: (model(0.7, [140, 20]), 0.0075),
}
