"""Fitting a record: a quick simulation of any shape, and what is assumed of the record's start."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import detrend, fftconvolve

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.identification.fractional.form import Shape
from fotf_ext.identification.fractional.search import Problem
from fotf_ext.systems import FOTF

_DAMPING = 18.0  # e-foldings over the FFT's length, which suppress its wrap-around
_EARLIER = 12  # steps that stand for the unknown input of one dead time before the record
_SPARE = 3  # samples past the end, for interpolation


@dataclass(frozen=True)
class Record:
    """Signals as changes from the operating point.

    `offset` says that the output's is unknown, and `transient` that so is the plant's state.
    """

    u: Real
    y: Real
    dt: float
    offset: bool
    transient: bool
    gain_unit: float  # the unit of y over that of u
    hold: str = "zoh"


class RecordProblem(Problem):
    """The output error, with the sample time as the unit of time.

    Shapes are simulated by Tustin's rule, `fineness` steps a sample, as products of damped FFTs.
    """

    def __init__(self, record: Record, fineness: int = 1) -> None:
        count = len(record.u)
        self.record, self.unit, self.target = record, record.dt, record.y
        self.band, self.gain_unit = (0.5 / count, 2.0), record.gain_unit
        self.longest_delay = 0.8 * (count - int(np.argmax(record.u != 0)))
        # An input that keeps moving also moved in the dead time before the record.
        spreads = [part.std() for part in np.array_split(record.u, 4)]
        busy = record.transient and min(spreads[1:]) > 0.3 * record.u.std()
        self._earlier = np.arange(_EARLIER if busy else 0) / _EARLIER
        self.longest_delay = count / 4 if busy else self.longest_delay
        self._fineness, steps = fineness, count * fineness + _SPARE
        self._length = fft.next_fast_len(2 * steps, real=True)
        angles = 2j * np.pi * fft.rfftfreq(self._length)
        self._log_s = np.log(2 * fineness * np.tanh((_DAMPING / self._length + angles) / 2))
        self._growth = np.exp(_DAMPING / self._length * np.arange(steps))
        # The input's mean over each step. Tustin's rule centres a step on its sample, so the
        # response then comes half a step early.
        middles = (np.arange(steps) + 0.5) / fineness
        times = np.floor(middles) if record.hold == "zoh" else middles
        self._input = self._spectrum(np.interp(times, np.arange(count), record.u))
        self._step = self._spectrum(np.ones(steps))

    def _spectrum(self, signal: Real) -> Complex:
        return fft.rfft(signal / self._growth, self._length)

    def _signals(self, spectra: Complex) -> Real:
        return fft.irfft(spectra, self._length)[..., : len(self._growth)] * self._growth

    def _sampled(self, signals: Real, delay: float) -> Real:
        """The signals at the record's samples, `delay` later, by Catmull-Rom interpolation."""
        whole, x = divmod(delay * self._fineness + 0.5, 1.0)
        cubic = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
        whole = min(int(whole), signals.shape[1])
        padded = np.hstack([np.zeros((len(signals), whole + 2)), signals])
        span = len(self.target) * self._fineness
        taps = cubic @ x ** np.arange(4)
        shifted = [padded[:, 3 - k :][:, : span : self._fineness] for k in range(4)]
        return np.tensordot(taps, shifted, 1)

    def regressors(self, shape: Shape) -> Real | None:
        powers, terms = shape.powers(self._log_s)
        den = terms.sum(axis=0)
        # A turn about 0 is a pole so unstable that the damping cannot hide its wrap-around.
        turn = np.angle(den[1:] / den[:-1]).sum()
        if abs(turn) > 1 or shape.num_orders.max() > shape.den_orders.max():
            return None
        rows = [self._sampled(self._signals(powers * (self._input / den)), shape.delay)]
        if self.record.offset:
            rows.append(np.ones((1, len(self.target))))
        if self.record.transient:
            # One free response for each term, and what an unknown earlier input adds.
            free = [*terms[:-1]]
            if len(terms) == 2:  # an order above 1 has a second one
                free.append(
                    np.sqrt(abs(shape.den[1])) * np.exp(shape.den_orders.mean() * self._log_s)
                )
            responses = self._signals(np.array([*powers, *free]) * (self._step / den))
            rows.append(self._sampled(responses[len(powers) :], 0.0))
            rows.append(self._sampled(responses[: len(powers)], shape.delay))
            if shape.delay:
                rows += [self._sampled(responses[:1], x * shape.delay) for x in self._earlier]
        return np.vstack(rows)

    def likely_delay(self, shape: Shape) -> float:
        powers, terms = shape.powers(self._log_s)
        response = self._signals(powers[:1] * self._input / terms.sum(axis=0))
        x, y = self._sampled(response, 0.0)[0], self.target - self.target.mean()
        if self.record.transient:  # an integrator's unknown drift would drown the rest
            x, y = detrend(np.nan_to_num(x, posinf=0, neginf=0)), detrend(y)
        length = fft.next_fast_len(2 * len(y), real=True)
        products = fft.irfft(fft.rfft(y, length) * fft.rfft(x, length).conj(), length)[: len(y)]
        energies = (np.cumsum(x**2) - np.cumsum(x) ** 2 / len(y))[::-1]
        explained = products**2 / (energies + 1e-9 * energies.max())
        return float(np.argmax(np.nan_to_num(explained[: int(self.longest_delay) + 1])))


class ExactProblem(RecordProblem):
    """The same with the exact response, which is far slower."""

    def regressors(self, shape: Shape) -> Real | None:
        rows = super().regressors(shape)
        if rows is not None:
            for k, num in enumerate(np.eye(len(shape.num_orders))):
                if (response := simulated(shape.model(num, 1.0), self.record)) is None:
                    return None
                rows[k] = response
        return rows


def simulated(model: FOTF, record: Record) -> Real | None:
    """The exact response from rest, with the sample time as the unit, or None if there is none."""
    times = np.arange(len(record.u), dtype=float)
    try:
        if record.hold == "linear":
            response = np.asarray(model.forced_response(times, record.u).outputs)
        else:
            step = np.asarray(model.step_response(times).outputs)
            response = fftconvolve(np.diff(record.u, prepend=0), step)[: len(times)]
    except ValueError:  # a search may stray to a model that is past the simulation's limits
        return None
    return response if np.isfinite(response).all() else None
