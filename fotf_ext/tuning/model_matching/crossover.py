"""The fastest crossover that the structure, the record and a sound robustness support."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from fotf_ext._support.progress import progress_bar
from fotf_ext.design.reference import Reference
from fotf_ext.design.sampled_loop import SampledLoop
from fotf_ext.design.verdict import STABLE, UNSTABLE, judge_over
from fotf_ext.plant.plant import Plant
from fotf_ext.tuning.assessment import (
    CROSSOVER_TOLERANCE,
    MOST_RELATIVE_ERROR,
    PHASE_TOLERANCE,
    SHORTEST_SPAN,
)

# Radians of the crossover in one sample: about 20 samples a period.
_FASTEST = 0.3
_STRIDE, _BISECTIONS = 1.6, 3
_PEAK_SENSITIVITY, _LEAST_PHASE_MARGIN = 2.0, 50.0
# Points by which the overshoot may vary over the range of gains.
_SPREAD = 12.0
# How much slower a loop may be made, for the sake of following the reference closely.
_SACRIFICE = 4.0
_UNPROVEN = "the record would not prove the loop stable"

Trial = Callable[[float], tuple[Reference, SampledLoop]]


class _Grade(IntEnum):
    """Of the loop tuned for one crossover, from best to worst."""

    SOUND = 0
    OFF_SPECIFICATION = 1
    UNPROVEN = 2
    FRAGILE = 3
    UNSTABLE = 4
    IMPOSSIBLE = 5


@dataclass(frozen=True)
class _Finding:
    grade: _Grade
    objection: str = ""
    shortfall: float = np.inf  # orders the findings of one grade
    reached: float = np.nan  # the loop's own crossover


@dataclass(frozen=True)
class Choice:
    """A crossover in rad/s, and a sentence on what keeps it from being higher."""

    crossover: float
    reason: str
    proven: bool
    lacks_proof_above: bool

    @property
    def why(self) -> str:
        return f"The crossover of {self.crossover:.3g} rad/s {self.reason}."


def choose_crossover(
    plant: Plant,
    trial: Trial,
    gains: tuple[float, float],
    within_limits: Callable[[SampledLoop], str | None],
) -> Choice:
    """`trial` tunes for a crossover. `within_limits` names a user's limit that a loop breaks."""
    with progress_bar(None, "Trying crossovers") as bar:

        def examine(crossover: float) -> _Finding:
            bar.update()
            try:
                reference, loop = trial(crossover)
            except ValueError as error:
                return _Finding(_Grade.IMPOSSIBLE, str(error))
            return _grade(plant, reference, loop, gains, within_limits(loop))

        return _fastest_sound(plant, examine)


def _fastest_sound(plant: Plant, examine: Callable[[float], _Finding]) -> Choice:
    top, objection = _fastest_informed(plant)
    above = _Finding(_Grade.IMPOSSIBLE, objection)
    found = _descend(examine, top, min(1 / plant._evidence.duration, top / 30))
    best = min(finding.grade for finding in found.values())
    if best != _Grade.SOUND:
        return _last_resort(found, best, SHORTEST_SPAN / plant._evidence.duration)
    crossover = max(omega for omega, finding in found.items() if finding.grade == best)
    if crossover < top:
        too_fast = min(omega for omega in found if omega > crossover)
        above = found[too_fast]
        for _ in range(_BISECTIONS):
            middle = float(np.sqrt(crossover * too_fast))
            if (finding := examine(middle)).grade > best:
                too_fast, above = middle, finding
            else:
                crossover = middle
    why = f"was chosen as the fastest sound one: above it, {above.objection}"
    return Choice(crossover, why, proven=True, lacks_proof_above=above.grade == _Grade.UNPROVEN)


def _descend(
    examine: Callable[[float], _Finding], crossover: float, bottom: float
) -> dict[float, _Finding]:
    """Findings at ever lower crossovers, until one is sound or no better one is worth having."""
    found: dict[float, _Finding] = {}
    while crossover >= bottom:
        found[crossover] = examine(crossover)
        grade = found[crossover].grade
        if grade == _Grade.SOUND:
            break
        if grade == _Grade.OFF_SPECIFICATION:
            bottom = max(bottom, min(crossover, found[crossover].reached) / _SACRIFICE)
        crossover /= _STRIDE
    return found


