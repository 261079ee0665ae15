"""The figures by which a design is judged. Each takes and returns matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fotf_ext._support.checks import as_number, shown
from fotf_ext.data import Experiment
from fotf_ext.design.design import Design
from fotf_ext.design.prediction import shown_gains
from fotf_ext.report.style import (
    GUIDE,
    REFERENCE,
    axes_or_new,
    label_axes,
    line,
    printable,
    thinned,
)
from fotf_ext.tuning.estimator import Estimator

_SIGNALS = {
    "output": ("step_response", "Output (per unit set-point step)"),
    "control": ("control_response", "Control signal (per unit set-point step)"),
    "load": ("load_response", "Output (per unit load step)"),
}
# Radians of the crossover that a step response is shown for.
_SHOWN_SPAN = 20


def record_plot(source: Experiment | Design, ax: Any = None) -> Any:
    """Draw a record: the output above the input, in their own units.

    Parameters
    ----------
    source : Experiment or Design
        A design adds the denoised output.
    ax : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
    """
    design = None if isinstance(source, Experiment) else design_of(source)
    data = source if design is None else design.data
    if not isinstance(data, Experiment):
        raise ValueError("a design from a file has no record: draw the Experiment itself")
    top, bottom = ax = axes_or_new(ax, 2)
    top.plot(*thinned(data.time, data.y), color="0.6" if design else "k", lw=1, label="recorded")
    if design and design.denoised:
        top.plot(*thinned(data.time, design.denoised.y), **line(1), label="denoised")
    if data.r is not None:
        top.plot(*thinned(data.time, data.r), **line(0), drawstyle="steps-post", label="set-point")
    if len(top.lines) > 1:
        top.legend(loc="best")
    bottom.plot(*thinned(data.time, data.u), color="k", lw=1, drawstyle="steps-post")
    label_axes(top, "", _named("Output", data.names.get("output")))
    label_axes(bottom, "Time (s)", _named("Input", data.names.get("input")))
    return ax


def step_plot(
    design: Design,
    gains: Sequence[float] | None = None,
    ax: Any = None,
    *,
    signal: str = "output",
    duration: float | None = None,
) -> Any:
    """Draw the predicted step responses at several plant gains.

    Parameters
    ----------
    design : Design
    gains : sequence of float, optional
        Factors on the plant's gain. By default 1 and the ends of the design's gain range, or
        0.5, 1 and 1.5.
    ax : matplotlib axes, optional
    signal : {"output", "control", "load"}
        The output or the control signal after a set-point step, or the output after a load step.
    duration : float, optional
        In seconds; about three periods of the crossover by default.

    Returns
    -------
    matplotlib axes
    """
    design = design_of(design)
    if signal not in _SIGNALS:
        raise ValueError(f"signal must be one of {', '.join(_SIGNALS)}, not {shown(signal)}")
    method, unit = _SIGNALS[signal]
    if duration is None:
        span = _SHOWN_SPAN * (2 if signal == "load" else 1) / _centre(design)
        duration = float(np.clip(span, 30 * design.dt, 1e6 * design.dt))
    gains, ax, bounded = _gains(gains, shown_gains(design)), axes_or_new(ax), []
    if signal == "output" and design.reference is not None:
        wanted = design.reference_response(duration)
        ax.plot(*thinned(wanted.time, wanted.outputs), **REFERENCE, label="reference")
        bounded.append(wanted.outputs)
    for index, gain in enumerate(gains):
        response, overshoot = getattr(design, method)(gain, duration), design.overshoot(gain)
        note = f": {overshoot:.1f} % overshoot" if signal == "output" and overshoot >= 0 else ""
        note = ": unstable" if np.isinf(overshoot) else note
        values = np.where(abs(response.outputs) < 1e100, response.outputs, np.nan)
        ax.plot(*thinned(response.time, values), **line(index), label=f"gain × {gain:g}{note}")
        bounded.append(values[: len(values) // 10] if np.isinf(overshoot) else values)
    if any(len(values) < len(response.time) for values in bounded):
        low, high = np.clip(np.nanpercentile(np.concatenate(bounded), [0, 100]), -1e9, 1e9)
        low, high = (max(low, -1), min(high, 2)) if signal == "output" else (low, high)
        ax.set_ylim(low - 0.3 * (high - low) - 1e-12, high + 0.3 * (high - low) + 1e-12)
    ax.legend(loc="lower right" if signal == "output" else "best")
    label_axes(ax, "Time (s)", unit)
    return ax


def loop_plot(design: Design, ax: Any = None) -> Any:
    """Draw the open loop's Bode plot against the reference, with its margins marked.

    Parameters
    ----------
    design : Design
    ax : two matplotlib axes, optional

    Returns
    -------
    ndarray of two matplotlib axes
    """
    design = design_of(design)
    top, bottom = ax = axes_or_new(ax, 2)
    centre, omega = _centre(design), design.loop.omega
    kept = (omega >= centre / 100) & (omega <= min(centre * 100, 0.9 * np.pi / design.dt))
    omega, loop = omega[kept], design.loop.frdata[0, 0, kept]
    curves = [(loop, line(1), "loop")]
    if design.reference is not None:
        curves.insert(0, (design.reference(1j * omega), REFERENCE, "reference"))
    for values, style, name in curves:
        size, phase = 20 * np.log10(abs(values) + 1e-300), np.degrees(np.unwrap(np.angle(values)))
        phase -= 360 * np.round((np.interp(centre, omega, phase) + 150) / 360)
        top.semilogx(omega, size, **style, label=name)
        bottom.semilogx(omega, phase, **style)
    top.axhline(0, **GUIDE)
    bottom.axhline(-180, **GUIDE)
    mark = {"color": "#d55e00", "linewidth": 2, "linestyle": "-", "marker": "_"}
    if np.isfinite(design.crossover):
        text = f"phase margin {design.phase_margin:.1f}° at {design.crossover:.3g} rad/s"
        bottom.plot([centre] * 2, [-180, design.phase_margin - 180], **mark, label=text)
        bottom.legend(loc="lower left")
        top.axvline(centre, **GUIDE)
    crossings = np.flatnonzero((loop.imag[1:] * loop.imag[:-1] < 0) & (loop.real[1:] < 0))
    level = -20 * np.log10(design.gain_margin)
    if len(crossings) and abs(size[crossings] - level).min() < 2:
        where = omega[crossings[abs(size[crossings] - level).argmin()]]
        top.plot([where] * 2, [0, level], **mark, label=f"gain margin {design.gain_margin:.3g}")
    top.legend(loc="lower left")
    top.set_ylim(bottom=max(size.min(), -80) - 5)
    bottom.set_yticks(np.arange(-360, 181, 45 if np.ptp(phase.clip(-300)) < 200 else 90))
    bottom.set_ylim(min(max(phase.min(), -300), -200) - 10, max(phase.max(), -80) + 10)
    label_axes(top, "", "Magnitude (dB)")
    label_axes(bottom, "Frequency (rad/s)", "Phase (°)")
    return ax


def overshoot_plot(
    design: Design,
    gains: Sequence[float] | None = None,
    ax: Any = None,
    *,
    label: str | None = None,
) -> Any:
    """Draw the overshoot against the plant's gain: flat is iso-damping.

    Parameters
    ----------
    design : Design
    gains : sequence of float, optional
        Factors on the plant's gain. By default the design's gain range, or 0.5 to 1.5.
    ax : matplotlib axes, optional
        Pass the same axes again to compare designs.
    label : str, optional
        The curve's name in the legend.

    Returns
    -------
    matplotlib axes
    """
    design = design_of(design)
    usual = shown_gains(design)
    gains, ax = _gains(gains, np.linspace(usual[0], usual[-1], 11).tolist()), axes_or_new(ax)
    overshoots = np.array([design.overshoot(gain) for gain in gains])
    index = sum(drawn.get_marker() == "o" for drawn in ax.lines)
    ax.plot(gains, overshoots, **line(index + 1), marker="o", markersize=3, label=label)
    if (unstable := np.array(gains)[np.isinf(overshoots)]).size:
        along_top = {"transform": ax.get_xaxis_transform(), "label": "unstable"}
        ax.plot(unstable, np.full(len(unstable), 0.95), "x", color="#d55e00", **along_top)
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend().get_texts():
            text.set_parse_math(False)
    ax.set_ylim(0, max(1.25 * ax.dataLim.ymax, 5) if np.isfinite(ax.dataLim.ymax) else 5)
    label_axes(ax, "Plant gain (times the recorded gain)", "Overshoot (%)")
    return ax


def convergence_plot(estimator: Estimator, ax: Any = None) -> Any:
    """Draw the lowest cost after each step of the search.

    Parameters
    ----------
    estimator : IsoIDFRIT, FRIT or VRFT
        After `fit`.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes
    """
    if not isinstance(estimator, Estimator):
        raise ValueError(f"convergence_plot takes a fitted estimator, not {shown(estimator)}")
    history, ax = estimator.history_, axes_or_new(ax)
    ax.semilogy(np.arange(1, len(history) + 1), history, **line(1), marker="o", markersize=3)
    ax.xaxis.get_major_locator().set_params(integer=True)
    label_axes(ax, "Step of the search (swarm, then least squares)", "Lowest estimated loss")
    return ax


def design_of(design: Any) -> Design:
    design = design.design_ if isinstance(design, Estimator) else design
    if not isinstance(design, Design):
        raise ValueError(f"this figure takes a Design, such as est.design_, not {shown(design)}")
    return design


def _centre(design: Design) -> float:
    return design._loop.speed


def _gains(gains: Sequence[float] | None, default: list[float]) -> list[float]:
    if gains is not None and not np.size(gains):
        raise ValueError("gains must hold at least one factor on the plant's gain")
    return default if gains is None else [as_number(gain, "gain") for gain in np.ravel(gains)]


def _named(role: str, name: str | None) -> str:
    return f"{role}: {printable(name)}" if name else role
