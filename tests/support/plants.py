"""Simulated plants, and the noisy records that an engineer would take of them."""

from dataclasses import dataclass
from functools import cached_property, reduce

import control as ct
import numpy as np
from scipy.signal import lfilter, max_len_seq
from truth import simulate

import fotf_ext as fo

SAMPLES = 1500
RECORDS = ("step", "prbs", "stairs", "closed")


@dataclass(frozen=True)
class Plant:
    """gain·Π(1 + zero·s)·exp(−delay·s) / (Π(1 + lag·s)·Π modes·s^integrators).

    Times are in units that make the record last `span`; `dt` is the real sample time in seconds.
    A mode is (frequency, damping).
    """

    name: str
    lags: tuple = ()
    zeros: tuple = ()
    modes: tuple = ()
    notches: tuple = ()
    delay: float = 0.0
    integrators: int = 0
    gain: float = 1.0
    dt: float = 0.01
    span: float = 0.0

    @cached_property
    def tick(self):
        """One sample, in the plant's own units of time."""
        slowness = sum(self.lags) + self.delay + sum(0.7 / (w * z) for w, z in self.modes)
        return (self.span or 12 * slowness * (1 + self.integrators)) / SAMPLES

    @cached_property
    def _undelayed(self):
        def polynomial(times, pairs):
            factors = [[t, 1] for t in times] + [[w**-2, 2 * z / w, 1] for w, z in pairs]
            return reduce(np.polymul, factors, [1.0])

        den = np.append(polynomial(self.lags, self.modes), np.zeros(self.integrators))
        held = ct.c2d(ct.ss(ct.tf(polynomial(self.zeros, self.notches), den)), self.tick)
        return ct.ss(held.A, held.B, self.gain * held.C, self.gain * held.D, self.dt)

    @cached_property
    def system(self):
        system = self._undelayed
        if count := round(self.delay / self.tick):
            shift = ct.ss(np.eye(count, k=-1), np.eye(count, 1), np.eye(count)[-1:], 0, self.dt)
            system = ct.series(shift, system)
        return system

    def response(self, omega):
        """At frequencies in rad/s."""
        z = np.exp(1j * np.asarray(omega) * self.dt)
        return np.atleast_1d(self._undelayed(z) / z ** round(self.delay / self.tick))

    @cached_property
    def crossover(self):
        """A demanding but usual choice, in rad/s: where the plant lags by 75°, or by 125° if it
        integrates. Dead time and inverse response lower it."""
        omega = np.geomspace(10 / SAMPLES, 0.1, 100) / self.dt
        lag = -np.degrees(np.unwrap(np.angle(self.response(omega) / self.gain)))
        reached = omega[np.argmax(np.append(lag[:-1], np.inf) > 75 + 50 * self.integrators)]
        unavoidable = self.delay - 2 * sum(min(zero, 0) for zero in self.zeros) + 1e-9
        resonance = min((w for w, z in self.modes if z < 0.4), default=np.inf)
        return min(reached, min(0.5 / unavoidable, resonance / 3) * self.tick / self.dt)

    def record(self, kind, noise=0.02, seed=0, samples=SAMPLES):
        """`noise` is a standard deviation, as a share of the output's largest excursion."""
        rng = np.random.default_rng(seed)
        if kind == "closed":
            return self._closed(noise, rng, samples)
        u = self._excitation(kind, rng, samples)
        y = simulate(self.system, u)
        y += noise * abs(y).max() * rng.standard_normal(samples)
        return fo.Experiment(u + 3.0, y + 7.0 * self.gain, self.dt)

    def _excitation(self, kind, rng, samples):
        lead, k = samples // 30, np.arange(samples)
        hold = max(round(0.7 / (self.crossover * self.dt)), 1)
        moves = {
            "step": np.ones(samples),
            "pulse": 1.0 * (k < samples // 6),
            "prbs": np.repeat(2.0 * np.roll(max_len_seq(11)[0], rng.integers(2047)) - 1, hold),
            "stairs": np.repeat([0.4, 1.0, 0.5, -0.4, -1.0, -0.3], samples // 6 + 1),
            "sine": np.sin(k * self.crossover * self.dt),
            "chirp": np.sin(2.5 * self.crossover * self.dt * k**2 / samples),
        }
        return np.append(np.zeros(lead), moves[kind][: samples - lead])

    @cached_property
    def cautious_controller(self):
        """The kind of PI that is already running: stable, with a peak sensitivity below 1.6."""
        omega = np.geomspace(1e-4, 3.1, 400) / self.dt
        corner = self.crossover * self.dt / (8 if self.integrators else 2)
        shape = ct.tf([1 + corner, -1], [1, -1], self.dt)
        loop = self.response(omega) * shape(np.exp(1j * omega * self.dt))
        gain = np.sign(self.gain) / np.interp(self.crossover / 1.5, omega, abs(loop))
        for _ in range(30):
            poles = ct.feedback(gain * ct.ss(shape) * self.system).poles()
            if abs(1 + gain * loop).min() > 1 / 1.6 and abs(poles).max() < 1:
                break
            gain *= 0.85
        return gain * ct.ss(shape)

    def _closed(self, noise, rng, samples):
        controller = self.cautious_controller
        r = np.repeat([0, *[1] * 10, *[0] * 10, *[1] * 10], samples // 30)[:samples].astype(float)
        error = noise * rng.standard_normal(samples)
        u = simulate(ct.feedback(controller, self.system), r - error)
        return fo.Experiment(u, simulate(self.system, u) + error, self.dt, r=r)

    def clean_step(self, samples=SAMPLES):
        u = np.ones(samples)
        return fo.Experiment(u, simulate(self.system, u), self.dt, u0=0, y0=0, at_rest=True)


PLANTS = [
    Plant("one lag", (1,)),
    Plant("one lag, 2 µs", (1,), dt=2e-6, gain=400),
    Plant("two lags", (1, 0.3), dt=1.0, gain=0.02),
    Plant("equal lags", (1, 1), dt=1e-3),
    Plant("stiff lags", (1, 0.05), dt=4.0, gain=30),
    Plant("three lags", (1, 0.4, 0.1), dt=0.1),
    Plant("lead and lags", (1, 0.2, 0.1), (0.5,), dt=5e-5),
    Plant("slow tail", (3, 0.5), (2.2,), gain=5),
    Plant("short delay", (1,), delay=0.1, dt=0.5),
    Plant("balanced delay", (1,), delay=1, gain=2),
    Plant("long delay", (1,), delay=3, dt=2.0),
    Plant("delay, two lags", (1, 0.5), delay=0.5, dt=1e-4, gain=1e-3),
    Plant("order 4", (1,) * 4),
    Plant("order 6", (1,) * 6, dt=0.2, gain=12),
    Plant("order 8", (1,) * 8, dt=1e-5),
    Plant("spread order 5", (1, 0.5, 0.25, 0.12, 0.06), gain=1e3),
    Plant("mild inverse", (1, 1), (-0.3,)),
    Plant("strong inverse", (1, 1, 1), (-2,), dt=1.0),
    Plant("inverse, delay", (1, 0.4), (-0.5,), delay=0.3, dt=2e-3, gain=0.3),
    Plant("damped mode", modes=((1, 0.5),), dt=1e-3),
    Plant("light mode", modes=((1, 0.15),), dt=1e-6, gain=24),
    Plant("Example 1", (1,), modes=((3, 1 / 3),)),
    Plant("lag, fast mode", (1,), modes=((8, 0.08),), span=15, dt=5e-4),
    Plant("two masses", (1,), modes=((6, 0.1),), notches=((4, 0.1),), span=15, gain=50),
    Plant("integrator, lag", (1,), integrators=1),
    Plant("integrator, two lags", (1, 0.3), integrators=1, dt=1e-4, gain=200),
    Plant("integrator, delay", (0.2,), delay=0.5, integrators=1, dt=3.0, gain=0.01),
    Plant("integrator, mode", modes=((2, 0.5),), integrators=1, dt=1e-3),
    Plant("negative lag", (1, 0.1), gain=-3),
    Plant("negative delay", (1, 0.2), delay=0.6, gain=-0.05, dt=1.0),
    Plant("negative mode", (0.3,), modes=((1, 0.3),), gain=-8, dt=1e-5),
    Plant("negative integrator", (1,), integrators=1, gain=-2, dt=0.05),
]


def random_plant(seed):
    """A plant that nobody chose, to check that nothing was fitted to `PLANTS`."""
    rng = np.random.default_rng([seed, 1])
    lags = (1.0, *(10 ** rng.uniform(-1.3, 0, rng.integers(0, 4))))
    zeros = (rng.uniform(-1, 0.8),) if len(lags) > 1 and rng.random() < 0.3 else ()
    modes = ((10 ** rng.uniform(0.2, 1), rng.uniform(0.08, 0.6)),) if rng.random() < 0.3 else ()
    return Plant(
        f"random {seed}",
        lags,
        zeros,
        modes,
        delay=10 ** rng.uniform(-1, 0.3) * (rng.random() < 0.4),
        integrators=int(rng.random() < 0.15),
        gain=rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-3, 3),
        dt=10 ** rng.uniform(-6, 1),
    )


def coloured(rng, samples, pole):
    """Noise of unit variance with one pole."""
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(samples))


def named(name):
    return next(plant for plant in PLANTS if plant.name == name)
