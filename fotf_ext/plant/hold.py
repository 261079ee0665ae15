"""Between a sampled cascade and the continuous plant that it stands for."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg import expm

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.plant.cascade import Cascade
from fotf_ext.plant.model import Response
from fotf_ext.plant.sections import from_gaps, gaps_of, in_difference_powers, mirrored
from fotf_ext.systems import FOTF

# A root that decays or turns by more than this in one sample is only part of the delay.
_FASTEST_POLE, _FASTEST_ZERO = 3.0, 1.0


@dataclass(frozen=True, eq=False)
class Rational:
    """gain·exp(-delay·s)·Π(s - zero)/Π(s - pole), with no more zeros than poles."""

    zeros: Complex
    poles: Complex
    gain: float
    delay: float

    def to_fotf(self) -> FOTF:
        """With the denominator's lowest coefficient ±1, as engineers write it."""
        num, den = (np.atleast_1d(np.poly(roots)).real for roots in (self.zeros, self.poles))
        scale = abs(den[np.flatnonzero(den)[-1]])
        num_orders, den_orders = (np.arange(len(side))[::-1] for side in (num, den))
        return FOTF(self.gain * num / scale, num_orders, den / scale, den_orders, delay=self.delay)


def continuous_twin(cascade: Cascade) -> Rational:
    """By matching poles and zeros. The delay makes up the lag at low frequency, less the hold's."""
    gaps = np.array(gaps_of(cascade.sections))
    return matched(_zero_gaps(cascade), gaps, replace(cascade, delay=0.0), cascade.delay)


def matched(zero_gaps: Complex, gaps: Complex, undelayed: Response, samples: float) -> Rational:
    """`continuous_twin` of a response with these roots z, as 1 - z, behind a delay of `samples`."""
    dt = undelayed.dt
    poles, zeros = _rates(gaps, _FASTEST_POLE) / dt, _rates(zero_gaps, _FASTEST_ZERO) / dt
    # Only a zero that is slow beside the sample time can make the output jump.
    sizes = np.sort(abs(zeros))
    most = len(poles) - bool(0 < len(poles) <= len(zeros) and sizes[len(poles) - 1] * dt > 0.3)
    if len(zeros) > most:
        zeros = zeros[abs(zeros) < sizes[most] * (1 - 1e-9)]
    s = np.array([0.004j, 0.008j]) / dt
    shape = np.prod(s[:, None] - zeros, axis=1) / np.prod(s[:, None] - poles, axis=1)
    rest = undelayed(s) / shape
    lag = -np.angle(rest[1] / rest[0]) / s[0].imag
    gain = (rest[0] * np.exp(s[0] * lag)).real
    delay = lag + (samples - 0.5) * dt
    return Rational(zeros, poles, float(gain), float(delay) if delay > 1e-3 * dt else 0.0)


def zero_order_hold(plant: Rational, dt: float) -> Cascade:
    """The exact sampled plant. The output is read just before the input changes."""
    whole, fraction = divmod(plant.delay / dt + 1e-9, 1)
    gaps = -np.expm1(np.minimum((plant.poles * dt).real, 50) + 1j * (plant.poles * dt).imag)
    form = Cascade(from_gaps(gaps.tolist()), (1.0,) * (len(gaps) + 1), 0.0, dt)
    # The poles are known, so the numerator follows from values by linear least squares.
    slowest = min([0.01, *abs(gaps[gaps != 0]) / 3])
    s = (0.3 + 1j) * np.geomspace(slowest, 3, 12 * len(gaps) + 12) / dt
    values = _held_values(plant, dt, fraction, s) * form.all_pass(s)
    basis = form.basis(s) / values
    scale = abs(basis).max(axis=1)
    rows = np.hstack([basis.real, basis.imag]) / scale[:, None]
    weights = np.linalg.lstsq(rows.T, np.repeat([1.0, 0.0], len(s)), rcond=1e-14)[0] / scale
    return Cascade(form.sections, tuple(weights.tolist()), whole + 1, dt)


def _held_values(plant: Rational, dt: float, fraction: float, s: Complex) -> Complex:
    """z times the pulse transfer function, for a delay of `fraction` of a sample."""
    order = len(plant.poles)
    # A chain of first-order parts, in units of the sample time. The last row is the held input.
    chain = np.zeros((order + 1, order + 1), dtype=complex)
    output = np.eye(order + 1, dtype=complex)[order]
    gain = plant.gain * dt ** (order - len(plant.zeros))
    zeros = sorted(plant.zeros * dt, key=abs)
    for k, pole in enumerate(sorted(plant.poles * dt, key=abs)):
        chain[k], chain[k, k] = output, pole
        own = np.eye(order + 1)[k]
        output = output + (pole - zeros[k]) * own if k < len(zeros) else own + 0j
    step, late = expm(chain), expm(chain * (1 - fraction))
    early_input = step[:order, order] - late[:order, order]
    z = np.exp(s * dt)
    matrices = z[:, None, None] * np.eye(order) - step[:order, :order]
    drive = z[:, None] * late[:order, order] + early_input
    states = np.linalg.solve(matrices, drive[..., None])[..., 0]
    return gain * (states @ output[:order] + output[order])


def _rates(gaps: Complex, fastest: float) -> Complex:
    """Roots in the s-plane, per sample, for those gaps 1 - z that a continuous plant can have."""
    roots = 1 - gaps.astype(complex)
    roots = roots[(roots.imag != 0) | (roots.real > 0)]
    rates = np.log(roots)
    return rates[(abs(rates.real) < fastest) & (abs(rates.imag) < 2.9)]


def _zero_gaps(cascade: Cascade) -> Complex:
    behind: Real = np.ones(1)
    terms = []
    for section in map(mirrored, reversed(cascade.sections)):
        terms += [behind, np.append(0.0, behind)][: len(section)]
        behind = np.convolve(behind, in_difference_powers(section))
    pairs = zip(cascade.weights, [*terms, behind], strict=False)
    roots = polynomial.polyroots(reduce(polynomial.polyadd, (w * term for w, term in pairs)))
    return roots / (roots - 1 + 1e-300)
