"""The prediction-error fit of one candidate, by variable projection and Levenberg-Marquardt."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from scipy.linalg.lapack import dposv
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.candidate import Candidate, Effect
from fotf_ext.identification.noise_model import transform
from fotf_ext.identification.record.sensor import roughness
from fotf_ext.plant.cascade import Cascade, cascade, delayed, through_all_pass
from fotf_ext.plant.sections import INTEGRATOR, Section, in_delay_powers, is_unstable, mirrored

# The effects that come from outside, whatever the input does.
DISTURBANCES = ("drift", "load", "jump", "ripple")


@dataclass(frozen=True, eq=False)
class Signals:
    """The input and output to explain, and the range of the delay in samples."""

    u: Real
    y: Real
    delays: tuple[float, float]
    floor: float  # the variance below which a misfit means nothing

    @cached_property
    def noise(self) -> float:
        return roughness(self.y)

    @cached_property
    def step(self) -> Real:
        return np.ones_like(self.u)

    @cached_property
    def impulse(self) -> Real:
        return np.eye(1, len(self.u))[0]

    @cached_property
    def white(self) -> Real:
        """Equal weights for all frequencies."""
        return np.ones(len(transform(self.y)))

    @cached_property
    def plausible_u0(self) -> tuple[float, float]:
        reach = 2 * float(np.ptp(self.u))
        return float(self.u.min()) - reach, float(self.u.max()) + reach


class Fit:
    """The best linear coefficients for a candidate, with a weight on each frequency.

    They belong to the numerator, the transient, the effects inside, those at the output, and the
    offset. For an unstable plant, every signal has passed the all-pass filter that stabilises it.
    """

    def __init__(self, signals: Signals, candidate: Candidate, weighting: Real) -> None:
        self.signals, self.candidate, self.weighting = signals, candidate, weighting
        start, sections, count = candidate.start, candidate.sections, candidate.zeros + 1
        drive = signals.u - candidate.u0
        for effect in candidate.entering("input"):
            drive = drive + effect.size * effect.signals[0]
        self._undelayed = cascade(sections, drive)[:count]
        blocks: dict[object, Real] = {"input": delayed(self._undelayed, candidate.delay)}
        if start.transient:
            blocks["transient"] = cascade(sections, signals.impulse)[:-1]
        for effect in candidate.entering("inside"):
            blocks[effect] = cascade(sections, effect.signals[0])[:count]
        self._dynamic = sum(map(len, blocks.values()))
        for effect in candidate.entering("output"):
            blocks[effect] = through_all_pass(sections, effect.signals)
        if start.y0 is None:
            blocks["offset"] = through_all_pass(sections, signals.step)[None]
        ends = np.cumsum([len(block) for block in blocks.values()]).tolist()
        self._places = dict(zip(blocks, map(slice, [0, *ends], ends), strict=False))
        target = through_all_pass(sections, signals.y - (start.y0 or 0.0))
        self._rows = np.concatenate([*blocks.values(), target[None]])
        transformed = transform(self._rows)
        self.regressors = transformed[:-1] * weighting
        self._gram = self.regressors @ self.regressors.T
        self.coefficients = solve_normal(
            self._gram, self.regressors @ (transformed[-1] * weighting)
        )
        self.spectrum = transformed[-1] - self.coefficients @ transformed[:-1]
        self.weighted = self.spectrum * weighting
        self.cost = float(self.weighted @ self.weighted)

    @property
    def numerator(self) -> Real:
        return self.coefficients[self._places["input"]]

    @property
    def y0(self) -> float:
        given = self.candidate.start.y0
        return float(self.coefficients[-1]) if given is None else given

    @cached_property
    def residual(self) -> Real:
        return self._rows[-1] - self.coefficients @ self._rows[:-1]

    @property
    def disturbance(self) -> Real:
        """What drift, loads and ripple add to the output."""
        found = [e for e in self.candidate.effects if e.name in DISTURBANCES]
        return sum(map(self.part, found), np.zeros(len(self.signals.y)))

    def response(self, dt: float = 1.0) -> Cascade:
        candidate = self.candidate
        return Cascade(candidate.sections, tuple(self.numerator.tolist()), candidate.delay, dt)

    def sizes(self, effect: Effect) -> Real:
        """The coefficients of an effect inside or at the output."""
        return self.coefficients[self._places[effect]]

    def part(self, source: Effect | str) -> Real:
        """What the "input", the "transient" or an effect adds to the output."""
        if isinstance(source, Effect) and source.enters == "input":
            return source.size * self.through_plant(source.signals[0])
        place = self._places[source]
        return self.coefficients[place] @ self._rows[place]

    def slopes_of_curve(self, curve: Effect) -> Real:
        """The factor that an output curve puts on the gain, at a low, a middle and a high level."""
        linear = self.signals.y - self.residual - self.disturbance - self.part(curve)
        bend = Polynomial.fit(linear, self.part(curve), 3)
        return 1 + bend.deriv()(np.quantile(linear, [0.05, 0.5, 0.95]))

    def through_plant(self, signal: Real) -> Real:
        outputs = cascade(self.candidate.sections, signal)[: self.candidate.zeros + 1]
        return delayed(np.tensordot(self.numerator, outputs, 1), self.candidate.delay)

    @cached_property
    def slopes(self) -> Real:
        """Weighted derivatives by the logarithm of each section value, the delay, u0 and sizes."""
        candidate = self.candidate
        moving = self.coefficients[: self._dynamic] @ self._rows[: self._dynamic]
        rows = []
        for section in candidate.sections:
            if is_unstable(section):
                added = (self.sizes(e) @ e.signals for e in candidate.entering("output"))
                output = self.signals.y - self.y0 - sum(added)
                rows += _unstable_slopes(section, output, self.residual)
            elif section != INTEGRATOR:
                rows += _section_slopes(section, in_delay_powers(section), moving)
        early = delayed(self.numerator @ self._undelayed, int(candidate.delay))
        rows.append(-np.diff(early, prepend=0.0))
        if candidate.fits_u0:
            rows.append(-self.through_plant(self.signals.step))
        rows += [self.through_plant(effect.signals[0]) for effect in candidate.entering("input")]
        return transform(np.array(rows)) * self.weighting

    def normal_equations(self) -> tuple[Real, Real]:
        """Gauss-Newton's matrix and gradient, with the linear coefficients projected out."""
        along = solve_normal(self._gram, self.regressors @ self.slopes.T).T
        slopes = self.slopes - along @ self.regressors
        return slopes @ slopes.T, slopes @ self.weighted


