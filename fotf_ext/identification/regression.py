"""Least squares for one guess at the plant's form, by variable projection."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.forms import Form
from fotf_ext.identification.noise import WHITE, first_weights, rounding_variance
from fotf_ext.identification.priors import improbability, intricacy, is_suspect
from fotf_ext.plant.cascade import cascade, delayed, through_all_pass
from fotf_ext.plant.sections import (
    INTEGRATOR,
    Section,
    in_delay_powers,
    is_unstable,
    mirrored,
)


@dataclass(frozen=True, eq=False)
class Record:
    """The signals to explain, and the filter that whitens their noise."""

    u: Real
    y: Real
    shortest_delay: float
    floor: float  # the variance below which a misfit means nothing
    taps: Real = field(default_factory=lambda: WHITE)

    @cached_property
    def whitened(self) -> Real:
        """Rows u, y, a unit step and a unit impulse."""
        rows = np.array([self.u, self.y, np.ones_like(self.u), np.eye(1, len(self.u))[0]])
        return lfilter(self.taps, [1.0], rows) if len(self.taps) > 1 else rows

    @cached_property
    def explained_at(self) -> float:
        """The misfit that rounding accounts for. A fit below it follows the converter's steps."""
        return 1.4 * rounding_variance(self.y) if len(self.taps) == 1 else 0.0

    @cached_property
    def suspect_floor(self) -> float:
        """A misfit so small that no suspect form is believed for the sake of removing it."""
        return 1e-6 * float(np.var(self.y))

    @cached_property
    def plausible_u0(self) -> tuple[float, float]:
        reach = 2 * float(np.ptp(self.u))
        return float(self.u.min()) - reach, float(self.u.max()) + reach

    @cached_property
    def _first_weights(self) -> Real:
        return first_weights(self.taps)

    def weigh(self, rows: Real) -> Real:
        """Finish the whitening of `rows`, in place."""
        if len(self.taps) > 1:
            rows[..., : len(self.taps) - 1] *= self._first_weights
        return rows


class Projection:
    """The best linear coefficients for a form: numerator weights, then transient, then offset."""

    def __init__(self, record: Record, form: Form) -> None:
        self.record, self.form = record, form
        u, y, step, impulse = record.whitened
        start, sections = form.start, form.sections
        self._undelayed = cascade(sections, u - form.u0 * step)[: form.zeros + 1]
        rows = [delayed(self._undelayed, form.delay)]
        if start.transient:
            rows.append(cascade(sections, impulse)[:-1])
        if start.y0 is None:
            rows.append(through_all_pass(sections, step)[None])
        self._unweighted = np.concatenate(rows)
        self.rows = record.weigh(self._unweighted.copy())
        self._target = through_all_pass(sections, y - start.y0 * step if start.y0 else y)
        target = record.weigh(self._target.copy())
        self._gram = self.rows @ self.rows.T
        self.coefficients = solve_normal(self._gram, self.rows @ target)
        self.residual = target - self.coefficients @ self.rows
        self.variance = float(self.residual @ self.residual) / len(y)

    @property
    def weights(self) -> Real:
        return self.coefficients[: self.form.zeros + 1]

    @property
    def y0(self) -> float:
        given = self.form.start.y0
        return float(self.coefficients[-1]) if given is None else given

    @property
    def complexity(self) -> float:
        """What the information criterion charges for the form."""
        form, record, weights = self.form, self.record, self.weights.tolist()
        count = len(self.coefficients) + len(_unknowns(form))
        charge = intricacy(form, weights, count, len(record.y), coloured=len(record.taps) > 1)
        return charge + improbability(form, weights, self.y0, record.y)

    @cached_property
    def score(self) -> float:
        """Lower is better; a difference is twice the logarithm of the odds."""
        variance = max(self.variance, self.record.explained_at) + self.record.floor
        if variance < self.record.suspect_floor and is_suspect(
            self.form, self.weights.tolist(), len(self.residual)
        ):
            variance = self.record.suspect_floor
        return len(self.residual) * math.log(variance) + self.complexity

    def unweighted_residual(self) -> Real:
        """The output's misfit after the noise filter, without the weights on its first samples."""
        return self._target - self.coefficients @ self._unweighted

    def forced_output(self) -> Real:
        """The part of the whitened output that the input explains."""
        return delayed(self.weights @ self._undelayed, self.form.delay)

    def slopes(self) -> Real:
        """Derivatives of the output by the logarithm of each section value, the delay and u0."""
        form, (_, y, step, _) = self.form, self.record.whitened
        fitted = self.coefficients @ self._unweighted
        moving = fitted - self.y0 * self._unweighted[-1] if form.start.y0 is None else fitted
        rows = []
        for section in form.sections:
            if is_unstable(section):
                rows += _unstable_slopes(section, y - self.y0 * step, self._target - fitted)
            elif section != INTEGRATOR:
                rows += _section_slopes(section, in_delay_powers(section), moving)
        early = delayed(self.weights @ self._undelayed, int(form.delay))
        rows.append(delayed(early, 1) - early)
        if form.fits_u0:
            steps = cascade(form.sections, step)[: form.zeros + 1]
            rows.append(-delayed(self.weights @ steps, form.delay))
        return self.record.weigh(np.array(rows))

    def normal_equations(self) -> tuple[Real, Real]:
        """Gauss-Newton's matrix and gradient, with the linear coefficients projected out."""
        slopes = self.slopes()
        slopes -= solve_normal(self._gram, self.rows @ slopes.T).T @ self.rows
        return slopes @ slopes.T, slopes @ self.residual


