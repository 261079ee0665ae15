"""How far the true plant may lie from a fitted one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.noise_model import transform
from fotf_ext.identification.pem import Fit, free_poles, refine
from fotf_ext.plant.calibration import BAND_PRIOR, SIMPLER_MISFIT
from fotf_ext.plant.fitted import band_poles_and_gains
from fotf_ext.plant.sections import from_gaps, gaps_of

_BAND_SPACING = 1.7
_LOG_POLE_PRIOR = 1.0
_AS_GOOD = 1.5


def with_hidden_delay(fit: Fit, allowance: float) -> Fit:
    """The fit with the longest delay that costs `allowance` in χ², by the profile likelihood.

    A short lag and a dead time look alike in a record, and the dead time is the worse for a loop.
    The fit's weighting must give its noise a variance of 1.
    """
    signals, first, best = fit.signals, fit.candidate.delay, fit
    covariance = np.linalg.pinv(fit.normal_equations()[0], hermitian=True)
    index = free_poles(fit.candidate)
    more = min(np.sqrt(allowance * abs(covariance[index, index])), _shortest_lag(fit))
    low, high = 0.0, np.inf
    for _ in range(5):
        delay = min(first + more, signals.delays[1])
        held = replace(signals, delays=(delay, delay))
        trial = refine(held, best.candidate, fit.weighting)
        share = (trial.cost - fit.cost) / allowance
        if share <= 1.2:
            low, best = more, Fit(signals, trial.candidate, fit.weighting)
        else:
            high = more
        if 0.7 < share <= 1.2:
            break
        more *= np.clip(share, 0.16, 25) ** -0.5
        more = more if low < more < high else (low + high) / 2
    return best


def simpler_fits(fit: Fit) -> Iterator[Fit]:
    """The plain least-squares models with which an engineer would check a design.

    One has two lags and a delay. The other has the fit's fastest lag turned into delay. Each is
    given only if it follows the record nearly as well. So is a single lag with a delay, if the
    record can hardly tell it from the fit: a loop must not rely on a roll-off that is not proven.
    """
    candidate, signals = fit.candidate, fit.signals
    gaps = sorted(gaps_of(candidate.sections), key=abs)
    plain = tuple(effect for effect in candidate.effects if not effect.name.endswith("curve"))
    enough = max(2 * np.std(fit.residual), SIMPLER_MISFIT * np.std(signals.y))
    # Plain least squares would fit nothing but an integrating plant's slowest drift.
    weighting = fit.weighting if 0 in gaps else signals.white / np.std(fit.residual)
    # A model that is far off where a loop could cross over says nothing of the plant.
    response, grid = fit.response(), 1j * np.geomspace(min(3 / len(signals.y), 0.1), 1, 200)
    lag = -np.unwrap(np.angle(response.sign * response(grid)))
    s = grid[np.append(lag[:-1] > 2, True)][0] / np.array([1, 3])
    options = {(2, 0): plain, (1, 0): plain}
    if len(gaps) > 2:
        options[len(gaps) - 1, min(candidate.zeros, len(gaps) - 2)] = candidate.effects
    for (order, zeros), effects in options.items():
        if any(gap.imag for gap in gaps[order - 1 : order + 1]):
            gaps = [abs(gap) if gap.imag else gap for gap in gaps]
        delay = candidate.delay + sum(max(1 / abs(gap) - 1, 0) for gap in gaps[order:]) / 2
        sections = from_gaps(gaps[:order])
        guess = replace(candidate, sections=sections, zeros=zeros, delay=delay, effects=effects)
        with np.errstate(all="ignore"):
            simple = refine(signals, guess, weighting, 12, 0.3)
        most = enough if order > 1 else _AS_GOOD * np.std(fit.residual)
        far = abs(np.log(simple.response()(s) / response(s))).max() > 1.2
        if np.std(simple.residual) < most and simple.response().sign == response.sign and not far:
            yield simple


def error_model(fit: Fit) -> tuple[Real, Real]:
    """The bands and the spread of a `FittedModel`. The weighting must be as above."""
    candidate, length = fit.candidate, len(fit.signals.y)
    count = max(2, int(np.log(length) / np.log(_BAND_SPACING)))
    bands = np.geomspace(min(3 / length, 0.1), 2.6, count)
    output = fit.part("input")
    in_bands = np.array([lfilter(*band, output) for band in _band_filters(bands)])
    rows = np.concatenate([fit.regressors, fit.slopes, transform(in_bands) * fit.weighting])

    poles, linear = free_poles(candidate), len(fit.coefficients)
    prior = np.full(len(rows), np.inf)
    prior[linear : linear + poles] = _LOG_POLE_PRIOR
    # Noise lets dead time pass for part of the shortest lag.
    prior[linear + poles] = 2 + (candidate.delay + _shortest_lag(fit)) / 2
    prior[-2 * count :] = BAND_PRIOR
    variance = length / max(length - linear - poles - 1, 1)
    precision = rows @ rows.T / variance + np.diag(prior**-2.0)

    scale = 1 / np.sqrt(precision.diagonal() + 1e-300)
    unit = precision * scale * scale[:, None]
    np.fill_diagonal(unit, 1 + 1e-11)
    root = solve_triangular(np.linalg.cholesky(unit), np.diag(scale), lower=True)
    # Whatever the bands find in the residual counts as one more way to be wrong.
    shift = root.T @ (root @ (rows @ fit.weighted)) / variance
    seen = np.r_[: candidate.zeros + 1, linear : linear + poles + 1, -2 * count : 0]
    return bands, np.linalg.qr(np.vstack([root, shift / 3])[:, seen]).R


def _shortest_lag(fit: Fit) -> float:
    """In samples."""
    return 1 / max(*map(abs, gaps_of(fit.candidate.sections)), 10 / len(fit.signals.y))


def _band_filters(bands: Real) -> list[tuple[Real, Real]]:
    differences = np.array([[1.0, -1.0, 0.0], [1.0, -2.0, 1.0]])
    return [
        (gain * difference, np.array([1.0, -2 * pole.real, abs(pole) ** 2]))
        for pole, gains in zip(*band_poles_and_gains(bands), strict=True)
        for gain, difference in zip(gains, differences, strict=True)
    ]
