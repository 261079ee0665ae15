"""Functions of frequency as piecewise polynomials, and their Fourier integrals."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from fotf_ext._support.arrays import Complex, Real

NODES, WEIGHTS = legendre.leggauss(32)
DEGREE = 24
FAST = 24.0  # radians over half a piece, from which integration by parts replaces quadrature
MAX_VALUES = 20_000_000
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, len(NODES) - 1)).T
_DERIVATIVES = [legendre.legder(np.eye(DEGREE), m) for m in range(DEGREE)]
_AT_ENDS = [np.array([legendre.legval(end, d) for d in _DERIVATIVES]).T for end in (-1.0, 1.0)]

Sampler = Callable[[Real], tuple[Complex, Real]]


class PiecewisePolynomial:
    """Several functions on shared pieces, which are halved until a polynomial fits each.

    `sample` returns the functions along a new first axis, and a bound on their rounding error.
    Pieces no wider than `finest` are known to fit.
    """

    def __init__(self, sample: Sampler, edges: Real, finest: float = 0.0) -> None:
        left, right, kept = edges[:-1], edges[1:], []
        while len(left):
            middle, half = (left + right) / 2, (right - left) / 2
            values, error = sample(middle[:, None] + half[:, None] * NODES)
            if not np.isfinite(values).all():
                raise ValueError("the response overflows; rescale the system's units")
            misfit = abs(values @ _TO_LEGENDRE[:, DEGREE - 4 :]).max(axis=(0, 2))
            allowed = 1e-13 * abs(values).max(axis=(0, 2)) + 8 * error.max(axis=1) + 1e-300
            fits = (misfit <= allowed) | (2 * half <= np.maximum(finest, 1e-13 * abs(middle)))
            kept.append((left[fits], right[fits], values[:, fits]))
            if sum(part[2].size for part in kept) + 2 * values[:, ~fits].size > MAX_VALUES:
                raise ValueError(
                    "the frequency response has too many ripples to integrate; ask for a shorter "
                    "time, or approximate the delays with to_ss() or sample()"
                )
            left, right = np.r_[left[~fits], middle[~fits]], np.r_[middle[~fits], right[~fits]]
        lefts, rights, parts = zip(*kept, strict=True)
        rank = np.argsort(np.concatenate(lefts))
        self.ends = np.array([np.concatenate(lefts)[rank], np.concatenate(rights)[rank]])
        self.middles, self.halves = self.ends.mean(axis=0), np.diff(self.ends, axis=0)[0] / 2
        self.values = np.concatenate(parts, axis=1)[:, rank]

    def integrals(self) -> Complex:
        """Each function's integral over each piece."""
        return self.values @ WEIGHTS * self.halves

    def fourier(self, k: Real, times: Real, open_ended: bool) -> Complex:
        """∫ f_k(ω)·exp(jωt) dω for each pair of k and t, up to infinity if `open_ended`.

        Where the exponential turns many times within a piece, integration by parts leaves only
        terms at the piece's ends, and those of neighbours cancel. So the cost of a time does not
        grow with the number of oscillations.
        """
        chunk = max(1, 2**17 // len(self.halves))
        if len(times) > chunk:
            parts = (slice(i, i + chunk) for i in range(0, len(times), chunk))
            return np.concatenate([self.fourier(k[i], times[i], open_ended) for i in parts])
        fast = np.zeros((len(times), len(self.halves) + 2), bool)
        fast[:, 1:-1] = abs(times[:, None]) * self.halves >= FAST
        fast[:, -1] = open_ended
        inner, total = fast[:, 1:-1], np.zeros(len(times), complex)

        i, piece = np.nonzero(~inner)
        t, half = times[i], self.halves[piece]
        waves = np.exp(1j * (t * half)[:, None] * NODES[16:])
        values = self.values[k[i], piece]
        sums = (values[:, 16:] * waves + values[:, 15::-1] * waves.conj()) @ WEIGHTS[16:]
        np.add.at(total, i, sums * half * np.exp(1j * t * self.middles[piece]))

        for side, neighbour in enumerate([fast[:, :-2], fast[:, 2:]]):
            i, piece = np.nonzero(inner & ~neighbour)
            t = times[i]
            derivatives = (self.values[k[i], piece] @ _TO_LEGENDRE[:, :DEGREE]) @ _AT_ENDS[side]
            factor, series = 1j / (t * self.halves[piece]), np.zeros(len(t), complex)
            for derivative in derivatives.T[::-1]:
                series = series * factor + derivative
            boundary = series * np.exp(1j * t * self.ends[side, piece]) / (1j * t)
            np.add.at(total, i, boundary if side else -boundary)
        return total
