"""How often `fit_fotf` finds a model as good as the true one, from a form far from the answer.

Plants are drawn at random, with time scales from microseconds to hours and gains of either sign
from 1e-6 to 1e6. The noise is 2 %. A fit is a hit if its error against the noise-free data is
under half the noise. Usage: python tests/benchmarks/identification.py [plants] [seed]
"""

import sys
import warnings
from collections import Counter

import control as ct
import numpy as np
from scipy.signal import fftconvolve

from fotf_ext import fit_fotf
from fotf_ext.data import Experiment
from fotf_ext.systems import FOTF

NOISE = 0.02


def draw(rng, family):
    """A plant whose response takes about 10 units of time, and a form for it."""
    a, lag = rng.uniform(0.5, 1.7), rng.uniform(0.1, 4)
    two = [rng.uniform(0.1, 1), rng.uniform(0.7, 2), 1], [rng.uniform(1.6, 2.2), 0.9, 0]
    return [
        (([1], [0], [1, 1], [a, 0], 0), "1/(s + 1)"),
        (([1], [0], [1, 1], [a, 0], lag), "exp(-s)/(s + 1)"),
        (([1], [0], *two, 0), "1/(s^2 + s + 1)"),
        (([1], [0], *two, lag), "exp(-s)/(s^2 + s + 1)"),
        (([1], [0], [1, 1], [1 + a, 1], lag / 4), "exp(-s)/(s^2 + s)"),
        (([-lag / 2, 1], [0.8, 0], *two, 0), "(s + 1)/(s^2 + s + 1)"),
    ][family % 6]


def cases(rng, numbers):
    """Kinds of data, each with its noise-free values and the size that errors are held against."""
    num, num_orders, den, den_orders, lag = numbers
    unit, gain = 10 ** rng.uniform(-6, 3), rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6)
    num, den = gain * np.multiply(num, unit ** np.array(num_orders)), np.array(den)
    plant = FOTF(num, num_orders, den * unit ** np.array(den_orders), den_orders, lag * unit)
    count = rng.choice([300, 1000, 4000])
    t = np.arange(2 * count) * unit * rng.uniform(20, 60) / count
    step = plant.step_response(t).outputs
    bits = np.repeat(rng.choice([-1.0, 1.0], 2 * count), count // 50)[: 2 * count]
    inputs = {
        "step": (1.0 * (np.arange(count) > count // 10), 0),
        "PRBS": (bits[:count], 0),
        "PRBS, not at rest": (bits, count),
    }
    for name, (u, first) in inputs.items():
        y = fftconvolve(np.diff(u, prepend=0), step)[first : len(u)] + 7 * gain
        noisy = y + NOISE * y.std() * rng.normal(size=count)
        yield name, Experiment(u[first:] + 3, noisy, t[1]), y, y.std()
    omega = np.geomspace(0.02, 20, rng.choice([30, 200])) / unit
    values = plant(1j * omega)
    noise = NOISE * rng.normal(size=(len(omega), 2)) @ [1, 1j] / np.sqrt(2)
    yield "frequency response", ct.frd(values * (1 + noise), omega), values, abs(values)


def main(plants=36, seed=0):
    warnings.simplefilter("ignore", UserWarning)
    rng, hits = np.random.default_rng(seed), Counter()
    for k in range(plants):
        numbers, form = draw(rng, k)
        for name, data, clean, size in cases(rng, numbers):
            fit = fit_fotf(data, form)
            error = np.sqrt(np.mean(abs((fit.prediction - clean) / size) ** 2))
            hits[name] += error < NOISE / 2
            if error >= NOISE / 2:
                print(f"miss: plant {k}, {form}, {name}: error {error:.3f}", flush=True)
    for name, count in hits.items():
        print(f"{name}: {count} of {plants}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
