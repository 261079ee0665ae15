"""Frequency responses, plots, margins and norms of our systems and of mixed lists."""

from typing import Any

import control as ct
import numpy as np

from fotf_ext._support.arrays import Real
from fotf_ext._support.checks import as_number, real_array
from fotf_ext.systems.dispatch.registry import Function, as_list, by_name, extends, is_ours, like
from fotf_ext.systems.frequency.grid import bisect
from fotf_ext.systems.frequency.margins import sample_loop
from fotf_ext.systems.python_control import NYQUIST_OPTIONS


def _grids(systems: list[Any], omega: Any, limits: Any, count: int | None) -> list[Any]:
    """The frequencies for each system. By default they span what any of the systems needs."""
    if omega is not None or limits is not None:
        return [ct.frequency_response(ct.tf(1, 1), omega, limits, count).omega] * len(systems)
    own = [x.omega if hasattr(x, "omega") else ct.frequency_response(x).omega for x in systems]
    common = np.geomspace(min(x[0] for x in own), max(x[-1] for x in own), count or 1000)

    def grid(system: Any, omega: Real) -> Real:
        if isinstance(system, ct.FrequencyResponseData):
            return omega
        # Beyond its own grid, a sampled system repeats itself, and a delay turns too fast to draw.
        ends = system.isdtime(strict=True) or (is_ours(system) and system._grid().lags[1])
        shared = common[common <= omega[-1]] if ends else common
        return shared if count else omega if len(systems) == 1 else np.union1d(omega, shared)

    return list(map(grid, systems, own))


def _responses(function: Function, systems: Any, omega: Any, options: dict[str, Any]) -> list[Any]:
    """`function` of each system on its grid. The options that choose frequencies are taken out."""
    limits, count = options.pop("omega_limits", None), options.pop("omega_num", None)
    grids = _grids(as_list(systems), omega, limits, count)
    return list(map(function, as_list(systems), grids))


@extends(ct.frequency_response, ct.singular_values_response)
def _frequency_response(original: Function, *args: Any, **kwargs: Any) -> Any:
    systems, options = by_name(original, args, kwargs)
    omega = options.pop("omega", None)
    found = _responses(lambda x, grid: original(x, grid, **options), systems, omega, options)
    return like(systems, found, ct.FrequencyResponseList)


@extends(ct.bode_plot, ct.nichols_plot, ct.singular_values_plot)
def _plot(original: Function, data: Any, omega: Any = None, *fmt: Any, **options: Any) -> Any:
    if (
        omega is None
        and not options.keys() & {"omega_limits", "omega_num"}
        and len(as_list(data)) == 1
    ):
        return original(data, None, *fmt, **options)  # the margins that it shows are then exact
    singular = original is ct.singular_values_plot
    function = ct.singular_values_response if singular else ct.frequency_response
    return original(_responses(function, data, omega, options), None, *fmt, **options)


def _nyquist_responses(systems: Any, omega: Any, options: dict[str, Any]) -> list[Any]:
    return [
        x
        if isinstance(x, ct.NyquistResponseData)
        else x.nyquist_response(omega, **options)
        if is_ours(x)
        else ct.nyquist_response(x, omega, **options)
        for x in as_list(systems)
    ]


@extends(ct.nyquist_response)
def _nyquist_response(original: Function, *args: Any, **kwargs: Any) -> Any:
    systems, options = by_name(original, args, kwargs)
    found = _nyquist_responses(systems, options.pop("omega", None), options)
    return like(systems, found, ct.NyquistResponseList)


@extends(ct.nyquist_plot)
def _nyquist_plot(
    original: Function, data: Any, omega: Any = None, *args: Any, **options: Any
) -> Any:
    keys = (NYQUIST_OPTIONS - {"return_contour"}) & options.keys()
    contour = {key: options.pop(key) for key in keys}
    return original(_nyquist_responses(data, omega, contour), None, *args, **options)


