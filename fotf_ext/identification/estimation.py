"""From a record to the plant responses that explain it."""

from dataclasses import replace

import numpy as np

from fotf_ext.data.checks import require_informative
from fotf_ext.data.experiment import Experiment
from fotf_ext.identification.distortion import can_show_distortion, find_distortion
from fotf_ext.identification.estimate import NEGLIGIBLE, PlantEstimate
from fotf_ext.identification.exact import exact_fit
from fotf_ext.identification.forms import Form
from fotf_ext.identification.long_records import VIEW_LENGTH, select_on_view
from fotf_ext.identification.noise import (
    WHITE,
    quantum,
    spikes_in,
    whitening_filter,
)
from fotf_ext.identification.onset import lead_in, shortest_delay, steadied_input
from fotf_ext.identification.regression import Projection, Record
from fotf_ext.identification.selection import select, with_coloured_noise
from fotf_ext.identification.starts import possible_starts
from fotf_ext.identification.uncertainty import explain
from fotf_ext.plant.sections import INTEGRATOR, rates_of

FEWEST_SAMPLES = 20
MOST_SAMPLES = 5_000_000
_MOST_RIVALS = 5
# Longer records hold so many moves that no linear response can mimic a distortion.
_LONGEST_RETRY = 50_000


def estimate_plant(data: Experiment) -> PlantEstimate:
    require_informative(data)
    if not FEWEST_SAMPLES <= len(data) <= MOST_SAMPLES:
        problem, remedy = (
            ("too few", "record for longer or sample faster")
            if len(data) < FEWEST_SAMPLES
            else ("too many", "select a window or decimate it")
        )
        raise ValueError(
            f"{problem} samples: the record has {len(data):,} and tuning takes "
            f"{FEWEST_SAMPLES} to {MOST_SAMPLES:,}; {remedy}"
        )
    # Rounding to a converter's steps is an error even where it repeats and so looks predictable.
    floor = NEGLIGIBLE**2 * float(np.var(data.y)) + quantum(data.y) ** 2 / 12
    steadied = data.replace(u=steadied_input(data))
    estimate = _search(steadied, floor)
    spikes = spikes_in(estimate.residual, data.u, data.y)
    if spikes.any():
        estimate = _search(steadied.replace(y=data.y - spikes), floor)
    estimate = replace(estimate, data=data, spikes=int(np.count_nonzero(spikes)))
    if not estimate.noise_free:
        _require_related(estimate)
    return _without_distortion(estimate)


def _without_distortion(estimate: PlantEstimate) -> PlantEstimate:
    """The estimate from the output less its distortion, if that explains the record better."""
    data, record, form = estimate.data, replace(estimate.record, taps=WHITE), estimate.forms[0]
    plain = len(estimate.record.taps) == 1 and form.zeros == 0 and form.order < 5
    if (
        plain
        or estimate.noise_free
        or len(data) > _LONGEST_RETRY
        or not can_show_distortion(data.u)
    ):
        return estimate
    start = min(
        possible_starts(data),
        key=lambda start: (start.y0 is not None, start.penalty, start.transient),
    )
    distortion = find_distortion(record, start if estimate.at_rest else form.start)
    if distortion is None:
        return estimate
    other = _search(data.replace(y=record.y - distortion.total), record.floor)
    better = _score(other) + distortion.unknowns * np.log(len(data)) < _score(estimate)
    # No real characteristic is quite one of the curves tried, so a far simpler form gets leeway.
    simpler = other.forms[0].order + other.forms[0].zeros + 6 <= form.order + form.zeros
    near = np.std(other.residual) < 2.5 * np.std(estimate.residual)
    if not (better or (simpler and near and len(estimate.record.taps) > 1)):
        return estimate
    return replace(other, data=data, spikes=estimate.spikes, distortion=distortion)


def _score(estimate: PlantEstimate) -> float:
    """Comparable between estimates whose noise filters differ."""
    record = estimate.record
    return Projection(record, estimate.forms[0]).score + len(record.taps) * np.log(len(record.y))


def _search(data: Experiment, floor: float) -> PlantEstimate:
    record, starts = Record(data.u, data.y, shortest_delay(data), floor), possible_starts(data)
    if fit := exact_fit(record, starts):
        return from_forms(data, record, [(0.0, fit.form)])
    if len(data) > VIEW_LENGTH:
        pool = select_on_view(record, starts, lead_in(data))
    else:
        pool = with_coloured_noise(select(record, starts), 30)
    return from_forms(data, pool.record, pool.plausible)


def from_forms(data: Experiment, record: Record, ranked: list[tuple[float, Form]]) -> PlantEstimate:
    """`ranked` holds scores and fitted forms, the best first."""
    distinct: dict[tuple[object, ...], tuple[float, Form]] = {}
    for score, form in ranked:
        # Any noise has a strongest frequency, and a needle-sharp resonance can be put there.
        if score > ranked[0][0] + 5 and _needles(form) > _needles(ranked[0][1]):
            continue
        twin = replace(form, start=replace(form.start, y0=None))
        distinct.setdefault(twin.kind, (score - ranked[0][0], form))
    rivals = list(distinct.values())[:_MOST_RIVALS]
    best = Projection(replace(record, taps=WHITE), rivals[0][1])
    y0, residual = best.y0, best.residual
    if best.form.start.transient and INTEGRATOR in best.form.sections and data.y0 is None:
        y0 = float(data.y[0])  # any level is an equilibrium
    del best
    explanations = [explain(Projection(record, form), data.dt, gap) for gap, form in rivals]
    forms = tuple(form for _, form in rivals)
    return PlantEstimate(data, record, forms, tuple(explanations), y0, residual)


def _needles(form: Form) -> int:
    """How many poles have a damping below 2 %."""
    return sum(abs(rate.real) < 0.02 * rate.imag for rate in rates_of(form.sections))


def _require_related(estimate: PlantEstimate) -> None:
    """Refuse an output that its own past predicts as well as the input does."""
    y, floor = estimate.record.y, estimate.record.floor
    alone = whitening_filter(y - y.mean(), floor)[1]
    together = whitening_filter(estimate.residual, floor)[1]
    form = estimate.forms[0]
    chance = (form.order + form.zeros + 2) * np.log(len(y))
    if alone - together < chance and np.var(estimate.residual) > 0.02 * np.var(y):
        raise ValueError(
            "the output is unrelated to the input: the input explains no more of it than chance "
            "would. Check that the columns are the right ones, or excite the plant harder"
        )
