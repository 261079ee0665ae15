"""Choose the form on a short, coarse view of a long record, then fit it to every sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext.identification.forms import Form, Start
from fotf_ext.identification.noise import roughness
from fotf_ext.identification.regression import Record
from fotf_ext.identification.selection import Pool, select, with_coloured_noise
from fotf_ext.plant.sections import from_gaps, gaps_of

VIEW_LENGTH = 6000
# Samples times fits that may be spent on the whole record.
_EFFORT = 2_000_000


def select_on_view(record: Record, starts: Sequence[Start], lead_in: int) -> Pool:
    block = _block_length(record.y)
    first = max(0, min(lead_in - 500 * block, len(record.y) - VIEW_LENGTH * block))
    u, y = (_block_means(signal[first:], block)[:VIEW_LENGTH] for signal in (record.u, record.y))
    coarse = with_coloured_noise(select(replace(record, u=u, y=y), starts), 30)

    budget = min(_EFFORT // len(record.y), 30)
    pool = Pool(record, starts)
    pool.add(_at_full_rate(form, block) for _, form in coarse.ranked[: 3 + budget // 4])
    pool.improve(budget if budget > 8 else 0)
    return with_coloured_noise(pool, budget if budget > 8 else 0, rounds=1)


def _block_length(y: Real) -> int:
    """The longest blocks over which the output still moves by little."""
    noise, block = roughness(y), 1
    while len(y) > VIEW_LENGTH * block:
        means = _block_means(y, 2 * block)
        if abs(np.diff(means)).max() > 0.1 * np.ptp(means) + 5 * noise / np.sqrt(block):
            break
        block *= 2
    return block


def _block_means(signal: Real, block: int) -> Real:
    return signal[: len(signal) // block * block].reshape(-1, block).mean(axis=1)


def _at_full_rate(form: Form, block: int) -> Form:
    if block == 1:
        return form
    gaps = [
        -np.expm1(np.log(1 - gap) / block)
        if gap.imag
        else 1 - max(1 - gap.real, 0.01) ** (1 / block)
        for gap in gaps_of(form.sections)
    ]
    # Each section leads its continuous twin by half a sample a pole.
    lead = (form.order - form.zeros) / 2
    return replace(form, sections=from_gaps(gaps), delay=(form.delay - lead) * block + lead)
