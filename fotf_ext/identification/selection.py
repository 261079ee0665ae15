"""Choose the plant's form and the record's start: a stepwise search on an information criterion."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fotf_ext.identification.forms import Form, Start
from fotf_ext.identification.noise import WHITE, whitening_filter
from fotf_ext.identification.regression import Projection, Record, refine
from fotf_ext.identification.seeds import input_level, lag_with_delay, relocated, strongest_ringing
from fotf_ext.plant.sections import from_gaps, gaps_of, is_unstable, mirrored

HIGHEST_ORDER = 8
# A form that scores this much worse than the best has odds of 1 in 400, and is forgotten.
PLAUSIBLE = 12.0


class Pool:
    """The best fit so far of each kind of form."""

    def __init__(self, record: Record, starts: Sequence[Start]) -> None:
        self.record, self.starts = record, starts
        self._fits: dict[tuple[object, ...], tuple[float, Form]] = {}
        self._expanded: dict[tuple[object, ...], float] = {}
        self._tried = 0

    @property
    def ranked(self) -> list[tuple[float, Form]]:
        return sorted(self._fits.values(), key=lambda entry: entry[0])

    @property
    def plausible(self) -> list[tuple[float, Form]]:
        ranked = self.ranked
        return [entry for entry in ranked if entry[0] < ranked[0][0] + PLAUSIBLE]

    def add(self, forms: Iterable[Form], steps: int = 12) -> None:
        for form in forms:
            self._tried += 1
            best = min((score for score, _ in self._fits.values()), default=np.inf)
            with np.errstate(all="ignore"):
                fit = refine(self.record, form, steps, best + PLAUSIBLE)
            if fit.score < self._fits.get(fit.form.kind, (np.inf,))[0]:
                self._fits[fit.form.kind] = fit.score, fit.form

    def improve(self, budget: int) -> None:
        """Try the neighbours of the best forms, until none is better or `budget` fits are spent."""
        limit = self._tried + budget
        while self._tried < limit:
            fresh = [
                (score, form)
                for score, form in self.plausible[:3]
                if score < self._expanded.get(form.kind, np.inf) - 2
            ]
            if not fresh:
                return
            score, form = fresh[0]
            self._expanded[form.kind] = score
            fit = Projection(self.record, form)
            if fit.variance < self.record.floor / 100:
                return
            self.add(_neighbours(fit, self.starts))


def select(record: Record, starts: Sequence[Start]) -> Pool:
    """Search from nothing, taking the noise to be white."""
    pool = Pool(record, starts)
    for start in starts:
        if start.y0 is None or start.relaxing or replace(start, y0=None) not in starts:
            pool.add(_first_guesses(record, start))
    pool.improve(60)
    # A far-fetched start has more freedom, and may lead only because the plain one was not pursued.
    winner = pool.ranked[0][1].start
    plain = [start for start in starts if not start.transient and start.penalty < winner.penalty]
    if plain:
        second = Pool(record, plain)
        second.add(form for _, form in pool.ranked if form.start in plain)
        second.improve(30)
        pool.add(form for _, form in second.plausible)
    return pool


def with_coloured_noise(pool: Pool, budget: int, rounds: int = 3) -> Pool:
    """Search on, with whatever colour the best fit leaves filtered out.

    Besides weighing drift rightly, this removes the bias of a record taken in closed loop.
    """
    white = replace(pool.record, taps=WHITE)
    for _ in range(rounds):
        fit = Projection(white, pool.ranked[0][1])
        taps, _ = whitening_filter(fit.residual, white.floor)
        # Rounding looks coloured, and a filter for it would hide what a simple form shows.
        rounded = fit.variance < white.explained_at and fit.form.order + fit.form.zeros <= 4
        if rounded or len(taps) == len(pool.record.taps) == 1:
            break
        forms = [form for _, form in pool.ranked]
        leaders, others = forms[: 1 + budget // 6], forms[1 + budget // 6 :]
        # Coloured noise makes a white fit too intricate, so the simple forms get a new chance.
        simple = sorted(others, key=lambda form: form.order + form.zeros)
        pool = Pool(replace(white, taps=taps), pool.starts)
        pool.add(leaders + simple[: budget // 3])
        pool.improve(budget)
    return pool


def _first_guesses(record: Record, start: Start) -> Iterator[Form]:
    lag = refine(record, lag_with_delay(record, start), 6).form
    yield lag
    rate = 1 / (1 / max(lag.sections[0][0], 3 / len(record.u)) + lag.delay)
    delays = [record.shortest_delay]
    if lag.delay > record.shortest_delay + 2:
        delays.append(0.7 * lag.delay)
    for delay in delays:
        for order in (2, 4):
            gaps = -np.expm1(-rate * np.geomspace(1, 3 * order, order))
            guess = Form(from_gaps(list(gaps)), order - 1, delay, start, lag.u0)
            form = relocated(record, guess, 5)
            yield form
            yield replace(form, zeros=order // 2 - 1)


def _neighbours(fit: Projection, starts: Sequence[Start]) -> Iterator[Form]:
    form, record = fit.form, fit.record
    gaps = sorted(gaps_of(form.sections), key=abs)

    def changed(new_gaps: list[complex], zeros: int = 0, delay: float = 0.0) -> Form:
        count = min(max(form.zeros + zeros, 0), len(new_gaps))
        return replace(form, sections=from_gaps(new_gaps), zeros=count, delay=form.delay + delay)

    yield changed(gaps)
    for start in starts:
        if start != form.start:
            yield replace(form, start=start, u0=input_level(record, start))
    if form.zeros:
        yield changed(gaps, zeros=-1)
    if form.zeros < form.order:
        yield changed(gaps, zeros=1)
        if form.delay > record.shortest_delay + 2:
            yield changed(gaps, zeros=1, delay=-form.delay / 2)
    if any(map(is_unstable, form.sections)):
        yield replace(form, sections=tuple(map(mirrored, form.sections)))
    for fewer, lag, zeros in _fewer_poles(gaps, len(record.u)):
        yield changed(fewer, zeros, lag)
    if form.order < HIGHEST_ORDER:
        for more, lag, zeros in _more_poles(gaps, form.delay, len(record.u)):
            yield changed(more, zeros, lag)
    if form.order + 2 <= HIGHEST_ORDER:
        gap, evidence = strongest_ringing(record.whitened[0], fit.residual)
        if evidence > 10:
            yield changed([*gaps, gap, gap.conjugate()])
            yield changed([*gaps, gap, gap.conjugate()], zeros=2)


Move = tuple[list[complex], float, int]  # new gaps, change of delay, change in the count of zeros


def _fewer_poles(gaps: list[complex], length: int) -> Iterator[Move]:
    """Drop each mode in turn, and make the slowest an integrator or a lag."""
    for index, gap in enumerate(gaps):
        if gap.imag < 0:
            continue
        rest = [
            g for k, g in enumerate(gaps) if k != index and not (g.imag and g == gap.conjugate())
        ]
        count = len(gaps) - len(rest)
        if rest and gap:
            yield rest, 0.0, -count
        if gap and abs(gap) == abs(gaps[-1]) and len(gaps) > 1:
            # What the fastest mode delayed must be made up for.
            lag = count * max((1 / gap).real - 1, 0.0)
            yield ([*rest, abs(gap)], lag / 2, 0) if gap.imag else (rest, lag, 0)
    moving = [gap for gap in gaps if gap]
    if (
        moving
        and not moving[0].imag
        and abs(moving[0]) < 5 / length
        and len(gaps) - len(moving) < 2
    ):
        yield [0j if gap is moving[0] else gap for gap in gaps], 0.0, 0
    if not gaps[0]:
        yield [0.5 / length, *gaps[1:]], 0.0, 0
        yield [-0.5 / length, *gaps[1:]], 0.0, 0


def _more_poles(gaps: list[complex], delay: float, length: int) -> Iterator[Move]:
    """Turn delay into a lag, or add a pole that a zero at first hides."""
    lag = max(delay / 2, 1.0)
    yield [*gaps, 1 / (1 + lag)], -lag, 0
    slowest, fastest = (max(abs(gap), 2 / length) for gap in (gaps[0], gaps[-1]))
    yield [*gaps, slowest / 4], 0.0, 1
    yield [*gaps, min(4 * fastest, 0.9)], 0.0, 1
    if fastest > 8 * slowest:
        yield [*gaps, (slowest * fastest) ** 0.5], 0.0, 1
