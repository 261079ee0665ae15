"""Whether a record can say anything about its plant."""

import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.data.experiment import Experiment
from fotf_ext.data.values import Signal


def require_informative(data: Experiment) -> None:
    """Refuse a record with no excitation or a flat output.

    A constant input that differs from `u0` is a step whose start was not logged. So is a constant
    input other than zero when `u0` is unknown.
    """
    if not isinstance(data, Experiment):
        raise ValueError(
            f"the record must be an Experiment, not {type(data).__name__}: "
            "make one with Experiment(u, y, dt) or read_experiment(path)"
        )
    if _is_constant(np.append(data.u, data.u0 or 0.0)):
        raise ValueError(
            f"no excitation: {_label(data, 'input')} stays at {data.u[0]:g} throughout. "
            "Record a step or a PRBS or, if the input was stepped as the log began, "
            "give its earlier value as u0="
        )
    if _is_constant(data.y):
        raise ValueError(
            f"{_label(data, 'output')} is flat: it stays at {data.y[0]:g} throughout. "
            "Check the column and the sensor, or record a larger or longer step"
        )


def _is_constant(signal: Signal) -> bool:
    """Constant but for rounding."""
    return bool(np.ptp(signal) <= 4 * np.spacing(np.abs(signal).max()))


def _label(data: Experiment, role: str) -> str:
    return f"the {role} {shown(data.names[role])}" if role in data.names else f"the {role}"