def solve_normal(gram: Real, right: Real) -> Real:
    """Solve normal equations whose columns differ in scale and may repeat each other."""
    scale = 1 / np.sqrt(gram.diagonal() + 1e-300)
    scaled = gram * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] = 1 + 1e-13
    _, solution, failed = dposv(scaled, (right.T * scale).T)
    return np.zeros_like(right) if failed else (solution.T * scale).T


def beyond_line(signal: Real, level: Real) -> Real:
    """`signal` less its best straight line against `level`."""
    centred = level - level.mean()
    return signal - signal.mean() - centred * (centred @ signal) / (centred @ centred + 1e-300)


def refine(
    signals: Signals, candidate: Candidate, weighting: Real, steps: int = 12, enough: float = 0.05
) -> Fit:
    """Levenberg-Marquardt, until a step gains less than `enough` in units of χ²."""
    fit = Fit(signals, _moved(signals, candidate, np.zeros(unknowns(candidate))), weighting)
    count, damping = len(weighting), 1e-4
    floor = signals.floor * float(weighting @ weighting)
    for _ in range(steps):
        matrix, gradient = fit.normal_equations()
        _hold_limits(fit, matrix, gradient)
        for _ in range(5):
            move = _damped_move(fit, matrix, gradient, damping)
            if count * (gradient @ move) < enough * (fit.cost + floor):
                return fit
            trial = Fit(signals, _moved(signals, fit.candidate, move), weighting)
            if trial.cost <= fit.cost:
                break
            damping = 20 * max(damping, 1e-4)
        else:
            break
        gained = count * math.log((fit.cost + floor) / (trial.cost + floor))
        fit, damping = trial, damping / 10
        if gained < enough:
            break
    return fit