def solve_normal(gram: Real, right: Real) -> Real:
    """Solve normal equations whose columns differ in scale and may repeat each other."""
    scale = 1 / np.sqrt(gram.diagonal() + 1e-300)
    scaled = gram * scale * scale[:, None]
    scaled.flat[:: len(scale) + 1] = 1 + 1e-13
    _, solution, failed = dposv(scaled, (right.T * scale).T)
    return np.zeros_like(right) if failed else (solution.T * scale).T


def refine(record: Record, form: Form, steps: int = 12, to_beat: float = np.inf) -> Projection:
    """Levenberg-Marquardt from `form`. It gives up early where the score `to_beat` is far off."""
    fit = Projection(record, _moved(record, form, np.zeros(len(_unknowns(form)))))
    damping = 1e-4
    for _ in range(steps):
        matrix, gradient = fit.normal_equations()
        if fit.form.delay <= record.shortest_delay:
            _hold_delay(fit.form, matrix, gradient)
        for _ in range(6):
            move = _damped_move(fit, matrix, gradient, damping)
            trial = Projection(record, _moved(record, fit.form, move))
            if trial.variance <= fit.variance:
                break
            damping = 10 * max(damping, 1e-4)
        else:
            break
        floor = record.floor
        gained = len(record.y) * math.log((fit.variance + floor) / (trial.variance + floor))
        fit, damping = trial, damping / 10
        if gained < 0.02 or fit.score - 15 * gained > to_beat:
            break
    return fit


def _unknowns(form: Form) -> list[float]:
    values = [value for section in form.sections if section != INTEGRATOR for value in section]
    return [*values, form.delay, *([form.u0] if form.fits_u0 else [])]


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


def _hold_delay(form: Form, matrix: Real, gradient: Real) -> None:
    """Take the delay out of a step that would push it below its limit."""
    index = -2 if form.fits_u0 else -1
    if gradient[index] <= 0:
        matrix[index, :] = matrix[:, index] = gradient[index] = 0.0


def _damped_move(fit: Projection, matrix: Real, gradient: Real, damping: float) -> Real:
    # The second term keeps a pole that the record cannot see from leaping.
    stiffness = damping * matrix.diagonal()
    poles = fit.form.order - fit.form.sections.count(INTEGRATOR)
    stiffness[:poles] += 0.3 * fit.variance
    move = solve_normal(matrix + np.diag(stiffness), gradient)
    if not np.isfinite(move).all():
        return np.zeros_like(move)
    return move / max(1.0, abs(move[:poles]).max(initial=0.0) / 1.5)


def _moved(record: Record, form: Form, move: Real) -> Form:
    changes = iter(move.tolist())
    slowest = 1e-3 / len(record.u)
    sections = [
        section
        if section == INTEGRATOR
        else _within_limits([value * math.exp(next(changes)) for value in section], slowest)
        for section in form.sections
    ]
    delay = min(max(form.delay + next(changes), record.shortest_delay), 0.8 * len(record.u))
    u0 = form.u0
    if form.fits_u0:
        low, high = record.plausible_u0
        u0 = min(max(u0 + next(changes), low), high)
    elif form.start.u0 is None:
        u0 = float(record.u[0])
    return Form(tuple(sections), form.zeros, delay, form.start, u0)


def _within_limits(values: list[float], slowest: float) -> Section:
    """Keep each pole on its side of the unit circle."""
    sign = -1.0 if values[-1] < 0 else 1.0
    if len(values) == 1:
        return (sign * min(max(abs(values[0]), slowest), 1.9),)
    alpha = sign * min(max(abs(values[1]), slowest), 1.5)
    return (min(max(values[0], slowest**2), 1.9 * (2 - alpha)), alpha)
