"""Records that the same experiment might have given, and what each says of the plant."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from fotf_ext._support.arrays import Real
from fotf_ext.identification.estimate import PlantEstimate
from fotf_ext.identification.estimation import from_forms
from fotf_ext.identification.forms import Form
from fotf_ext.identification.noise import WHITE
from fotf_ext.identification.regression import Projection, Record
from fotf_ext.identification.selection import Pool

# The information criterion favours forms that are too simple. Error bars must allow for the bias
# that this leaves, so rivals are drawn more often than their odds say.
_TEMPERATURE = 3.0


def resampled(estimate: PlantEstimate, rng: np.random.Generator) -> PlantEstimate:
    """The estimate from the fitted output plus the record's own noise, drawn anew."""
    odds = np.exp([-rival.penalty / (2 * _TEMPERATURE) for rival in estimate.explanations])
    form = estimate.forms[rng.choice(len(odds), p=odds / odds.sum())]
    record = replace(estimate.record, y=_redrawn(estimate.record, form, rng))
    pool = Pool(record, [form.start])
    pool.add([form], steps=6)
    return from_forms(estimate.data.replace(y=record.y), record, pool.ranked)


def _redrawn(record: Record, form: Form, rng: np.random.Generator) -> Real:
    fit = Projection(record, form)
    shocks = fit.residual - fit.residual.mean()
    lead = 10 * (len(record.taps) - 1)  # so that coloured noise starts at its full size
    noise = lfilter(WHITE, record.taps, rng.choice(shocks, lead + len(shocks)))[lead:]
    return record.y - lfilter(WHITE, record.taps, fit.unweighted_residual()) + noise
