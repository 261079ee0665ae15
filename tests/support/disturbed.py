"""Records with the faults of measured logs, from plants whose response is known."""

from dataclasses import replace

import control as ct
import numpy as np
from plants import SAMPLES, Plant, named, random_plant
from truth import is_stable, margin, simulate

import fotf_ext as fo

FAULTS = (
    "drift",
    "load",
    "curve",
    "backlash",
    "ripple",
    "compression",
    "mid-run",
    "relay",
    "saturation",
)
NOISE = 0.005


def diffusive(name, **more):
    """Heat through a slab, 1/cosh(sqrt(s)), by its first poles."""
    return Plant(name, tuple((2 / np.pi / (2 * k + 1)) ** 2 for k in range(7)), **more)


def fractional(name, order, lag=0.03, **more):
    """1/((s^order + 1)(lag·s + 1)), by Oustaloup's approximation over four decades."""
    ratio, places = 1e4, np.arange(7)
    part = order % 1
    zeros, poles = (-0.02 * ratio ** ((places + (1 + a) / 2) / 7) for a in (-part, part))
    top = np.append(200**part * np.poly(zeros), np.zeros(int(order)))
    roots = np.roots(np.polyadd(top, np.poly(poles)))
    lags = tuple(-1 / roots[roots.imag == 0].real)
    modes = tuple((abs(root), -root.real / abs(root)) for root in roots[roots.imag > 0])
    return Plant(name, (*lags, lag), tuple(-1 / poles), modes, span=40, **more)


# The thresholds in fotf_ext/plant/calibration.py were set on these.
CALIBRATION = [
    *map(named, ["one lag", "two lags", "three lags", "slow tail", "short delay", "order 6"]),
    *map(named, ["balanced delay", "mild inverse", "light mode", "Example 1", "two masses"]),
    *map(named, ["integrator, lag", "integrator, delay", "negative delay"]),
    diffusive("slab"),
    fractional("order 0.7", 0.7),
]


def fresh_plants():
    """Plants that no threshold has seen."""
    rng = np.random.default_rng(2024)
    plants = [replace(random_plant(seed), integrators=0) for seed in range(500, 514)]
    for k in range(4):
        scale = {"gain": (-1) ** k * 10 ** rng.uniform(-2, 2), "dt": 10 ** rng.uniform(-4, 1)}
        lag, damping = rng.uniform(0.05, 0.5), rng.uniform(0.1, 0.3)
        plants += [
            Plant(f"integrating {k}", (1, lag), delay=0.2 * k, integrators=1, **scale),
            Plant(f"resonant {k}", (lag * (1 + k),), modes=((1 + k / 2, damping),), **scale),
            fractional(f"fractional {k}", (0.5, 0.8, 1.2, 1.4)[k], lag / 3, **scale),
        ]
        if k < 2:
            plants.append(diffusive(f"diffusive {k}", delay=0.1 * k + 0.02, **scale))
    return plants


def disturbed_record(plant, fault, seed):
    """Open-loop records are a step, stairs or a PRBS by turns, where the fault allows."""
    rng = np.random.default_rng([seed, FAULTS.index(fault)])
    if fault in ("relay", "saturation"):
        return _in_closed_loop(plant, fault, rng)
    kinds = ["stairs", "prbs"]
    if fault not in ("curve", "mid-run") and not plant.integrators:
        kinds.append("step")
    kind = kinds[(seed + FAULTS.index(fault)) % len(kinds)]
    lead = SAMPLES // 3 * (fault == "mid-run")
    u = plant._excitation(kind, rng, SAMPLES + lead)
    time, sign = np.linspace(0, 1, len(u)), rng.choice([-1, 1])
    drive = u
    if fault == "load":
        drive = u + sign * rng.uniform(0.1, 0.2) * np.ptp(u) * (time > rng.uniform(0.4, 0.9))
    if fault == "backlash":
        drive = _with_play(u, 0.025 * np.ptp(u))
    if fault == "curve" and (plant.integrators or seed % 2):
        drive = u + sign * 0.15 * u**2
    y = simulate(plant.system, drive)
    # An integrating plant's ramps would dwarf its lags, so its faults are scaled to one move.
    size = abs(plant.response(plant.crossover / 3)[0]) if plant.integrators else abs(y).max()
    if fault == "curve" and drive is u:
        y = y + sign * 0.15 * y**2 / size
    if fault == "drift":
        y = y + size * (sign * 0.15 * time + 0.03 * np.sin(rng.uniform(4, 12) * time + seed))
    if fault == "ripple":
        omega = min(plant.crossover * plant.dt * rng.uniform(3, 15), 2.5)
        y = y + 0.05 * size * np.sin(omega * np.arange(len(u)) + seed)
    y = y + NOISE * size * rng.standard_normal(len(u))
    if fault == "compression":
        y = _swinging_door(y, 0.02 * size)
    return fo.Experiment(u[lead:] + 3.0, y[lead:] + 7.0 * plant.gain, plant.dt)


