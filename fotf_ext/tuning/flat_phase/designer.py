"""An iso-damping controller from a model of the plant."""

from dataclasses import dataclass, field
from typing import Any
from warnings import warn

import numpy as np

from fotf_ext._support.checks import as_number, shown, within
from fotf_ext._support.warnings import DesignWarning
from fotf_ext.plant.models import Measured, Plant, as_plant, low_frequency_phase
from fotf_ext.systems import FOTF
from fotf_ext.tuning.flat_phase.candidates import (
    GAIN_RANGE,
    NoSolutionError,
    Obstacle,
    Request,
    best_controller,
    crosses_again,
    gain_margin,
)

_STRUCTURES = ("fopi", "fopd", "pid", "fopid")
_PER_DECADE = np.degrees(np.log(10))
_DOUBTFUL_SLOPE = 10.0  # degrees a decade
_OTHER_CROSSOVERS = [x**sign for x in (1.25, 1.6, 2, 3, 5, 10, 30, 100, 1000) for sign in (-1, 1)]


@dataclass(frozen=True)
class FlatPhaseDesign:
    """What `flat_phase_design` returns.

    Attributes
    ----------
    params : dict
        Those of kp, ki, lam, kd and mu that the structure has.
    fotf : FOTF
        The controller.
    warnings : tuple of str
        Reasons to look at the loop before using it.
    """

    params: dict[str, float]
    fotf: FOTF = field(repr=False)
    warnings: tuple[str, ...] = ()


def flat_phase_design(
    plant: Any,
    structure: str,
    phase_margin: float,
    crossover: float,
    *,
    lam: float | None = None,
    mu: float | None = None,
    tau: float = 0.0,
) -> FlatPhaseDesign:
    """Design a controller that gives the loop a phase margin, and a flat phase, at a crossover.

    The controller is kp + ki/s^lam + kd·s^mu/(1 + tau·s^mu), or a part of it. Its gains share one
    sign, which is negative for a plant of negative gain, and its orders are between 0 and 2.

    Parameters
    ----------
    plant : FOTF, str, python-control system or control.FrequencyResponseData
        Data may be noisy, and are taken to be from a plant with no pole in the right half-plane.
    structure : {"fopi", "fopd", "pid", "fopid"}
        The first three have as many parameters as there are conditions. "fopid" takes the orders
        that bring the closed loop nearest to Bode's ideal one.
    phase_margin : float
        In degrees.
    crossover : float
        The gain crossover frequency in rad/s.
    lam, mu : float, optional
        Orders to hold in a "fopid".
    tau : float, optional
        The derivative's filter, in seconds^mu. The default is no filter.

    Returns
    -------
    FlatPhaseDesign
        With `params` and `fotf`.

    Raises
    ------
    ValueError
        If no such controller meets the conditions with a stable loop. The message gives the
        reason and, if one is found, a crossover that has a solution.
    """
    request = _checked_request(structure, phase_margin, lam, mu, tau)
    crossover = within(crossover, "crossover", 0, np.inf, "rad/s")
    model = as_plant(plant)
    low, high = model.band
    if not low < crossover < high:
        known = f"the data, {low:g} to" if low else "the band up to the plant's Nyquist frequency,"
        raise ValueError(
            f"the crossover, {crossover:g} rad/s, is outside {known} {high:g} rad/s: "
            "choose one within"
        )
    try:
        params = best_controller(model, request, crossover)
    except NoSolutionError as error:
        raise ValueError(
            f"no solution: {_why_not(model, request, crossover, error.args[0])}. "
            f"{_remedy(model, request, crossover)}"
        ) from None
    controller = request.pid.fotf(params)
    doubts = _doubts(model, controller, crossover)
    for doubt in doubts:
        warn(doubt, DesignWarning, stacklevel=2)
    return FlatPhaseDesign(params, controller, doubts)


