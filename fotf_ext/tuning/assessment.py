"""From parameters to a `Design`: the loop, its verdict, its warnings and its assumptions."""

from collections.abc import Iterable

import numpy as np

from fotf_ext.design.design import Design
from fotf_ext.design.sampled_loop import Controller, SampledLoop
from fotf_ext.design.structures import Params
from fotf_ext.design.verdict import judge_over
from fotf_ext.tuning import diagnostics
from fotf_ext.tuning.problem import Problem, Task


def close_loop(problem: Problem, params: Params) -> SampledLoop:
    controller = Controller.sample(
        problem.structure.terms(params), problem.dt, problem.approximation
    )
    slowest = 0.01 * min(1 / (problem.horizon * problem.dt), problem.reference.crossover)
    return SampledLoop(controller, problem.plant, slowest)


def assess(
    task: Task,
    params: dict[str, float],
    loop: SampledLoop,
    loss: float,
    gain_range: tuple[float, float] | None,
    warnings: Iterable[str],
    notes: Iterable[str],
) -> Design:
    """`warnings` and `notes` are the estimator's own, and follow those on the record."""
    plant, problem, data = task.plant, task.problem, task.plant._record.data
    gains = np.geomspace(*gain_range, 4).tolist() if gain_range else []
    verdict = judge_over(plant, loop, gains)
    reached = task.chosen and np.isfinite(loop.margins.crossover)
    crossover = loop.margins.crossover if reached else problem.reference.crossover
    return Design(
        structure=problem.structure.name,
        params=params,
        loss=loss,
        stability=verdict.stability,
        stability_reason=verdict.reason,
        warnings=(
            *plant.warnings,
            *diagnostics.record_warnings(plant, crossover),
            *warnings,
        ),
        assumptions=(*plant.assumptions, *task.notes, *notes),
        u0=plant.u0,
        y0=plant.y0,
        gain_range=gain_range,
        data=data,
        denoised=data.replace(y=plant._record.simulated),
        _loop=loop,
        _reference=problem.reference,
        _horizon=problem.horizon,
    )
