"""Whole figures for files, drawn without pyplot and so without a screen."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from fotf_ext.report.cases import named_designs, records
from fotf_ext.report.figures import loop_plot, step_plot
from fotf_ext.report.record import record_plot

# Every file that is written names its maker, so that a later run may replace it.
MAKER = "Made by fotf_ext"
_MAKER_FIELDS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}
FORMATS = tuple(_MAKER_FIELDS)


def overview(designs: Any) -> Figure:
    """The responses, beside the Bode plot and the records."""
    named, found = named_designs(designs), records(designs)
    figure = Figure(figsize=(16 if found else 11, 6.4), layout="constrained")
    parts: Any = figure.subfigures(1, 2 + bool(found))
    steps = step_plot(designs, ax=parts[0].subplots(3, sharex=True), signal="all")
    steps[0].set_title("Predicted responses")
    loop_plot(designs, parts[1].subplots(2, sharex=True))[0].set_title("Open loop")
    if found:
        rows = np.reshape(parts[2].subfigures(len(found)), -1)
        for row, (title, one) in zip(rows, found.items(), strict=True):
            top = record_plot(one, row.subplots(2, sharex=True, height_ratios=(2, 1)))[0]
            top.set_title(title if len(found) > 1 else "Record and model")
    verdicts = (f"{one.stability}{f' ({name})' * bool(name)}" for name, one in named.items())
    figure.suptitle(f"Verdict: {', '.join(verdicts)}", parse_math=False)
    return figure


def sheet(
    draw: Callable[[Any], object], rows: int = 1, size: tuple[float, float] = (5.6, 4)
) -> Figure:
    """A figure of `rows` axes, which `draw` fills."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.subplots(rows, sharex=True))
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    # Text stays text in SVG, so a browser supplies the letters that matplotlib's font lacks.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=130, metadata={_MAKER_FIELDS[kind]: MAKER})
    return buffer.getvalue()
