"""The inverse Laplace transform of a fractional system, by the Bromwich integral.

y(t) = e^(σt)/π · Re ∫ F(σ + jω)·e^(jωt) dω, on a line just right of every pole. No pole is
located, so repeated poles, branch points and the endless poles of a delay loop need no cases.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from fotf_ext._support.arrays import Complex, Real
from fotf_ext.systems.frequency.asymptotes import limit
from fotf_ext.systems.symbolic.ratio import Ratio
from fotf_ext.systems.symbolic.series import near_infinity
from fotf_ext.systems.symbolic.terms import Terms
from fotf_ext.systems.time.delay_series import DelaySeries, quotient
from fotf_ext.systems.time.quadrature import PiecewisePolynomial

WINDOW = 32.0  # ratio of the longest to the shortest time that share one line
SAME_TIME = 1e-13
_POINTS = chebyshev.chebpts2(33)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1)).T


class Inverse:
    """The function of time whose transform is ratio/s^power, for times up to `horizon`.

    `growth` bounds the real parts of the poles, to within 1/(2·horizon).
    """

    def __init__(self, ratio: Ratio, power: int, horizon: float, growth: float) -> None:
        self.ratio, self.power, self.horizon, self.growth = ratio, power, horizon, growth
        self.sources = ratio.num.by_delay()
        self.lines: dict[tuple[float, int], _Line] = {}

    def __call__(self, times: Real, span: float = 0.0) -> Real:
        """Values at rising `times`; with a `span`, the mean slope over that span before each."""
        total, scale = np.zeros((2, len(times)))
        for delay, num in self.sources.items():
            since = times - delay
            since[abs(since) <= SAME_TIME * delay] = 0.0
            if not span:
                total[since == 0] += self._initial_value(num)
            started = np.flatnonzero(since > 0)
            windows = ((math.log(self.horizon) - np.log(since[started])) / math.log(WINDOW)).astype(
                int
            )
            for window in np.unique(windows):
                if (delay, window) not in self.lines:
                    longest = self.horizon * WINDOW ** -float(window)
                    part = Ratio(num, self.ratio.den)
                    self.lines[delay, window] = _Line(part, self.power, longest, self.growth)
                own = started[windows == window]
                line = self.lines[delay, window]
                total[own] += line(since[own], span)
                scale[own] += (
                    line.size * np.exp(line.sigma * since[own]) * (line.sigma if span else 1)
                )
        self._require_signal(times, total, scale)
        return total

    def jumps(self, least: float) -> Real:
        """The times, among those served so far, at which the response jumps by over `least`."""
        found = {
            start + delay
            for (start, _), line in self.lines.items()
            for k, delay in enumerate(line.series.delays)
            if abs(line.jump(k)) > least
        }
        return np.array(sorted(found))

    def _require_signal(self, times: Real, values: Real, scale: Real) -> None:
        """Rounding error grows with the fastest pole, even where a zero hides that pole."""
        if not self.growth or self.growth * (times[-1] - min(self.sources, default=0)) < 18:
            return
        late = (times >= 0.9 * times[-1]) & (scale > 0)
        if late.any() and (abs(values[late]) < 1e-10 * scale[late]).all():
            raise ValueError(
                "a zero cancels an unstable pole, so rounding error swamps the response; write "
                "P/(1 + P*C) as control.feedback(P, C), or ask for a shorter time"
            )

    def _initial_value(self, num: Terms) -> float:
        """The limit of s·F(s) as s → ∞, leaving out a Dirac impulse."""
        num, prompt = near_infinity(num), near_infinity(self.ratio.den.by_delay()[0.0])
        if self.power == 0 and len(num) and num.orders[0] == prompt.orders[0]:
            num = num + prompt * Terms.merged(-num.coefficients[0] / prompt.coefficients[0])
        if not len(num):
            return 0.0
        order = num.orders[0] - prompt.orders[0] - self.power + 1
        return limit(num.coefficients[0] / prompt.coefficients[0], order)


class _Line:
    """The integral along one line, which serves the times from longest/WINDOW to `longest`."""

    def __init__(self, ratio: Ratio, power: int, longest: float, growth: float) -> None:
        clearance = 2 / longest
        self.sigma, self.power = growth + clearance, power
        self.series = series = DelaySeries(ratio, self.sigma, clearance, longest)

        def whole(omega: Real) -> tuple[Complex, Real]:
            values, error = quotient(ratio.num, ratio.den, np.log(self.sigma + 1j * omega), power)
            if series.fade:
                error = error + 1e-15 * abs(values)
                values = values * (1 - series.share(omega))
            return values[None], error

        def by_term(omega: Real) -> tuple[Complex, Real]:
            values, error = series(np.log(self.sigma + 1j * omega), power)
            return values * series.share(omega) if series.fade else values, error

        start, stop = series.start, series.start + 12 * series.fade
        octaves = max(57, math.log2(1 + stop / clearance) + 4)
        edges = np.r_[0.0, clearance * 2.0 ** np.arange(-1, octaves)]
        self.high = PiecewisePolynomial(
            by_term, np.r_[start, edges[edges > 1.2 * start]], clearance / 4
        )
        self.low = None
        if start:
            self.low = PiecewisePolynomial(
                whole, np.r_[edges[1.2 * edges < stop], stop], clearance / 4
            )
        self.size = float(abs(whole(edges[:8])[0][0]) @ np.diff(edges[:9]))
        self.before, self.after = (
            (12 / series.fade, self._memory(longest)) if series.fade else (math.inf,) * 2
        )

    def _memory(self, longest: float) -> float:
        """How long after its delay a term of a series that fades in is still felt."""
        lags = (
            12 / self.series.fade * 1.3 ** np.arange(math.log(2 + longest * self.series.fade, 1.3))
        )
        terms = np.unique(np.geomspace(1, len(self.series.terms), 30).astype(int) - 1)
        k, times = np.repeat(terms, len(lags)), np.tile(lags, len(terms))
        felt = abs(self.high.fourier(k, times, open_ended=True)) > 1e-12 * self.size
        return float(max(1.3 * times[felt].max(initial=0), lags[0]))

    def __call__(self, times: Real, span: float) -> Real:
        def mean_slope(t: Real) -> Real:
            before, rise = t - span, self._damped(t)
            begun = before > SAME_TIME * t
            rise[begun] -= self._damped(before[begun]) * math.exp(-self.sigma * span)
            return rise / span

        function = mean_slope if span else self._damped
        breaks = np.union1d(self.series.delays, self.series.delays + span)
        damped = _interpolated(function, times, breaks, 3e-14 * self.size / (span or 1))
        return damped * np.exp(self.sigma * times)

    def _damped(self, times: Real) -> Real:
        """y(t)·e^(−σt)."""
        if not len(times):
            return np.zeros(0)
        delays = self.series.delays
        first = np.searchsorted(delays, times - self.after)
        counts = np.searchsorted(delays, times + self.before) - first
        if counts.sum() > 2**20 and len(times) > 1:
            return np.concatenate([self._damped(half) for half in np.array_split(times, 2)])
        i = np.repeat(np.arange(len(times)), counts)
        k = np.arange(len(i)) + (first + counts - np.cumsum(counts))[i]
        since = times[i] - delays[k]
        # At a term's own instant, take its limit from the left and add its jump.
        arriving = abs(since) <= SAME_TIME * times[i]
        since[arriving] = -SAME_TIME * times[i[arriving]]
        parts = self.high.fourier(k, since, open_ended=True).real
        total = np.bincount(i, parts, len(times)) + 0.0
        if self.low:
            total += self.low.fourier(np.zeros(len(times), int), times, open_ended=False).real
        damped = total / np.pi
        for term, at in zip(k[arriving], i[arriving], strict=True):
            damped[at] += self.jump(term) * math.exp(-self.sigma * times[at])
        return damped

    def jump(self, index: int) -> float:
        """The jump of the response at the delay of one term of the series."""
        term = self.series.terms[index]
        return term.coefficient if abs(term.order - self.power + 1) < 1e-12 else 0.0


def _interpolated(
    function: Callable[[Real], Real], times: Real, breaks: Real, noise: float
) -> Real:
    """`function` at rising `times`, by Chebyshev interpolation wherever that is cheaper.

    The function may be singular at `breaks`, so pieces are kept short just after each.
    """
    result, direct = np.empty(len(times)), np.zeros(len(times), bool)
    pending = [(0, len(times))]
    while pending:
        pieces = []
        while pending:
            start, stop = pending.pop()
            first, last = times[start], times[stop - 1]
            latest_break = breaks[np.searchsorted(breaks, last * (1 + SAME_TIME)) - 1]
            if stop - start <= 2 * len(_POINTS) or first == last:
                direct[start:stop] = True
            elif last - first > 6 * (first - latest_break):
                pending += _halves(start, stop)
            else:
                pieces.append((start, stop, (first + last) / 2, (last - first) / 2))
        if not pieces:
            break
        nodes = np.concatenate([middle + half * _POINTS for _, _, middle, half in pieces])
        values = function(nodes).reshape(len(pieces), -1)
        for (start, stop, middle, half), own in zip(pieces, values, strict=True):
            series = own @ _TO_CHEBYSHEV
            if abs(series[-5:]).max() <= 1e-11 * abs(own).max() + noise:
                result[start:stop] = chebyshev.chebval((times[start:stop] - middle) / half, series)
            else:
                pending += _halves(start, stop)
    result[direct] = function(times[direct])
    return result


def _halves(start: int, stop: int) -> list[tuple[int, int]]:
    middle = (start + stop) // 2
    return [(start, middle), (middle, stop)]
