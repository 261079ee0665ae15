"""A design as text, and as HTML."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from fotf_ext._support.text import bulleted, table, wrapped
from fotf_ext.design.prediction import Prediction

_UNITS = {"phase_margin": "°", "crossover": " rad/s", "overshoot": " %"}


def shown_gains(design: Prediction) -> list[float]:
    """The plant gains at which a design is shown."""
    return sorted({1.0, *(design.gain_range or (0.5, 1.5))})


def _overshoot_text(percent: float) -> str:
    if np.isinf(percent):
        return "unstable"
    return "undefined" if np.isnan(percent) else f"{percent:.1f} %"


def parameter_figures(design: Prediction) -> list[tuple[str, str]]:
    """Labels and values of what defines the controller."""
    rows = [("Structure", design.structure), ("Sample time", f"{design.dt:.6g} s")]
    return rows + [(name, f"{value:.6g}") for name, value in design.params.items()]


def loop_figures(design: Prediction) -> list[tuple[str, str]]:
    """Labels and values, with units, of what the record predicts."""
    wanted, gains = design._reference, shown_gains(design)
    overshoots = [design.overshoot(gain) for gain in gains]
    listed = ", ".join(map(_overshoot_text, overshoots))
    crosses = np.isfinite(design.crossover)
    margin = f"{design.phase_margin:.2f}°" if crosses else "none"
    crossover = f"{design.crossover:.5g} rad/s" if crosses else "none"
    return [
        ("Phase margin", f"{margin} (wanted {wanted.phase_margin:.4g}°)"),
        ("Crossover", f"{crossover} (wanted {wanted.crossover:.4g} rad/s)"),
        ("Phase slope", f"{design.phase_slope:.1f}° a decade" if crosses else "none"),
        ("Gain margin", f"{design.gain_margin:.3g}" if design.gain_margin < 1e6 else "over 1e6"),
        ("Peak sensitivity", f"{design.peak_sensitivity:.3g}"),
        ("Noise gain", f"{design.noise_gain:.3g}"),
        ("Overshoot", f"{listed} at {', '.join(f'{gain:g}' for gain in gains)} times the gain"),
        ("Loss", f"{design.loss:.5g}"),
    ]


def interval_figures(intervals: Any) -> tuple[str, list[tuple[str, str]]]:
    """A title, and labels and values, for the table that an estimator's `intervals` returns."""
    if "level" not in getattr(intervals, "attrs", ()):
        raise ValueError("intervals must be the table that the estimator's intervals() returns")
    rows = [
        (name, f"{low:.4g} to {high:.4g}{_UNITS.get(name.split()[0], '')}")
        for name, (_, low, high) in intervals.iterrows()
    ]
    return f"Error bars ({100 * intervals.attrs['level']:g} %)", rows


def summarise(design: Prediction) -> str:
    parts = [
        [wrapped(f"Verdict: {design.stability}; {design.stability_reason}.")],
        bulleted("Warnings", design.warnings),
        ["Controller", *table(parameter_figures(design))],
        ["The loop, as the record predicts it", *table(loop_figures(design))],
        bulleted("Assumptions", design.assumptions),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def summary_html(design: Prediction) -> str:
    """For Jupyter, which brings its own style."""
    parts = [verdict_html(design), list_html("Warnings", design.warnings)]
    rows = [*parameter_figures(design), *loop_figures(design)]
    parts += [table_html(rows), list_html("Assumptions", design.assumptions)]
    return f"<div>{''.join(parts)}</div>"


def verdict_html(design: Prediction) -> str:
    stability, reason = escape(design.stability), escape(design.stability_reason)
    return f'<p class="verdict {stability}"><b>Verdict: {stability}</b>; {reason}.</p>'


def list_html(title: str, sentences: Iterable[str], tag: str = "b") -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"<{tag}>{title}</{tag}><ul>{items}</ul>" if items else ""


def table_html(rows: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align:left"'
    cells = (
        f"<th {left}>{escape(label)}</th><td {left}>{escape(text)}</td>" for label, text in rows
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
