"""From a model or frequency-response data to a `Plant`."""

from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.plant.frequency_data import FrequencyModel
from fotf_ext.plant.models import ContinuousModel, DiscreteModel
from fotf_ext.plant.plant import Evidence, Plant
from fotf_ext.systems import Continuous, SampledSystem, fotf, require_siso

_MOST_MISFIT = 0.3


def as_plant(source: Any) -> Plant:
    """Any source but a record, which has to be identified."""
    if isinstance(source, Plant):
        return source
    if isinstance(source, ct.FrequencyResponseData):
        return _from_frequency_data(source)
    if not isinstance(
        source, ct.TransferFunction | ct.StateSpace | SampledSystem | Continuous | str
    ):
        raise ValueError(
            "the plant must be an Experiment from read_experiment, a Plant, an FOTF or its text, "
            f"a python-control system, or data from control.frd, not {shown(source)}"
        )
    system = _parsed(source) if isinstance(source, str) else source
    require_siso(system)
    if not np.any(system(np.array([1.3e-6 + 1e-6j, 0.3 + 1.1j, 7e5 + 9e5j]))):
        raise ValueError("the plant is zero, so no controller can act on it")
    if not system.dt:
        return Plant((ContinuousModel(fotf(system)),))
    model = DiscreteModel.of(system)
    return Plant((model,), Evidence(dt=model.dt, band=(0.0, np.pi / model.dt)))


def _parsed(text: str) -> Continuous:
    try:
        return fotf(text)
    except ValueError as error:
        raise ValueError(
            f"text is read as the plant's formula, and a log by read_experiment(path): {error}"
        ) from None


def _from_frequency_data(data: ct.FrequencyResponseData) -> Plant:
    model = FrequencyModel.of(data)
    low, high = model.band
    misfit = float(np.median(model.misfit))
    unreliable = (
        f"no stable model comes within {100 * _MOST_MISFIT:.0f} % of the frequency data. "
        "Measure with less noise or, if the plant is unstable, give a model of it",
    ) * (misfit > _MOST_MISFIT)
    assumption = (
        f"A stable model was fitted to the frequency data, with a median error of "
        f"{100 * misfit:.2g} %. The plant's gain is assumed not to rise above {high:.3g} rad/s."
    )
    dt = None if data.dt is True else data.dt or None
    evidence = Evidence("frequency data", dt, band=(low, high), exact=False, unreliable=unreliable)
    return Plant((model,), evidence, assumptions=(assumption,))
