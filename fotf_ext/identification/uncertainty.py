"""How far the true frequency response may lie from a fitted one."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.regression import Projection
from fotf_ext.plant.cascade import Cascade
from fotf_ext.plant.fitted import FittedModel, band_poles_and_gains
from fotf_ext.plant.sections import INTEGRATOR, gaps_of

# The fitted form is not taken on trust. Overlapping bands may each scale and turn the response by
# an unknown factor, with this standard deviation until the record says otherwise.
BAND_PRIOR = 0.08
_BAND_SPACING = 1.7
_LOG_POLE_PRIOR = 1.0
_CHUNK = 65536


def explain(fit: Projection, dt: float, handicap: float) -> FittedModel:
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
    response = Cascade(form.sections, tuple(fit.weights.tolist()), float(form.delay), dt)
    return FittedModel(response, handicap, bands, np.vstack([root, shift / 3])[:, seen])


def _band_filters(bands: Real) -> list[tuple[Real, Real]]:
    differences = np.array([[1.0, -1.0, 0.0], [1.0, -2.0, 1.0]])
    return [
        (gain * difference, np.array([1.0, -2 * pole.real, abs(pole) ** 2]))
        for pole, gains in zip(*band_poles_and_gains(bands), strict=True)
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
