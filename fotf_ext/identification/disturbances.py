"""The disturbances and nonlinearities that a fit's residual suggests.

Given a few moves of the input, enough poles and zeros can mimic any of them, and the response that
they imply is then nonsense. So each competes with the poles, as a term of its own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize_scalar

from fotf_ext._support.arrays import Real
from fotf_ext.identification.candidate import Candidate, Effect, Start
from fotf_ext.identification.noise_model import estimate_noise, transform
from fotf_ext.identification.pem import Fit, beyond_line, solve_normal
from fotf_ext.identification.record.sensor import quantum, roughness
from fotf_ext.plant.cascade import cascade, through_all_pass
from fotf_ext.plant.sections import gaps_of

# How many of one name a model may hold, where that is not one.
_MOST = {"load": 4, "ripple": 2}
# The share of an effect that the rest of the model must be unable to mimic.
_DISTINCT = 0.003


def promising(fit: Fit, floor: Real | float, price: float) -> Iterator[Candidate]:
    """The fit's candidate with one more effect, for the few that one linear step favours most."""
    basis = np.concatenate([fit.regressors, fit.slopes])
    gram, before = basis @ basis.T, estimate_noise(fit.spectrum, floor).cost
    names, found = [effect.name for effect in fit.candidate.effects], []
    u, y = fit.signals.u, fit.signals.y
    nonlinear = (*actuator_faults(u, fit.candidate.u0), *friction(u, y), *_of_the_output(fit))
    for effect in (*nonlinear, *_loads(fit, basis), *_ripple(fit), *_earlier_input(fit)):
        if names.count(effect.name) >= _MOST.get(effect.name, 1):
            continue
        rows = transform(_at_output(fit, effect)) * fit.weighting
        own = rows - solve_normal(gram, basis @ rows.T).T @ basis
        if not np.sum(own**2) > 1e-6 * np.sum(rows**2):
            continue
        sizes = solve_normal(own @ own.T, own @ fit.weighted)
        if effect.enters == "input":
            sizes = np.clip(sizes, *effect.limits)
            effect = replace(effect, size=float(sizes[0]))
        after = estimate_noise(fit.spectrum - sizes @ own / fit.weighting, floor).cost
        found.append((before - after - 0.6 * (effect.penalty + price * len(rows)), effect))
    best: dict[str, Effect] = {}
    for gain, effect in sorted(found, key=lambda pair: -pair[0]):
        if gain > 0 and len(best) < 3:
            best.setdefault(effect.name, effect)
    for effect in best.values():
        yield replace(fit.candidate, effects=(*fit.candidate.effects, effect))


def renewed(fit: Fit) -> Iterator[Candidate]:
    """The candidate without each of its effects, and with each found anew by the present fit."""
    candidate = fit.candidate
    for effect in candidate.effects:
        rest = replace(candidate, effects=tuple(e for e in candidate.effects if e is not effect))
        yield rest
        if effect.name == "load":
            without = Fit(fit.signals, rest, fit.weighting)
            found = _loads(without, np.concatenate([without.regressors, fit.slopes]))
        else:
            found = (e for e in _of_the_output(fit) if e.name == effect.name == "output curve")
        for other in found:
            if other.name == effect.name and (other.name != "load" or other.where != effect.where):
                yield replace(rest, effects=(*rest.effects, other))


def _at_output(fit: Fit, effect: Effect) -> Real:
    sections = fit.candidate.sections
    if effect.enters == "inside":
        return cascade(sections, effect.signals[0])[: fit.candidate.zeros + 1]
    if effect.enters == "input":
        return fit.through_plant(effect.signals)
    return through_all_pass(sections, effect.signals)


def with_start(candidate: Candidate, start: Start, u: Real) -> Candidate:
    """The candidate under another assumption about the record's start."""
    u0 = float(u[0]) if start.u0 is None else start.u0
    effects = [effect for effect in candidate.effects if effect.enters != "input"]
    if sizes := {(e.name, e.where): e.size for e in candidate.entering("input")}:
        faults = (e for e in actuator_faults(u, u0) if (e.name, e.where) in sizes)
        effects += [replace(e, size=sizes[e.name, e.where]) for e in faults]
    return replace(candidate, start=start, u0=u0, effects=tuple(effects))