def _last_resort(found: dict[float, _Finding], best: _Grade, slowest: float) -> Choice:
    """Where no loop is sound in every way. `slowest` is the least that is recorded."""
    candidates = [omega for omega, finding in found.items() if finding.grade == best]
    if best == _Grade.IMPOSSIBLE:
        raise ValueError(
            f"no crossover from {min(found):.3g} to {max(found):.3g} rad/s can be tuned for "
            f"({found[min(found)].objection}): try another structure, or give the crossover"
        )
    if best in (_Grade.OFF_SPECIFICATION, _Grade.FRAGILE):
        crossover = min(candidates, key=lambda omega: found[omega].shortfall)
    else:
        recorded = [omega for omega in candidates if omega >= slowest] or candidates[:1]
        crossover = recorded[:3][-1]
    objection = found[crossover].objection
    if best == _Grade.OFF_SPECIFICATION:
        why = f"was chosen as the best compromise: the loop is robust, though {objection}"
        return Choice(crossover, why, proven=True, lacks_proof_above=False)
    why = f"is a cautious guess, as none was sound: {objection}"
    return Choice(crossover, why, proven=False, lacks_proof_above=best == _Grade.UNPROVEN)


def _fastest_informed(plant: Plant) -> tuple[float, str]:
    fastest = _FASTEST / plant._record.data.dt
    omega = np.geomspace(
        min(1.01 * SHORTEST_SPAN / plant._evidence.duration, fastest / 2), fastest, 80
    )
    errors = plant._relative_error(omega)
    tolerated = max(0.9 * MOST_RELATIVE_ERROR, 1.2 * errors.min())
    last = np.flatnonzero(errors <= tolerated)[-1]
    if last == len(omega) - 1:
        return fastest, "a period of the crossover would have under 20 samples"
    share = f"{100 * max(tolerated, MOST_RELATIVE_ERROR):.0f} %"
    return float(omega[last]), f"the record does not give the plant's response to within {share}"


def _grade(
    plant: Plant,
    reference: Reference,
    loop: SampledLoop,
    gains: tuple[float, float],
    broken_limit: str | None,
) -> _Finding:
    margins, wanted = loop.margins, reference.phase_margin
    peak, span = margins.peak_sensitivity, f"from {gains[0]:g} to {gains[1]:g} times the gain"
    if not loop.is_stable:
        return _Finding(_Grade.UNSTABLE, "the structure would not stabilise the loop", peak)
    # A small phase margin forces a high peak by itself.
    most = max(_PEAK_SENSITIVITY, 1.3 / (2 * np.sin(np.radians(wanted) / 2)))
    least = min(wanted - PHASE_TOLERANCE, _LEAST_PHASE_MARGIN)
    if broken_limit:
        return _Finding(_Grade.FRAGILE, broken_limit, peak)
    if peak > most:
        return _Finding(_Grade.FRAGILE, f"the peak sensitivity would exceed {most:.2g}", peak)
    if not least <= margins.phase_margin < np.inf:
        return _Finding(_Grade.FRAGILE, f"the phase margin would fall below {least:.0f}°", peak)
    stability = judge_over(plant, loop, gains).stability
    if stability == UNSTABLE:
        return _Finding(_Grade.FRAGILE, f"the loop would not be stable {span}", peak)
    if stability != STABLE:
        return _Finding(_Grade.UNPROVEN, f"{_UNPROVEN} {span}")
    horizon = int(30 / (margins.crossover * plant._record.data.dt))
    spread = np.ptp([replace(loop, gain=gain).overshoot(horizon) for gain in (1.0, *gains)])
    off_crossover = abs(np.log(margins.crossover / reference.crossover))
    misses = {
        "the structure would miss the crossover": off_crossover / CROSSOVER_TOLERANCE,
        "the structure would miss the phase margin": abs(margins.phase_margin - wanted)
        / PHASE_TOLERANCE,
        f"the overshoot would vary by over {_SPREAD:g} points {span}": spread / _SPREAD,
    }
    worst = max(misses, key=misses.__getitem__)
    if misses[worst] <= 1:
        return _Finding(_Grade.SOUND)
    # Twice the speed is worth about one tolerance.
    shortfall = np.linalg.norm(list(misses.values())) - np.log2(
        min(margins.crossover, reference.crossover)
    )
    return _Finding(_Grade.OFF_SPECIFICATION, worst, float(shortfall), margins.crossover)
