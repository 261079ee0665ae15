"""The report: one self-contained HTML page."""

import base64
import os
import platform
import re
from collections.abc import Iterator
from html import escape
from importlib import metadata, resources
from typing import Any

from matplotlib.figure import Figure

from fotf_ext._support.files import write_atomically
from fotf_ext.design import summary
from fotf_ext.design.design import Design
from fotf_ext.report.figures import design_of, loop_plot, overshoot_plot, record_plot, step_plot
from fotf_ext.report.sheets import MAKER, rendered, sheet

_PACKAGES = ("fotf_ext", "control", "numpy", "scipy", "pyswarms", "matplotlib")


def write_report(
    design: Design,
    path: str | os.PathLike[str],
    title: str = "Controller design",
    *,
    intervals: Any = None,
) -> None:
    """Write one HTML page that needs no other file and no network.

    It holds the verdict and warnings, then parameters, margins, figures, assumptions and versions.

    Parameters
    ----------
    design : Design
    path : str or path
        Replaced atomically if it exists.
    title : str
        Plain text, such as the name of the log.
    intervals : pandas.DataFrame, optional
        Error bars to show, from the estimator's ``intervals``.
    """
    page = report_html(design_of(design), str(title), intervals)
    write_atomically(path, page.encode(errors="replace"))


def report_html(design: Design, title: str, intervals: Any = None) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    controller = [
        ("Structure", design.structure),
        ("Sample time", f"{design.dt:.6g} s"),
        *summary.parameter_figures(design),
        ("Formula", _rounded(" + ".join(map(str, design._loop.controller.terms)))),
    ]
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta name="generator" content="{MAKER}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        summary.verdict_html(design),
        summary.list_html("Warnings", design.warnings, "h2") or "<p>There are no warnings.</p>",
        f"<h2>Parameters</h2>{summary.table_html(controller)}",
        "<h2>Margins, as the record predicts them</h2>",
        summary.table_html(summary.loop_figures(design)),
        "" if intervals is None else _error_bars(intervals),
        f'<h2>Figures</h2><div class="figures">{"".join(_figures(design))}</div>',
        summary.list_html("Assumptions", design.assumptions, "h2"),
        f"<h2>Record and versions</h2>{summary.table_html(_provenance(design))}",
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _rounded(text: str) -> str:
    """With each number cut to six digits."""
    return re.sub(r"\d+\.\d{7,}(e[-+]?\d+)?", lambda number: f"{float(number[0]):.6g}", text)


def _error_bars(intervals: Any) -> str:
    title, rows = summary.interval_figures(intervals)
    return f"<h2>{title}</h2>{summary.table_html(rows)}"


def _figures(design: Design) -> Iterator[str]:
    yield _image("Step responses across gains", sheet(lambda ax: step_plot(design, ax=ax)))
    yield _image("The open loop against the reference", sheet(lambda ax: loop_plot(design, ax), 2))
    yield _image("Overshoot against gain", sheet(lambda ax: overshoot_plot(design, ax=ax)))
    if design.data is not None:
        yield _image("The record", sheet(lambda ax: record_plot(design, ax), 2))
    yield _image("Control signal", sheet(lambda ax: step_plot(design, ax=ax, signal="control")))
    yield _image("Load response", sheet(lambda ax: step_plot(design, ax=ax, signal="load")))


def _image(caption: str, figure: Figure) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(rendered(figure, "svg")).decode()
    return (
        f'<figure><figcaption>{caption}</figcaption><img alt="{caption}" src="{source}"></figure>'
    )


def _provenance(design: Design) -> Iterator[tuple[str, str]]:
    if (data := design.data) is not None:
        yield "Record", f"{len(data):,} samples over {len(data) * data.dt:.4g} s"
        for role, name in data.names.items():
            yield f"{role.capitalize()} column", name
    yield "Python", platform.python_version()
    for package in _PACKAGES:
        try:
            yield package, metadata.version(package)
        except metadata.PackageNotFoundError:
            yield package, "not installed as a package"
