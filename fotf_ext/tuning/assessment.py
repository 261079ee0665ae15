"""From parameters to a `Design`: the loop, its verdict, its warnings and its assumptions."""

from collections.abc import Iterable, Iterator

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.design.design import Design
from fotf_ext.design.reference import Reference
from fotf_ext.design.sampled_loop import Controller, SampledLoop
from fotf_ext.design.structures import Params
from fotf_ext.design.verdict import judge_over
from fotf_ext.plant.plant import Plant
from fotf_ext.systems.frequency.sampled_margins import Margins
from fotf_ext.tuning.problem import Problem
from fotf_ext.tuning.space import Space


def close_loop(problem: Problem, params: Params) -> SampledLoop:
    controller = Controller.sample(
        problem.structure.terms(params), problem.dt, problem.approximation
    )
    slowest = 0.01 * min(1 / (problem.horizon * problem.dt), problem.reference.crossover)
    return SampledLoop(controller, problem.response, slowest)


def assess(
    problem: Problem,
    params: dict[str, float],
    loop: SampledLoop,
    loss: float,
    gain_range: tuple[float, float] | None,
    warnings: Iterable[str],
    notes: Iterable[str],
) -> Design:
    """`warnings` and `notes` are the estimator's own, and follow those on the record."""
    plant, data = problem.plant, problem.plant._record.data
    gains = np.geomspace(*gain_range, 4).tolist() if gain_range else []
    verdict = judge_over(plant, loop, gains)
    reached = problem.chosen and np.isfinite(loop.margins.crossover)
    crossover = loop.margins.crossover if reached else problem.reference.crossover
    return Design(
        structure=problem.structure.name,
        params=params,
        loss=loss,
        stability=verdict.stability,
        stability_reason=verdict.reason,
        warnings=(
            *plant.warnings,
            *record_warnings(plant, crossover),
            *warnings,
        ),
        assumptions=(*plant.assumptions, problem.cleaned[1], *problem.notes, *notes),
        u0=plant.u0,
        y0=plant.y0,
        gain_range=gain_range,
        data=data,
        denoised=data.replace(y=plant._record.simulated),
        _loop=loop,
        _reference=problem.reference,
        _horizon=problem.horizon,
    )


MOST_RELATIVE_ERROR = 0.1
# Radians of the crossover frequency that a record must span: one period.
SHORTEST_SPAN = 2 * np.pi
PHASE_TOLERANCE, CROSSOVER_TOLERANCE = 5.0, 0.15


def record_warnings(plant: Plant, crossover: float) -> Iterator[str]:
    if plant._evidence.duration * crossover < SHORTEST_SPAN:
        yield (
            f"The record is too short: it covers {plant._evidence.duration:.3g} s, "
            "under one period of "
            f"the crossover. Record for {2 * SHORTEST_SPAN / crossover:.3g} s or more, or ask for "
            "a higher crossover."
        )
    error = plant._relative_error(np.array([crossover]))[0]
    if error > MOST_RELATIVE_ERROR:
        yield (
            f"The record is poorly excited near the crossover: at {crossover:.3g} rad/s it gives "
            f"the plant's response only to ±{100 * min(error, 9.99):.0f} %. Record a larger or "
            f"longer PRBS that switches about every {1.5 / crossover:.2g} s, or change the "
            "crossover."
        )


def specification_warnings(margins: Margins, reference: Reference) -> Iterator[str]:
    wanted = f"{reference.phase_margin:.3g}° at {reference.crossover:.3g} rad/s"
    remedy = "Change the crossover, use a richer structure, or allow for delay with dead_time."
    if np.isnan(margins.crossover):
        yield f"The specification was missed: the loop has no crossover, not {wanted}. {remedy}"
    elif (
        abs(margins.phase_margin - reference.phase_margin) > PHASE_TOLERANCE
        or abs(np.log(margins.crossover / reference.crossover)) > CROSSOVER_TOLERANCE
    ):
        yield (
            f"The specification was missed: the phase margin is {margins.phase_margin:.3g}° at a "
            f"crossover of {margins.crossover:.3g} rad/s, not {wanted}. {remedy}"
        )


def raw_loss_warnings(plant: Plant, problem: Problem, loss: float, implied: float) -> Iterator[str]:
    """`loss` is from the record as it is or smoothed, and `implied` from the estimated response."""
    remedy = 'Use denoise="auto".'
    if not plant._record.at_rest:
        yield f"The record starts in a transient, which this denoising does not remove. {remedy}"
    rms, implied_rms = np.sqrt(np.array([loss, implied]) / problem.horizon)
    size = 1.0 if problem.setpoint is None else abs(problem.setpoint).max()
    if not abs(rms - implied_rms) <= 0.02 * size + 0.2 * implied_rms:
        yield (
            f"Noise dominates the loss: it is {loss:.3g}, where the plant's response implies "
            f"{implied:.3g}. {remedy}"
        )


def bound_warnings(space: Space, point: Real) -> Iterator[str]:
    params = space.params(point)
    for name in space.on_bounds(point):
        if params[name] == 0 and name in space.structure.gains:
            remedy = "That term does not help: drop it, or let bounds allow the other sign."
        else:
            remedy = "Widen its bounds, or fix it there if that is what you want."
        yield f"The optimum sits on a bound: {name} = {params[name]:.6g}. {remedy}"