def _checked_request(structure: Any, phase_margin: Any, lam: Any, mu: Any, tau: Any) -> Request:
    name = structure.lower().replace("-", "") if isinstance(structure, str) else None
    if name is None or name not in _STRUCTURES:
        raise ValueError(
            f"structure must be one of {', '.join(_STRUCTURES)}, which have enough parameters for "
            f"the three conditions, not {shown(structure)}"
        )
    if name != "fopid" and (lam is not None or mu is not None):
        raise ValueError(f"lam and mu can be held only in a fopid: a {name} has no order to spare")
    lam, mu = (
        1.0 if name == "pid" else None if order is None else within(order, label, 0, 2)
        for label, order in (("lam", lam), ("mu", mu))
    )
    if as_number(tau, "tau") < 0:
        raise ValueError(f"tau must be 0 or more, not {shown(tau)}")
    margin = within(phase_margin, "phase_margin", 0, 180, "degrees")
    return Request(name, margin, lam, mu, float(tau))


def _why_not(plant: Plant, request: Request, crossover: float, reason: Obstacle) -> str:
    local, name = plant.local(crossover), request.structure
    omega, values = plant.around(crossover)
    phase = np.degrees(np.interp(crossover, omega, low_frequency_phase(omega, values)[1]))
    phase -= 180 * (plant.unstable_poles or 0)
    lead = request.phase_margin - 180 - phase
    needs = (
        f"at {crossover:g} rad/s the plant's phase is {phase:.1f}°, so a margin of "
        f"{request.phase_margin:g}° needs {abs(lead):.1f}° of {'lead' if lead > 0 else 'lag'}"
    )
    if (name == "fopi" and lead > 0) or (name == "fopd" and lead < 0) or abs(lead) >= 180:
        return f"{needs}, which a {name} cannot give"
    if reason is Obstacle.SIGNS and local.slope > 0:
        return (
            f"at {crossover:g} rad/s the plant's phase rises by {local.slope * _PER_DECADE:.3g}° "
            f"a decade, and a {name} can only level a phase that falls"
        )
    if reason is Obstacle.SIGNS:
        return (
            f"{needs} and a rise of {-local.slope * _PER_DECADE:.3g}° a decade, "
            f"which no such {name} with gains of one sign gives"
        )
    meets = f"a {name} can meet the three conditions at {crossover:g} rad/s, but"
    if reason is Obstacle.UNSTABLE:
        return f"{meets} the loop is then unstable"
    if isinstance(plant, Measured):
        return f"{meets} the loop's gain is then above 1 where the data end, so it may be unstable"
    return f"{meets} the loop's gain then stays above 1 at high frequency"


def _remedy(plant: Plant, request: Request, crossover: float) -> str:
    for factor in _OTHER_CROSSOVERS:
        other = float(f"{crossover * factor:.2g}")
        try:
            if plant.band[0] < other < plant.band[1]:
                params = best_controller(plant, request, other)
                if not _flaws(plant, request.pid.fotf(params), other):
                    return f"A crossover of {other:g} rad/s has one"
        except (NoSolutionError, ValueError):
            continue
    return "Try another phase margin or structure"


def _flaws(plant: Plant, controller: FOTF, crossover: float) -> list[str]:
    omega, values = plant.around(crossover)
    loop = controller(1j * omega) * values
    flaws = []
    if (again := crosses_again(omega / crossover, loop)).any():
        at = omega[again][np.argmin(abs(np.log(omega[again] / crossover)))]
        flaws.append(
            f"the loop's gain also crosses 1 near {at:.3g} rad/s, so control.margin may report "
            "another margin: check the Bode plot, or choose another crossover"
        )
    if (margin := gain_margin(loop)) < GAIN_RANGE:
        flaws.append(
            f"the loop turns unstable if the plant's gain changes by a factor of {margin:.2f}: "
            "choose another crossover or structure"
        )
    return flaws


def _doubts(plant: Plant, controller: FOTF, crossover: float) -> tuple[str, ...]:
    doubts = _flaws(plant, controller, crossover)
    if (error := plant.local(crossover).slope_error * _PER_DECADE) > _DOUBTFUL_SLOPE:
        doubts.append(
            f"noise leaves the plant's phase slope uncertain by {error:.0f}° a decade: measure "
            "more frequencies near the crossover, or design on a model from fit_fotf"
        )
    return tuple(doubts)
