"""The fastest crossover that the structure, the record and a sound robustness support."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fotf_ext.tuning.diagnostics import CROSSOVER_TOLERANCE, MOST_RELATIVE_ERROR, PHASE_TOLERANCE, SHORTEST_SPAN
from fotf_ext.tuning.plant.estimate import PlantEstimate
from fotf_ext.tuning.reference import Reference
from fotf_ext.tuning.sampled_loop import SampledLoop
from fotf_ext.tuning.verdict import STABLE, judge_over

# Radians of the crossover in one sample: about 20 samples a period.
_FASTEST = 0.3
_STRIDE, _BISECTIONS = 1.6, 3
_PEAK_SENSITIVITY = 2.0

Trial = Callable[[float], tuple[Reference, SampledLoop]]


@dataclass(frozen=True)
class _Objection:
    text: str
    about_record: bool = False


def choose_crossover(
    estimate: PlantEstimate,
    trial: Trial,
    gains: tuple[float, float],
    within_limits: Callable[[SampledLoop], str | None],
) -> tuple[float, str]:
    """The crossover, and a sentence on what keeps it from being higher.

    `trial` tunes for a crossover. `within_limits` names a limit of the user's that a loop breaks.
    """
    top, objection = _fastest_informed(estimate)
    bottom = min(1 / estimate.duration, top / 30)

    def objection_to(crossover: float) -> _Objection | None:
        try:
            reference, loop = trial(crossover)
        except ValueError as error:
            return _Objection(str(error))
        if problem := _robustness(reference, loop) or within_limits(loop):
            return _Objection(problem)
        if judge_over(estimate, loop, gains).stability != STABLE:
            span = f"{gains[0]:g} to {gains[1]:g} times the gain"
            return _Objection(f"the record would not prove the loop stable from {span}", True)
        return None

    crossover, unproven = top, None
    while (found := objection_to(crossover)) is not None:
        objection = found
        unproven = crossover if found.about_record and crossover >= top / 10 else unproven
        crossover /= _STRIDE
        if crossover < bottom:
            if unproven is None:
                raise ValueError(
                    f"no crossover from {bottom:.3g} to {top:.3g} rad/s gives a sound loop (at the "
                    f"lowest, {objection.text}): try another structure, or give the crossover"
                )
            return unproven, (
                f"The crossover of {unproven:.3g} rad/s is a cautious guess: the record does not "
                "prove the loop stable at any."
            )
    too_fast = crossover * _STRIDE
    for _ in range(_BISECTIONS if crossover < top else 0):
        middle = float(np.sqrt(crossover * too_fast))
        if found := objection_to(middle):
            too_fast, objection = middle, found
        else:
            crossover = middle
    return crossover, (
        f"The crossover of {crossover:.3g} rad/s was chosen as the fastest sound one: above it, "
        f"{objection.text}."
    )


def _fastest_informed(estimate: PlantEstimate) -> tuple[float, _Objection]:
    fastest = _FASTEST / estimate.data.dt
    omega = np.geomspace(min(SHORTEST_SPAN / estimate.duration, fastest / 2), fastest, 80)
    informed = np.flatnonzero(estimate.relative_error(omega) <= 0.9 * MOST_RELATIVE_ERROR)
    if len(informed) and informed[-1] == len(omega) - 1:
        return fastest, _Objection("a period of the crossover would have under 20 samples")
    share = f"{100 * MOST_RELATIVE_ERROR:.0f} %"
    text = f"the record does not give the plant's response to within {share}"
    return float(omega[informed[-1] if len(informed) else 0]), _Objection(text)


def _robustness(reference: Reference, loop: SampledLoop) -> str | None:
    margins, wanted = loop.margins, reference.phase_margin
    if not abs(np.log(margins.crossover / reference.crossover)) <= CROSSOVER_TOLERANCE:
        return "the structure cannot place the crossover where it is asked to"
    if margins.phase_margin < wanted - PHASE_TOLERANCE:
        return f"the phase margin would fall below {wanted - PHASE_TOLERANCE:.0f}°"
    # A small phase margin forces a high peak by itself.
    most = max(_PEAK_SENSITIVITY, 1.3 / (2 * np.sin(np.radians(wanted) / 2)))
    if margins.peak_sensitivity > most:
        return f"the peak sensitivity would exceed {most:.2g}"
    return None
