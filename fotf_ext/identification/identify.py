"""From a record to a `Plant`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.estimate import PlantEstimate
from fotf_ext.identification.estimation import estimate_plant
from fotf_ext.identification.noise import quantum, roughness
from fotf_ext.identification.resampling import resampled
from fotf_ext.plant.plant import Evidence, Plant, Recorded

_MOST_MISFIT, _MOST_CURVATURE = 0.15, 0.05


def identify(data: Experiment, kind: str | None = None) -> Plant:
    """Fit a model of the plant to one record."""
    return _as_plant(estimate_plant(data))


def _redrawn(estimate: PlantEstimate, rng: np.random.Generator) -> Plant:
    return _as_plant(resampled(estimate, rng))


def _as_plant(estimate: PlantEstimate) -> Plant:
    data = estimate.data
    unreliable = (
        "the log shows no step of the set-point, nor the input before one. Log both, or give u0",
    ) * estimate.unexcited
    unreliable += (
        "no linear response explains the record. Record smaller moves, free of disturbances",
    ) * (estimate.misfit > 0.6)
    evidence = Evidence(
        "record",
        data.dt,
        estimate.duration,
        (0.0, np.pi / data.dt),
        0.0
        if estimate.noise_free
        else float(np.hypot(roughness(estimate.residual), quantum(data.y) / 12**0.5)),
        float(np.ptp(np.append(data.u, estimate.u0))),
        estimate.misfit,
        1 + 4 * estimate.curvature,
        all(
            np.hypot(m.sign_certainty(1 / estimate.duration), m.penalty**0.5) >= 3.75
            for m in estimate.explanations
        ),
        estimate.noise_free,
        unreliable,
        ("the output clips, so the plant's gain may be higher than the record shows",)
        * (estimate.clipped_at is not None),
        ("this assumes that the input was 0 before the log",) * estimate.u0_assumed,
    )
    recorded = Recorded(
        data,
        estimate.record.y - estimate.residual,
        data.y - estimate.record.y,
        estimate.at_rest,
        estimate.length,
        not (estimate.spikes or estimate.distortion),
        partial(_redrawn, estimate),
    )
    return Plant(
        estimate.explanations,
        evidence,
        estimate.u0,
        estimate.y0,
        (*data.warnings, *_warnings(estimate)),
        tuple(_assumptions(estimate)),
        recorded,
    )


def _assumptions(estimate: PlantEstimate) -> Iterator[str]:
    data = estimate.data
    u0_source = "given" if data.u0 is not None else "inferred; override it with u0"
    if estimate.u0_assumed:
        u0_source = "not in the log, so assumed; override it with u0"
    y0_source = "given" if data.y0 is not None else "inferred; override it with y0"
    yield f"The operating point has input {estimate.u0:.6g} ({u0_source})."
    yield f"The operating point has output {estimate.y0:.6g} ({y0_source})."
    state = (
        "at rest there before the first sample" if estimate.at_rest else "in a transient at first"
    )
    source = "given" if data.at_rest is not None else "inferred; override it with at_rest"
    yield f"The plant was {state} ({source})."
    if estimate.spikes:
        yield f"Lone spikes in the output are faults of measurement; {estimate.spikes} were found."
    if estimate.distortion is not None:
        yield (
            f"A drift of {estimate.distortion.drift[-1]:.2g} and a nonlinear part of "
            f"{100 * estimate.curvature:.2g} % were set aside: the design is for the mean gain."
        )
    if not estimate.noise_free:
        yield "The plant has no sharp resonance that hides below the record's noise."


def _warnings(estimate: PlantEstimate) -> Iterator[str]:
    if estimate.unexcited:
        yield (
            "The record is poorly excited: it looks like a loop whose set-point never moves, "
            "so it may show the old controller and not the plant. Record a step of the set-point "
            "or, if the log begins at such a step, give u0 and at_rest."
        )
    if estimate.clipped_at is not None:
        yield (
            f"The output clips at {estimate.clipped_at:.6g}. Record with a smaller input, or "
            "select a window in which it stays in range."
        )
    if estimate.misfit > _MOST_MISFIT or estimate.curvature > _MOST_CURVATURE:
        yield (
            f"A linear response explains the record badly: beyond white noise, it misses "
            f"{100 * estimate.misfit:.0f} % of the output's variation. Look for nonlinearity, "
            "drift or a disturbance, and record smaller moves around one operating point."
        )
    if estimate.response.unstable_poles and not estimate.unexcited:
        yield (
            "An open-loop unstable plant explains the record best. If yours is one, too low a gain "
            "is as dangerous as too high a one: set gain_range. If not, the record misleads."
        )