def free_poles(candidate: Candidate) -> int:
    return candidate.order - candidate.sections.count(INTEGRATOR)


def unknowns(candidate: Candidate) -> int:
    """How many numbers the output depends on nonlinearly."""
    return free_poles(candidate) + 1 + candidate.fits_u0 + len(candidate.entering("input"))


def _section_slopes(section: Section, denominator: list[float], signal: Real) -> list[Real]:
    lagged = lfilter([0.0, -1.0], denominator, signal)
    rows = [section[0] * lagged]
    if len(section) == 2:
        rows.append(section[1] * (lagged - delayed(lagged, 1)))
    return rows


def _unstable_slopes(section: Section, output: Real, residual: Real) -> list[Real]:
    """The residual is (A·y − B·u)/A*, and the mirror image A* moves with A."""
    image = mirrored(section)
    direct = _section_slopes(section, in_delay_powers(image), output)
    by_image = _section_slopes(image, in_delay_powers(image), residual)
    rows = [own - other / (1 - section[-1]) for own, other in zip(direct, by_image, strict=True)]
    if len(section) == 2:
        rows[0] = direct[0] - by_image[0]
        rows[1] += image[1] * by_image[0]
    return rows


def _hold_limits(fit: Fit, matrix: Real, gradient: Real) -> None:
    """Take out of a step each unknown that it would push past its limit."""
    candidate, effects = fit.candidate, fit.candidate.entering("input")
    limited = [(free_poles(candidate), candidate.delay, fit.signals.delays)]
    limited += [(k - len(effects), e.size, e.limits) for k, e in enumerate(effects)]
    for index, value, (low, high) in limited:
        if (value <= low and gradient[index] <= 0) or (value >= high and gradient[index] >= 0):
            matrix[index, :] = matrix[:, index] = gradient[index] = 0.0


def _damped_move(fit: Fit, matrix: Real, gradient: Real, damping: float) -> Real:
    # The second term keeps a pole that the record cannot see from leaping.
    stiffness, poles = damping * matrix.diagonal(), free_poles(fit.candidate)
    stiffness[:poles] += 0.3 * fit.cost / len(fit.weighting)
    move = solve_normal(matrix + np.diag(stiffness), gradient)
    if not np.isfinite(move).all():
        return np.zeros_like(move)
    return move / max(1.0, abs(move[:poles]).max(initial=0.0) / 1.5)


def _moved(signals: Signals, candidate: Candidate, move: Real) -> Candidate:
    changes = iter(move.tolist())
    slowest = 1e-3 / len(signals.u)

    def changed(value: float, limits: tuple[float, float]) -> float:
        return min(max(value + next(changes), limits[0]), limits[1])

    sections = tuple(
        section
        if section == INTEGRATOR
        else _within_limits([value * math.exp(next(changes)) for value in section], slowest)
        for section in candidate.sections
    )
    delay, u0 = changed(candidate.delay, signals.delays), candidate.u0
    if candidate.fits_u0:
        u0 = changed(u0, signals.plausible_u0)
    elif candidate.start.u0 is None:
        u0 = float(signals.u[0])
    effects = tuple(
        replace(e, size=changed(e.size, e.limits)) if e.enters == "input" else e
        for e in candidate.effects
    )
    return Candidate(sections, candidate.zeros, delay, candidate.start, u0, effects)


def _within_limits(values: list[float], slowest: float) -> Section:
    """Keep each pole on its side of the unit circle, and a lag from ringing."""
    sign = -1.0 if values[-1] < 0 else 1.0
    if len(values) == 1:
        return (sign * min(max(abs(values[0]), slowest), 0.99),)
    alpha = sign * min(max(abs(values[1]), slowest), 0.99)
    return (min(max(values[0], slowest**2), 1.9 * (2 - alpha)), alpha)
