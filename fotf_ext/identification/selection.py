"""Choose the plant's structure, the record's start and its disturbances, by a stepwise search.

It begins with one lag and a delay. Each candidate gets the noise model that suits it best, so a
pole earns its place only by explaining what the input caused.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.identification.candidate import Candidate, Start
from fotf_ext.identification.disturbances import (
    actuator_faults,
    friction,
    promising,
    renewed,
    with_start,
)
from fotf_ext.identification.initial_guesses import (
    first_order_guesses,
    higher_order_guesses,
)
from fotf_ext.identification.neighbours import neighbours
from fotf_ext.identification.noise_model import (
    Noise,
    estimate_noise,
    frequencies,
    misfit_floor,
    transform,
)
from fotf_ext.identification.pem import Fit, Signals, beyond_line, refine
from fotf_ext.identification.priors import Knowledge, Penalties, penalties, static_numerator
from fotf_ext.plant.calibration import COLOURED_PRICE, COLOURED_SHARE, HARDLY_EVER, PLAUSIBLE
from fotf_ext.plant.sections import INTEGRATOR, from_gaps, gaps_of, rates_of

# Rounds of the search, times the samples.
_EFFORT = 15_000
# The first fits ignore a misfit below this share of the output's variance.
_COARSE = 0.01


@dataclass(frozen=True, eq=False)
class Scored:
    """Lower is better; a difference of scores is twice the logarithm of the odds."""

    fit: Fit
    penalties: Penalties
    noise: Noise
    score: float

    @property
    def weighting(self) -> Real:
        return self.noise.variances**-0.5


class Search:
    """The best fit so far of each structure.

    `floor` and `price` follow the best fit's misfit, and are the same for all that are compared.
    """

    def __init__(self, signals: Signals, starts: Sequence[Start], known: Knowledge) -> None:
        self.signals, self._starts, self._known = signals, starts, known
        self.floor: Real | float = signals.floor
        self.price = math.log(len(signals.y))
        self._limit = np.inf  # on the penalty for the start
        self._pool: dict[tuple[object, ...], Scored] = {}
        self._expanded: dict[tuple[object, ...], Scored] = {}

    @property
    def ranked(self) -> list[Scored]:
        return sorted(self._pool.values(), key=lambda entry: entry.score)

    @property
    def plausible(self) -> list[Scored]:
        ranked = self.ranked
        return [entry for entry in ranked if entry.score < ranked[0].score + PLAUSIBLE]

    @property
    def unproven(self) -> list[Scored]:
        """A resonance that the record favours, though not by enough to be the model.

        No loop is called stable that it would make unstable.
        """
        best = self.ranked[0]
        for entry in self.ranked:
            rates = rates_of(entry.fit.candidate.sections)
            damping = np.min(-np.cos(np.angle(rates[rates.imag > 0])), initial=1.0)
            favoured = entry.score - entry.penalties.unusual < best.score - PLAUSIBLE
            refused = not entry.noise.white and entry.score >= best.score + PLAUSIBLE
            if favoured and refused and 0.01 < damping < 0.3:
                return [replace(entry, score=best.score + PLAUSIBLE / 2)]
        return []

    def score_without_input(self) -> float:
        """Of the output as noise alone."""
        y = self.signals.y
        return estimate_noise(transform(y - y.mean()), self.floor).cost + self.price

    def run(self) -> None:
        with np.errstate(all="ignore"):
            # A rough model is judged by the record's large features. By the small ones, a smooth
            # response would be explained more cheaply as noise.
            y = self.signals.y
            coarse = _COARSE * float(np.var(beyond_line(y, np.arange(len(y)))))
            self.floor = self.signals.floor + coarse
            self._begin()
            first = self.ranked
            self._grow(coarse)
            # An implausible fit may lead only because a plain one was not pursued.
            leaders = self.plausible
            limit = leaders[0].penalties.start - HARDLY_EVER / 2
            plain = [entry for entry in first if entry.penalties.start < limit]
            if limit >= HARDLY_EVER / 2 and plain:
                self._limit, self._pool = limit, {_key(entry.fit): entry for entry in plain}
                self._grow(coarse)
                self._pool |= {_key(entry.fit): entry for entry in leaders}
                self._follow_best(0.0)

    def _grow(self, coarse: float) -> None:
        simplest: dict[Start, Candidate] = {}
        for entry in self.ranked:
            simplest.setdefault(entry.fit.candidate.start, entry.fit.candidate)
        # Disturbances get their chance before a high order can mimic them.
        for floor in coarse / 10, coarse / 100:
            self._improve(1, floor)
        self._try_higher_orders(simplest.values())
        if self.ranked[0].noise.variances.min() < 3 * coarse / 100:  # the floor hid something
            self._expanded.clear()
        self._improve(int(np.clip(_EFFORT / len(self.signals.y), 4, 10)))
        best = self.ranked[0]
        nearly_white = np.std(best.fit.residual) < 2 * self.signals.noise
        if nearly_white and not (best.noise.white or self._known.coarse) and self._finds_white():
            self._improve(3)

    def _finds_white(self) -> bool:
        """Lead with a fit that leaves white noise, which the floor of a poorer one has hidden."""
        signals, leaders, kept = self.signals, self.ranked[:4], (self.floor, self.price)
        self.floor, self.price = signals.floor, math.log(len(signals.y))
        near = (*(e.fit.candidate for e in leaders), *map(_with_lags, neighbours(leaders[0].fit)))
        fits = (refine(signals, candidate, signals.white, 8, 0.3) for candidate in near)
        white = [entry for entry in map(self._scored, fits) if entry.noise.white]
        to_beat = self._scored(leaders[0].fit, leaders[0].penalties).score
        white.sort(key=lambda entry: -entry.score)
        if better := {_key(entry.fit): entry for entry in white if entry.score < to_beat}:
            self._pool = {key: self._scored(e.fit, e.penalties) for key, e in self._pool.items()}
            self._pool |= better
        else:
            self.floor, self.price = kept
        return bool(better)

    def add(self, candidates: Iterable[Candidate], weighting: Real) -> None:
        for candidate in candidates:
            if candidate.kind != (self._known.kind or candidate.kind):
                continue
            best = min((entry.score for entry in self._pool.values()), default=np.inf)
            entry = self._scored(refine(self.signals, candidate, weighting, 6, 1.0))
            for _ in range(3):
                # Only a fit whose noise has another colour can gain much from its own weighting.
                if not entry.score < best + (
                    PLAUSIBLE / 2 if entry.noise.white else 1.5 * PLAUSIBLE
                ):
                    break
                candidate = entry.fit.candidate
                last, fit = entry, refine(self.signals, candidate, entry.weighting, 8, 0.3)
                entry = min(self._scored(fit), last, key=lambda entry: entry.score)
                if entry.score > last.score - 1:
                    break
            if entry.penalties.start >= self._limit:
                continue
            key = _key(entry.fit)
            if entry.score < (self._pool[key].score if key in self._pool else np.inf):
                self._pool[key] = entry

    def _scored(self, fit: Fit, known: Penalties | None = None) -> Scored:
        noise, own = estimate_noise(fit.spectrum, self.floor), known or penalties(fit, self._known)
        score = noise.cost + self.price * own.parameters + own.start + own.fixed
        # A misfit that lies under the floor only seems white, as a coarse sensor's steps do.
        white = noise.white and not self._known.coarse
        return Scored(fit, own, noise, score + own.unusual * (not white))

    def _begin(self) -> None:
        signals, starts = self.signals, self._starts
        omega = frequencies(len(signals.white))
        on_slopes = np.sqrt((omega**2 + omega[1] ** 2) / (omega**2 + (30 * omega[1]) ** 2))
        sliding = list(friction(signals.u, signals.y))
        for start in starts:
            if not (start.y0 is None or start.relaxing or replace(start, y0=None) not in starts):
                continue
            faults = actuator_faults(signals.u, signals.u[0] if start.u0 is None else start.u0)
            # An input far beyond the actuator's limit would mislead every first guess.
            gross = [(e,) for e in faults if e.size * np.ptp(e.signals) > 0.5 * np.ptp(signals.u)]
            for effects in [(), *gross]:
                for guess, from_slopes in first_order_guesses(signals, start, effects):
                    weighting = on_slopes if from_slopes else signals.white
                    guesses = [*self._of_known_kind(guess)]
                    if guess.kind == "integrating":  # friction may take most of the input
                        guesses += [replace(guess, effects=(e,)) for e in sliding if e.where]
                    self.add(guesses, weighting)

    def _try_higher_orders(self, simple: Iterable[Candidate]) -> None:
        for rank, candidate in enumerate(simple):
            if rank > 1 and not candidate.start.transient:
                continue
            plain = replace(candidate, delay=self.signals.delays[0]) if rank else candidate
            guesses = higher_order_guesses(self.signals, plain)
            self.add(map(_with_lags, guesses), self.signals.white)

    def _of_known_kind(self, guess: Candidate) -> Iterator[Candidate]:
        if self._known.kind == "unstable" and INTEGRATOR in guess.sections:
            for growth in 5, 30:
                yield replace(guess, sections=((-growth / len(self.signals.y),), guess.sections[1]))
        yield guess

    def _improve(self, rounds: int, floor: float = 0.0) -> None:
        """Try the neighbours of the best fits, until none is better."""
        for _ in range(rounds):
            self._follow_best(floor)
            leaders = self.ranked[:2]
            fresh = [e for e in leaders if e.score < leaders[0].score + 5 and self._is_new(e)]
            if not fresh or np.mean(fresh[0].fit.spectrum ** 2) < self.signals.floor / 100:
                return
            self._expand(fresh[0])
            # A fit that has excused its own slow error as noise would never lose it.
            coloured = [entry.fit.candidate for entry in self.ranked[:3] if not entry.noise.white]
            self.add(coloured, self.signals.white)
        self._follow_best(floor)

    def _is_new(self, entry: Scored) -> bool:
        old = self._expanded.get(_key(entry.fit))
        return old is None or entry.score < self._scored(old.fit, old.penalties).score - 5

    def _expand(self, entry: Scored) -> None:
        self._expanded[_key(entry.fit)] = entry
        fit = Fit(self.signals, entry.fit.candidate, entry.weighting)
        candidate = fit.candidate
        other_starts = (
            with_start(candidate, start, self.signals.u)
            for start in self._starts
            if start != candidate.start
        )
        effects = [*promising(fit, self.floor, self.price), *renewed(fit)]
        self.add([*effects, *other_starts, *map(_with_lags, neighbours(fit))], fit.weighting)

    def _follow_best(self, floor: float) -> None:
        best, length = self.ranked[0], len(self.signals.y)
        integrates = min(abs(section[0]) for section in best.fit.candidate.sections) < 1 / length
        self.floor = self.signals.floor + floor + misfit_floor(best.fit.spectrum, integrates)
        self.price = math.log(length)
        if not best.noise.white:
            self.price = max(COLOURED_PRICE * self.price, COLOURED_SHARE * length)
        kept = [(_key(entry.fit), entry) for entry in self.ranked[:30]]
        self._pool = {key: self._scored(entry.fit, entry.penalties) for key, entry in kept}


def _key(fit: Fit) -> tuple[object, ...]:
    candidate = fit.candidate
    effects = sorted((effect.name, len(effect.signals)) for effect in candidate.effects)
    return candidate.dynamics, candidate.start, static_numerator(fit) > 0, *effects


def _with_lags(candidate: Candidate) -> Candidate:
    """Each real pole as a section of its own, so that only a declared pair can ring."""
    if any(
        len(section) == 2 and section[1] ** 2 > 4.1 * section[0] for section in candidate.sections
    ):
        return replace(candidate, sections=from_gaps(gaps_of(candidate.sections)))
    return candidate