def actuator_faults(command: Real, u0: float) -> Iterator[Effect]:
    """What an actuator does to its command. Each signal is zero at the operating point."""
    u = np.append(u0, command)
    span, middle = np.ptp(u), (u.max() + u.min()) / 2
    # With these limits the slope stays positive, and a dead band leaves some travel.
    found = [("input curve", (u - middle) ** 2 / span, 0.0, (-0.8, 0.8))]
    # Between two levels, backlash is only a smaller gain.
    if np.mean(abs(u - middle) < 0.4 * span) > 0.1 and _reversals(np.diff(u), 1e-3 * span) > 1:
        found.append(("backlash", _play(u, 0.02 * span) / 0.02, 0.0, (0.0, 0.15)))
    if u.min() <= 0 <= u.max():
        level = abs(u).max()
        found.append(("dead band", -np.clip(u / 0.05, -level, level), 0.0, (0.0, 0.7)))
    levels, counts = np.unique(u, return_counts=True)
    held = levels[counts > 0.05 * len(u)]
    # A log may hold the controller's output from before it was limited, often to 0 and 100.
    for limit, usual in (np.maximum, {*held[:1], 0.0}), (np.minimum, {*held[-1:], 100.0}):
        for level in sorted(usual):
            if 0 < np.mean(limit(u, level) != u) < 0.4:
                found.append(("saturation", limit(u, level) - u, level, (0.8, 1.0)))
    for name, signal, where, limits in found:
        bend = beyond_line(signal, u)
        if np.var(bend) > _DISTINCT * np.var(signal):
            # A curve leaves the mean gain to the plant, and the others the gain where they are off.
            signal = bend if name == "input curve" else signal
            size = float(name == "saturation")
            yield Effect(name, "input", (signal[1:] - signal[0])[None], where, 3.0, limits, size)


def _play(u: Real, width: float) -> Real:
    """How far a follower with this much play on each side is from `u`."""
    follower, positions = u[0], []
    for value in u.tolist():
        follower = min(max(follower, value - width), value + width)
        positions.append(follower)
    return np.array(positions) - u


def _of_the_output(fit: Fit) -> Iterator[Effect]:
    candidate, y = fit.candidate, fit.signals.y
    if not (candidate.kind == "integrating" and candidate.fits_u0):
        yield Effect("drift", "output", np.linspace(0, 1, len(y))[None], penalty=3.0)
    linear = fit.part("input") + (fit.part("transient") if candidate.start.transient else 0.0)
    if candidate.kind == "stable" and _reversals(linear - linear.mean(), 0.1 * np.ptp(linear)) > 1:
        level = (linear - linear.mean()) / np.ptp(linear)
        for powers in (2,), (2, 3):
            bends = np.array([beyond_line(level**power, level) for power in powers])
            yield Effect("output curve", "output", bends - bends[:, :1], penalty=3.0)


def friction(u: Real, y: Real) -> Iterator[Effect]:
    """Coulomb friction against the speed, which is the output (`where` is 0) or its slope (1)."""
    for derivative, speed in enumerate([y, np.diff(y, prepend=y[0])]):
        blur = max(3 * roughness(speed), quantum(y), 0.003 * np.ptp(speed))
        if _reversals(speed, max(blur, 0.05 * np.ptp(speed))):
            direction = np.tanh(np.append(0.0, speed[:-1]) / blur)
            # At a standstill it balances the input, as far as it can.
            breakaway = np.quantile(abs(u[abs(direction) > 0.7]), 0.2) + 1e-300
            holding = np.clip(np.append(0.0, u[:-1]) / breakaway, -1, 1)
            direction += (1 - abs(direction)) * holding * (u.min() < 0 < u.max())
            yield Effect("friction", "inside", direction[None], derivative, 6.0)


def _reversals(signal: Real, threshold: float) -> int:
    return int(np.count_nonzero(np.diff(signal[abs(signal) > threshold] > 0)))


