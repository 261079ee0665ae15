"""What a controller really does with a known plant, from state-space matrices alone."""

import control as ct
import numpy as np
from scipy.signal import lfilter


def closed_loop(plant, controller, gain=1.0):
    return ct.feedback(ct.series(controller.to_ss(), gain * ct.ss(plant)))


def is_stable(plant, controller, gain=1.0):
    return bool(abs(np.linalg.eigvals(closed_loop(plant, controller, gain).A)).max() < 1 + 1e-9)


def simulate(system, signal):
    a, b, c, d = system.A, system.B[:, 0], system.C[0], system.D[0, 0]
    state, output = np.zeros(len(a)), np.empty(len(signal))
    with np.errstate(all="ignore"):
        for k, value in enumerate(signal):
            output[k] = c @ state + d * value
            state = a @ state + b * value
    return output


def step(plant, controller, samples, gain=1.0):
    return simulate(closed_loop(plant, controller, gain), np.ones(samples))


def overshoot(plant, controller, samples, gain=1.0):
    return 100 * max(step(plant, controller, samples, gain).max() - 1, 0)


def reference_step(design, samples):
    loop = design.reference.sample(design.dt, "tustin", approximation=design.approximation)
    return simulate(ct.feedback(loop.to_ss()), np.ones(samples))


def rms_error(plant, design, samples):
    """Against the design's reference; infinite if the true loop is unstable."""
    if not is_stable(plant, design.controller):
        return np.inf
    error = step(plant, design.controller, samples) - reference_step(design, samples)
    return float(np.sqrt(np.mean(error**2)))


def loss_by_lfilter(u, y, controller_impulse, reference_impulse):
    """The paper's loss as it is written, with `lfilter` for each Toeplitz solve."""
    fictitious_reference = lfilter([1.0], controller_impulse, u) + y
    impulse = lfilter([1.0], fictitious_reference, y)
    return float(np.sum(np.cumsum(impulse - reference_impulse) ** 2))


def margin(plant, controller):
    """The smallest phase margin and its crossover, with one of `plants.Plant`."""
    omega = np.geomspace(1e-4, 3.1, 3000) / plant.dt
    loop = plant.response(omega) * controller(np.exp(1j * omega * plant.dt))
    size, phase = np.log(abs(loop)), np.unwrap(np.angle(loop))
    places = np.flatnonzero(size[1:] * size[:-1] < 0)
    places = places + size[places] / (size[places] - size[places + 1])
    margins = np.degrees(np.interp(places, np.arange(len(omega)), phase)) % 360 - 180
    worst = abs(margins).argmin()
    return margins[worst], np.interp(places[worst], np.arange(len(omega)), omega)
