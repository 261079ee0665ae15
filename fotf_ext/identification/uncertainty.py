"""How far the true frequency response may lie from a fitted one."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.identification.regression import Projection
from fotf_ext.plant.response import PlantResponse
from fotf_ext.plant.sections import INTEGRATOR, gaps_of, value_at

# The fitted form is not taken on trust. Overlapping bands may each scale and turn the response by
# an unknown factor, with this standard deviation until the record says otherwise.
BAND_PRIOR = 0.08
_BAND_SPACING = 1.7
_BAND_DAMPING = 0.3
_LOG_POLE_PRIOR = 1.0
_CHUNK = 65536


@dataclass(frozen=True, eq=False)
class Explanation:
    """A response that fits the record, with a Gaussian posterior around it.

    `handicap` is how much worse than the best it scores. Each row of `spread` is one independent
    standard deviation of the weights, the section values, the delay and the band factors.
    """

    response: PlantResponse
    handicap: float
    bands: Real
    spread: Real

    def deviations(self, s: Complex) -> Complex:
        """Rows whose sum, with standard normal factors, is the error of the response at `s`."""
        return self.spread @ self._slopes(s, s)

    def size_errors(self, s: Complex) -> tuple[Real, Real]:
        """Standard deviations that can add to the undelayed response's size: along it, and across.

        An error of a pole turns the response along a circle, so its part across adds nothing.
        That of the numerator moves it along a line.
        """
        slopes, count = self._slopes(s, s), len(self.response.weights)
        slopes[-2 * len(self.bands) - 1] = 0
        slopes *= np.exp(-1j * np.angle(self.response(s))) / abs(self.response.lag(s))
        along = np.linalg.norm(self.spread @ slopes.real, axis=0)
        return along, np.linalg.norm(self.spread[:, :count] @ slopes[:count].imag, axis=0)

    def _slopes(self, s: Complex, poles_at: Complex) -> Complex:
        """Derivatives by each unknown. The denominator's relative error is taken at `poles_at`."""
        response = self.response
        at_poles = -np.expm1(-poles_at * response.dt)
        difference = -np.expm1(-s * response.dt)
        q = 1 - difference
        basis = response.basis(s) / response.all_pass(s)
        undelayed = np.array(response.weights) @ basis
        value = undelayed * response.lag(s)
        rows = list(basis * response.lag(s))
        for section in response.sections:
            if section != INTEGRATOR:
                relative = (at_poles - 1) * value / value_at(section, at_poles)
                rows += [size * at_poles**k * relative for k, size in enumerate(section)]
        rows.append(-difference * np.exp(-s * response.dt * int(response.delay)) * undelayed)
        poles, gains = _band_poles_and_gains(self.bands)
        resonant = value / ((1 - poles[:, None] * q) * (1 - poles[:, None].conj() * q))
        banded = gains[:, :, None] * resonant[:, None] * np.array([difference, difference**2])
        return np.concatenate([rows, banded.reshape(-1, len(s))])

    def sign_certainty(self, slow: float) -> float:
        """Standard deviations between the static gain and zero.

        Poles below `slow`, in rad/s, leave the gain's size in doubt but not its sign.
        """
        s = np.array([1e-12 * slow + 0j])
        errors = [np.linalg.norm(self.spread @ self._slopes(s, at)) for at in (s, s + 1j * slow)]
        certainty = abs(self.response(s)[0]) / min(errors)
        # A response that has not begun to fall back, as with a fractional tail, keeps its sign.
        seen = np.array([3 * slow + 0j])
        if (self.response(s) / self.response(seen))[0].real > 0.9:
            last = abs(self.response(seen)[0]) / np.linalg.norm(self.deviations(seen))
            certainty = max(certainty, last)
        return float(certainty)


def explain(fit: Projection, dt: float, handicap: float) -> Explanation:
    form, length = fit.form, len(fit.residual)
    count = max(2, int(np.log(length) / np.log(_BAND_SPACING)))
    bands = np.geomspace(min(3 / length, 0.1), 2.6, count)
    gram, overlap = _normal_equations(fit, bands)

    poles = form.order - form.sections.count(INTEGRATOR)
    linear, weights = len(fit.coefficients), form.zeros + 1
    prior = np.full(len(gram), np.inf)
    prior[linear : linear + poles] = _LOG_POLE_PRIOR
    # Noise lets dead time pass for part of the shortest lag.
    shortest_lag = 1 / max(*map(abs, gaps_of(form.sections)), 10 / length)
    prior[linear + poles] = 2 + (form.delay + shortest_lag) / 2
    prior[-2 * count :] = BAND_PRIOR
    variance = (fit.variance + fit.record.floor) * length / max(length - linear - poles - 1, 1)
    precision = gram / variance + np.diag(prior**-2.0)

    scale = 1 / np.sqrt(precision.diagonal() + 1e-300)
    unit = precision * scale * scale[:, None]
    np.fill_diagonal(unit, 1 + 1e-11)
    root = solve_triangular(np.linalg.cholesky(unit), np.diag(scale), lower=True)
    # Whatever the bands find in the residual counts as one more way to be wrong.
    shift = root.T @ (root @ overlap) / variance
    seen = np.r_[:weights, linear : linear + poles + 1, len(gram) - 2 * count : len(gram)]
    response = PlantResponse(form.sections, tuple(fit.weights.tolist()), float(form.delay), dt)
    return Explanation(response, handicap, bands, np.vstack([root, shift / 3])[:, seen])


def _band_poles_and_gains(bands: Real) -> tuple[Complex, Real]:
    """Each band has Δ and Δ² over one pole pair: a quarter turn apart, and 1 at the centre."""
    poles, q = np.exp(bands * (-_BAND_DAMPING + 1j)), np.exp(-1j * bands)
    size = abs((1 - poles * q) * (1 - poles.conj() * q))
    return poles, size[:, None] / abs(1 - q)[:, None] ** np.array([1, 2])


def _band_filters(bands: Real) -> list[tuple[Real, Real]]:
    differences = np.array([[1.0, -1.0, 0.0], [1.0, -2.0, 1.0]])
    return [
        (gain * difference, np.array([1.0, -2 * pole.real, abs(pole) ** 2]))
        for pole, gains in zip(*_band_poles_and_gains(bands), strict=True)
        for gain, difference in zip(gains, differences, strict=True)
    ]


def _normal_equations(fit: Projection, bands: Real) -> tuple[Real, Real]:
    """Of all unknowns together, a chunk at a time to bound the memory."""
    slopes, output, filters = fit.slopes(), fit.forced_output(), _band_filters(bands)
    size = len(fit.rows) + len(slopes) + len(filters)
    gram, overlap, states = np.zeros((size, size)), np.zeros(size), np.zeros((len(filters), 2))
    for first in range(0, len(output), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        filtered = np.empty((len(filters), len(output[chunk])))
        for k, (numerator, denominator) in enumerate(filters):
            filtered[k], states[k] = lfilter(numerator, denominator, output[chunk], zi=states[k])
        if first == 0:
            fit.record.weigh(filtered)
        rows = np.concatenate([fit.rows[:, chunk], slopes[:, chunk], filtered])
        gram += rows @ rows.T
        overlap += rows @ fit.residual[chunk]
    return gram, overlap
