"""A rational model of a frequency response, with a small relative error and few poles.

This is relaxed vector fitting (Gustavsen and Semlyen, 1999; Gustavsen, 2006) in which the zeros
move as the poles do. So the model stays factored, and its relative degree stays as it was given.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.rational.zpk import Factored

MOST_POLES = 60


@dataclass(frozen=True)
class Samples:
    """Values at s = jω, and the weight of the relative error at each."""

    omega: Real
    values: Complex
    weights: Real

    def errors(self, model: Factored) -> Real:
        return self.weights * abs(model(1j * self.omega) / self.values - 1)


def vector_fits(
    samples: Samples, start: Factored, stable: bool
) -> Iterator[tuple[Factored, float]]:
    """Models of rising order from `start`, each with its largest weighted error."""
    model, rounds = start, 6
    while len(model.poles) <= MOST_POLES:
        try:
            with np.errstate(all="ignore"):
                for _ in range(rounds):
                    model = _relocated(model, samples, stable)
                errors = samples.errors(model)
        except ValueError:  # the iteration has diverged
            return
        yield model, float(errors.max())
        worst, rounds = -samples.omega[np.argmax(errors)], 3
        model = Factored(np.r_[model.zeros, 1.01 * worst], np.r_[model.poles, worst], model.gain)


def _relocated(model: Factored, samples: Samples, stable: bool) -> Factored:
    """Multiply the model by N/D, two sums of partial fractions over its zeros and its poles."""
    s, weights = 1j * samples.omega, samples.weights
    above, below = PartialFractions(model.zeros, s), PartialFractions(model.poles, s)
    quotient = model(s) / samples.values
    rows = weights[:, None] * np.c_[quotient[:, None] * above.columns, -below.columns]
    count = above.columns.shape[1]
    mean_of_below = np.r_[np.zeros(count), weights @ below.columns.real / weights.sum()]
    rows = np.vstack([rows.real, rows.imag, mean_of_below])
    sizes = np.linalg.norm(rows, axis=0)
    wanted = np.eye(1, len(rows), len(rows) - 1)[0]
    solution = scipy.linalg.lstsq(rows / sizes, wanted, 1e-14, lapack_driver="gelsy")[0] / sizes
    zeros, poles = above.roots(solution[:count]), below.roots(solution[count:])
    if stable:
        poles = -abs(poles.real) + 1j * poles.imag
    gain = model.gain * solution[0] / solution[count]
    shares = weights * Factored(zeros, poles, gain)(s) / samples.values
    return Factored(
        zeros, poles, gain * float(weights @ shares.real / np.vdot(shares, shares).real)
    )


class PartialFractions:
    """1 and the real partial fractions over `nodes`, as a state space and as columns at `s`."""

    def __init__(self, nodes: Complex, s: Complex) -> None:
        self.a, self.b = np.zeros((len(nodes), len(nodes))), np.zeros(len(nodes))
        columns = [np.ones_like(s)]
        # With the largest first, the small eigenvalues keep their digits.
        for node in sorted(nodes[nodes.imag >= 0], key=abs, reverse=True):
            k, fraction = len(columns) - 1, 1 / (s - node)
            if node.imag:
                self.a[k : k + 2, k : k + 2] = [[node.real, node.imag], [-node.imag, node.real]]
                self.b[k], mirrored = 2, 1 / (s - node.conjugate())
                columns += [fraction + mirrored, 1j * (fraction - mirrored)]
            else:
                self.a[k, k], self.b[k] = node.real, 1
                columns.append(fraction)
        self.columns = np.transpose(columns)

    def roots(self, weights: Real) -> Complex:
        """Where the weighted sum of the columns is zero."""
        return np.linalg.eigvals(self.a - np.outer(self.b, weights[1:] / weights[0])) + 0j