def _loads(fit: Fit, basis: Real) -> Iterator[Effect]:
    """The step, at any sample, that explains most of the residual."""
    length, count = len(fit.signals.y), len(fit.weighting)
    shape = cascade(fit.candidate.sections, fit.signals.step)[0, :count]
    weighted = np.vstack([basis, fit.weighted]) * fit.weighting
    size = fft.next_fast_len(2 * count, real=True)
    spectra = fft.rfft(fft.idct(weighted, norm="ortho"), size) * fft.rfft(shape, size).conj()
    overlaps = fft.irfft(spectra, size)[:, :count]
    # A step's energy changes slowly with its time, so a few of them give the rest.
    ends = np.geomspace(1, count / 2, 12)
    knots = np.unique(np.r_[ends, count - ends, np.linspace(1, count - 1, 9)].astype(int))
    samples = np.array([np.append(np.zeros(k), shape[: count - k]) for k in knots])
    energies = np.sum((fft.dct(samples, norm="ortho") * fit.weighting) ** 2, axis=1)
    energy = np.exp(np.interp(np.arange(count), knots, np.log(energies + 1e-300)))
    mimicked = np.sum(overlaps[:-1] * solve_normal(basis @ basis.T, overlaps[:-1]), axis=0)
    explained = overlaps[-1] ** 2 / np.where(mimicked < 0.8 * energy, energy - mimicked, np.inf)
    explained[_answering(fit)[:count]] = 0.0
    first = int(explained[1:-2].argmax()) + 1
    step = 1.0 * (np.arange(length) >= first)
    yield Effect("load", "inside", step[None], first, 2 * np.log(length))
    # A sensor that is knocked or replaced gives a step that no lag smooths.
    moves = abs(fit.residual[2:] - fit.residual[:-2])
    if moves.max() > 7 * np.quantile(moves, 0.9):
        first = int(abs(np.diff(fit.residual)).argmax()) + 1
        step = 1.0 * (np.arange(length) >= first)
        if not _answering(fit)[first]:
            yield Effect("jump", "output", step[None], first, 2 * np.log(length))


def _answering(fit: Fit) -> Real:
    """Where the plant answers one of a few large moves, so that a load would pass for its gain."""
    u, candidate = np.append(fit.candidate.u0, fit.signals.u), fit.candidate
    moves = np.flatnonzero(abs(np.diff(u)) > 0.15 * np.ptp(u))
    lags = sum(1 / abs(gap) for gap in gaps_of(candidate.sections) if gap)
    few = len(moves) <= 6
    reach = candidate.delay + 3 + (min(2 * lags, len(u) / 8) if few else 0)
    answering = np.zeros(len(u) - 1, dtype=bool)
    if not few and len(moves) * reach >= len(u) / 2:  # that would rule out most of the record
        return answering
    for move in moves.tolist():
        answering[max(move - 3, 0) : int(move + reach)] = True
    return answering


def _ripple(fit: Fit) -> Iterator[Effect]:
    """The sine that stands out most from the residual's spectrum."""
    length = len(fit.residual)
    time, tapered = np.arange(length), (fit.residual - fit.residual.mean()) * np.hanning(length)
    size = fft.next_fast_len(2 * length, real=True)
    power = abs(fft.rfft(tapered, size)) ** 2 + 1e-300
    level = np.exp(uniform_filter1d(np.log(power), 61))
    peaks = np.where(power > 25 * level, power, 0.0)[12:-2]
    if not peaks.any():
        return
    near, step = 2 * np.pi * (12 + peaks.argmax()) / size, 2 * np.pi / size
    omega = minimize_scalar(
        lambda omega: -abs(tapered @ np.exp(1j * omega * time)),
        bounds=(near - step, near + step),
        options={"xatol": step / 1000},
    ).x
    yield ripple(omega, length)


def ripple(omega: float, length: int) -> Effect:
    """A sine of any phase at `omega` rad/sample."""
    angles = omega * np.arange(length)
    waves = np.array([np.sin(angles), np.cos(angles)])
    return Effect("ripple", "output", waves, omega, 2 * np.log(length))


def _earlier_input(fit: Fit) -> Iterator[Effect]:
    """A move just before the log began, which is still on its way through the dead time."""
    delay, time = fit.candidate.delay, np.arange(len(fit.signals.y))
    if fit.candidate.start.transient and delay > 4:
        for end in np.linspace(0.2, 1.2, 6) * delay:
            yield Effect("earlier input", "inside", 1.0 * (time < end)[None], end)
