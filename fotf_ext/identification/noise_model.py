"""The spectrum of what a model leaves unexplained, and the likelihood that it gives.

Signals are compared by their discrete cosine transform, in which stationary noise is nearly
independent from one coefficient to the next (Whittle's approximation). Drift and wandering loads
then only raise the variance of the lowest octaves, and need no poles to explain them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from fotf_ext._support.arrays import Real
from fotf_ext.plant.calibration import COLOUR_PENALTY, MISFIT_FLOOR

# An octave with fewer coefficients could be fitted away, so it is never quieter than the next.
_FEW = 32
_PEAK_WIDTH, _PEAK_HEIGHT = 12, 6.0


@dataclass(frozen=True, eq=False)
class Noise:
    """The variance of each coefficient. `cost` is minus twice the log-likelihood."""

    variances: Real
    cost: float
    white: bool


def transform(rows: Real) -> Real:
    """The cosine transform, without the last few samples if that makes it quick."""
    return fft.dct(rows[..., : _quick_length(rows.shape[-1])], norm="ortho")


def frequencies(count: int) -> Real:
    """Of each coefficient, in rad/sample."""
    return np.pi * np.arange(count) / count


def estimate_noise(residual: Real, floor: Real | float) -> Noise:
    """From a transformed residual. `floor` is a variance that is always there."""
    power, count = residual**2 + floor, len(residual)
    logs, penalty = _by_octaves(power), COLOUR_PENALTY * len(_octaves(count)[0])
    # Ripple whose size or frequency wanders is a narrow peak, which no sine fits.
    local = uniform_filter1d(power, _PEAK_WIDTH)
    peak = (local > _PEAK_HEIGHT * np.exp(logs)) & (np.arange(count) > _FEW)
    if peak.any():
        peak = maximum_filter1d(peak, 2 * _PEAK_WIDTH)
        logs = _by_octaves(np.where(peak, np.minimum(power, np.exp(logs) / 4), power))
        logs = np.where(peak, np.maximum(np.log(np.maximum(local, 1e-300)), logs), logs)
        penalty += 2 * COLOUR_PENALTY * np.count_nonzero(peak) / _PEAK_WIDTH
    shape = np.exp(logs)
    scale, level = np.mean(power / shape), power.mean()
    coloured = logs.sum() + count * np.log(scale) + penalty
    if coloured < count * np.log(level):
        return Noise(scale * shape, float(coloured), white=False)
    return Noise(np.full(count, level), float(count * np.log(level)), white=True)


def misfit_floor(residual: Real, integrates: bool) -> Real | float:
    """The variance to assume at every frequency, for the part of `residual` that is not white.

    The misfit of an integrating plant grows without bound, so the rule is applied to its slope.
    """
    noise = estimate_noise(residual, 1e-300)
    if noise.white:
        return 0.0
    excess = noise.variances - noise.variances.min()
    gain = (frequencies(len(residual)) + np.pi / len(residual)) ** 2 if integrates else 1.0
    return MISFIT_FLOOR * np.mean(excess * gain) / gain


def _by_octaves(power: Real) -> Real:
    """The logarithm of a smooth spectrum through the mean of each octave."""
    edges, sizes, centres, places = _octaves(len(power))
    means = np.add.reduceat(power, edges) / sizes
    few = np.count_nonzero(sizes < _FEW)
    means[: few + 1] = np.maximum.accumulate(means[: few + 1][::-1])[::-1]
    return np.interp(places, centres, np.log(means))


@lru_cache(maxsize=8)
def _quick_length(length: int) -> int:
    return next(n for n in range(length, 0, -1) if length < 200 or fft.next_fast_len(n) == n)


@lru_cache(maxsize=8)
def _octaves(count: int) -> tuple[Real, Real, Real, Real]:
    """First index, size and centre of each octave, and each coefficient's place among them."""
    edges = np.append(0, np.round(count / 2.0 ** np.arange(int(np.log2(count / 2.5)), 0, -1)))
    edges = edges.astype(int)
    ends = np.append(edges[1:], count)
    return edges, ends - edges, np.log((edges + 1.0) * ends) / 2, np.log(np.arange(count) + 1.0)