def tuner(plant):
    """For an FO-PID with 60° at the plant's usual crossover."""
    return fo.IsoIDFRIT("fopid", 60, plant.crossover, dead_time="auto", random_state=0)


def outcome(plant, design):
    """How the design does on the true plant."""
    if not is_stable(plant.system, design.controller):
        return "falsely stable" if design.stability == "stable" else "unstable loop"
    if design.stability != "stable":
        verdict = "falsely unstable" if design.stability == "unstable" else design.stability
        return f"{verdict}: {design.stability_reason}"
    true, crossover = margin(plant, design.controller)
    if abs(true - 60) > 10 or abs(crossover / plant.crossover - 1) > 0.2:
        return f"off the specification: {true:.0f}° at {crossover / plant.crossover:.2f} times"
    if abs(design.phase_margin - true) > 10:
        return f"wrong margin: {design.phase_margin:.0f}° for {true:.0f}°"
    return "good"


def _with_play(u, width):
    position, moved = 0.0, []
    for value in u:
        position = np.clip(position, value - width, value + width)
        moved.append(position)
    return np.array(moved)


def _swinging_door(y, deviation):
    """What a historian returns: straight lines between the points that it stored."""
    kept, low, high = [0], -np.inf, np.inf
    for k in range(1, len(y)):
        if not low <= (y[k] - y[kept[-1]]) / (k - kept[-1]) <= high:
            kept.append(k - 1)
            low, high = -np.inf, np.inf
        rise, run = y[k] - y[kept[-1]], k - kept[-1]
        low, high = max(low, (rise - deviation) / run), min(high, (rise + deviation) / run)
    kept.append(len(y) - 1)
    return np.interp(np.arange(len(y)), kept, y[kept])


def _in_closed_loop(plant, fault, rng):
    system, sign = plant.system, np.sign(plant.gain)
    size = abs(plant.response(plant.crossover / (1 if fault == "relay" else 3))[0])
    r = np.zeros(SAMPLES)
    if fault == "saturation":
        r = 0.7 * size * np.repeat([0, *[1] * 10, *[-1] * 10, *[0.5] * 9], SAMPLES // 30)
    (kp, ki), integral = ct.tf(plant.cautious_controller).num[0][0] @ [[0, 1], [-1, 1]], 0.0
    highest = 0.3 if plant.integrators else 0.85 * size / abs(plant.gain)
    state, u, y = np.zeros(system.nstates), np.zeros(SAMPLES), np.zeros(SAMPLES)
    for k, noise in enumerate(NOISE * size * rng.standard_normal(SAMPLES)):
        y[k] = system.C[0] @ state + noise
        error = r[k] - y[k]
        if fault == "saturation":
            wanted = 1.5 * kp * error + integral
            u[k] = np.clip(wanted, -highest, highest)
            integral += 1.3 * ki * error * (abs(wanted) < 1.2 * highest)
        elif k >= SAMPLES // 30:  # a relay with hysteresis
            u[k] = sign * np.sign(error) if abs(error) > 0.3 * size else u[k - 1] or 1.0
        state = system.A @ state + system.B[:, 0] * u[k]
    return fo.Experiment(u + 3.0, y + 7.0 * plant.gain, plant.dt, r=r + 7.0 * plant.gain)
