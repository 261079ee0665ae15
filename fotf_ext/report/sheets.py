"""Whole figures for files, drawn without pyplot and so without a screen."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from fotf_ext.design.design import Design
from fotf_ext.report.figures import loop_plot, step_plot

# Every file that is written names its maker, so that a later run may replace it.
MAKER = "Made by fotf_ext"
_MAKER_FIELDS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}
FORMATS = tuple(_MAKER_FIELDS)


def overview(design: Design) -> Figure:
    """Step responses across gains, beside the Bode plot."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    axes = figure.subplot_mosaic([["step", "size"], ["step", "phase"]])
    axes["size"].sharex(axes["phase"])
    step_plot(design, ax=axes["step"]).set_title("Predicted step responses")
    loop_plot(design, [axes["size"], axes["phase"]])[0].set_title("Open loop")
    figure.suptitle(f"Verdict: {design.stability}")
    return figure


def sheet(draw: Callable[[Any], object], rows: int = 1) -> Figure:
    """A figure of `rows` axes, which `draw` fills."""
    figure = Figure(figsize=(5.6, 4.0), layout="constrained")
    draw(figure.subplots(rows, sharex=True))
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    # Text stays text in SVG, so a browser supplies the letters that matplotlib's font lacks.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=130, metadata={_MAKER_FIELDS[kind]: MAKER})
    return buffer.getvalue()
