"""A stable rational model with a dead time, fitted to frequency-response data.

The poles come from vector fitting. This file adds what measured data need: the dead time, the
integrators, and an order that does not follow the noise.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems import FOTF
from fotf_ext.systems.approximation.vector_fitting import PartialFractions

_ORDERS, _RELOCATIONS = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20), 8
# A relative error that is not worth another pole.
_CLOSE_ENOUGH = 2e-4


class _Fit(NamedTuple):
    poles: Complex
    weights: Real
    delay: float
    integrators: int
    error: float  # relative, as a root mean square


def rational_fit(omega: Real, values: Complex, delay: float, integrators: int, sign: int) -> FOTF:
    """The order is chosen by BIC. The last three arguments are what the data's ends suggest."""
    unit = np.sqrt(omega[0] * omega[-1])
    s = 1j * omega / unit

    def criterion(fit: _Fit) -> float:
        slow_gain = (
            PartialFractions(fit.poles, np.zeros(1, complex)).columns[0, 1:] @ fit.weights
        ).real
        error = max(fit.error, _CLOSE_ENOUGH) * (1 if slow_gain * sign > 0 else 10)
        return 2 * len(s) * np.log(error) + len(fit.weights) * np.log(2 * len(s))

    fits: list[_Fit] = []
    for order in (order for order in _ORDERS if order <= max(len(s) / 2, 2)):
        guesses = product({delay * unit, 0.0}, range(integrators, -1, -1))
        fits += [_fit(s, values, *guess, order) for guess in guesses]
        best = min(fits, key=criterion)
        settled = best.error < 0.1 and order >= 2 * len(best.weights) + 4
        if best.error < _CLOSE_ENOUGH or settled:
            break
    num, den = _polynomials(best)
    num_orders, den_orders = np.arange(len(num))[::-1], np.arange(len(den))[::-1] + best.integrators
    num, den = num / unit**num_orders, den / unit**den_orders
    return FOTF(num / den[-1], num_orders, den / den[-1], den_orders, delay=best.delay / unit)


def _fit(s: Complex, values: Complex, delay: float, integrators: int, order: int) -> _Fit:
    values = values * s**integrators
    low, high = abs(s[[0, -1]])
    poles = -np.geomspace(low, high, order + 2)[1:-1] + 0j
    parts = PartialFractions(poles, s)
    for _ in range(_RELOCATIONS):
        basis, undelayed = parts.columns[:, 1:], (values * np.exp(s * delay))[:, None]
        poles = parts.roots(np.append(1, _solve(np.hstack([basis / undelayed, -basis]))[0][order:]))
        poles = -np.maximum(abs(poles.real), 1e-5 * abs(poles) + 1e-300) + 1j * poles.imag
        poles *= np.clip(abs(poles), low / 30, 30 * high) / abs(poles)
        parts = PartialFractions(poles, s)
        change = _solve(np.hstack([parts.columns[:, 1:] / undelayed, -s[:, None]]))[0][-1]
        delay = max(delay + float(np.clip(change, -0.5 / high, 0.5 / high)), 0.0)
    delay = delay if delay * high > 1e-4 else 0.0
    weights, error = _solve(parts.columns[:, 1:] / (values * np.exp(s * delay))[:, None])
    return _Fit(poles, weights, delay, integrators, error)


def _solve(columns: Complex) -> tuple[Real, float]:
    """The real weights that bring the sum of `columns` nearest to 1, and the error left."""
    rows = np.vstack([columns.real, columns.imag])
    scale = np.linalg.norm(rows, axis=0)
    weights = np.linalg.lstsq(rows / scale, np.repeat([1.0, 0.0], len(columns)), 1e-14)[0] / scale
    return weights, float(np.sqrt(np.mean(abs(columns @ weights - 1) ** 2)))


def _polynomials(fit: _Fit) -> tuple[Real, Real]:
    num, den, weights = np.zeros(1), np.ones(1), iter(fit.weights)
    # In the order of `PartialFractions`.
    for pole in sorted(fit.poles[fit.poles.imag >= 0], key=abs, reverse=True):
        top, bottom = [next(weights)], [1, -pole.real]
        if pole.imag:
            residue = complex(top[0], next(weights))
            top = [2 * residue.real, -2 * (residue * pole.conjugate()).real]
            bottom = [1, -2 * pole.real, abs(pole) ** 2]
        num = np.polyadd(np.convolve(num, bottom), np.convolve(den, top))
        den = np.convolve(den, bottom)
    return num[1:], den