@extends(ct.gangof4_response)
def _gangof4_response(
    original: Function,
    P: Any,
    C: Any,
    omega: Any = None,
    omega_limits: Any = None,
    omega_num: int | None = None,
    Hz: bool = False,
) -> Any:
    loop = P * C
    (omega,) = _grids([loop], omega, omega_limits, omega_num)
    plant, controller = (ct.frequency_response(x, omega).frdata[0, 0] for x in (P, C))
    data = np.array([[plant * controller, plant], [controller, np.ones(len(omega))]])
    names = f"P={P.name}, C={C.name}"
    return ct.FrequencyResponseData(
        data / (1 + plant * controller),
        omega,
        outputs=["y", "u"],
        inputs=["r", "d"],
        title=f"Gang of Four for {names}",
        sysname=names,
        plot_phase=False,
    )


@extends(ct.gangof4_plot)
def _gangof4_plot(original: Function, P: Any, C: Any, omega: Any = None, **options: Any) -> Any:
    limits, count = options.pop("omega_limits", None), options.pop("omega_num", None)
    return _gangof4_response(original, P, C, omega, limits, count).plot(**options)


@extends(ct.margin)
def _margin(original: Function, sys: Any) -> Any:
    gain, phase, _, at_180, at_unity, _ = _stability_margins(ct.stability_margins, sys)
    return gain, phase, at_180, at_unity


@extends(ct.stability_margins)
def _stability_margins(original: Function, sysdata: Any, *args: Any, **kwargs: Any) -> Any:
    """python-control would hide the reason for a refusal, and place ω = 0 only roughly."""
    *_, omega = samples = tuple(sysdata)
    found = list(original(samples, *args, **kwargs))
    found[3] = np.where(found[3] < -omega[0], 0.0, found[3])[()]
    return tuple(found)


@extends(ct.phase_crossover_frequencies)
def _phase_crossovers(original: Function, sys: Any) -> tuple[Real, Real]:
    grid = sys._grid()
    omega, values = sample_loop(grid)
    clear = abs(values.imag) > 1e-11 * abs(values)
    omega, at = omega[clear], np.flatnonzero(np.diff(values[clear].imag > 0))
    found = bisect(lambda w: grid.response(w).imag > 0, omega[at], omega[at + 1])
    return np.r_[found, 0.0], np.r_[grid.response(found).real, sys.dcgain()]


@extends(ct.disk_margins)
def _disk_margins(
    original: Function, L: Any, omega: Any = None, skew: float = 0.0, returnall: bool = False
) -> Any:
    """As in Seiler, Packard and Gahinet, An Introduction to Disk Margins, 2020."""
    omega = L._margin_samples()[0] if omega is None else real_array(omega, "omega")
    skew, values = as_number(skew, "skew"), L._at_s(1j * np.sort(omega))
    with np.errstate(divide="ignore", invalid="ignore"):
        size = 1 / abs(np.where(np.isinf(values), 0, 1 / (1 + values)) + (skew - 1) / 2)
        lowest = (1 - size * (1 - skew) / 2) / (1 + size * (1 + skew) / 2)
        highest = (1 + size * (1 - skew) / 2) / (1 - size * (1 + skew) / 2)
        gain = np.nan_to_num(ct.mag2db(np.minimum(1 / lowest, highest)), nan=np.inf, posinf=np.inf)
        cosine = (1 + lowest * highest) / (lowest + highest)
        phase = np.where(abs(cosine) < 1, np.degrees(np.arccos(cosine)), np.inf)
    margins = size, gain, np.where(np.isinf(highest), 90.0, phase)
    return margins if returnall else tuple(float(margin.min()) for margin in margins)


@extends(ct.system_norm)
def _norm(original: Function, system: Any, p: Any = 2, *args: Any, **kwargs: Any) -> float:
    return system.norm(p)


@extends(ct.linfnorm)
def _linfnorm(original: Function, sys: Any, tol: float = 1e-10) -> tuple[float, float]:
    return sys._peak()
