"""What the panel says, as HTML. Every text that comes from the user or a log is escaped."""

from collections.abc import Iterable
from contextlib import suppress
from html import escape
from math import isinf, isnan
from typing import Any

from fotf_ext.design.design import Design
from fotf_ext.plant.plant import Plant

# A bar and a background. The text is always black, so that a dark theme cannot hide it.
_COLOURS = {
    "stable": ("#1b7a43", "#e9f6ee"),
    "undetermined": ("#b26b00", "#fff4e0"),
    "unstable": ("#b3261e", "#fdeceb"),
    "note": ("#777", "#f2f2f2"),
}
_COLUMNS = {
    "load_error": "Load error",
    "recovery_time": "Recovery (s)",
    "rise_time": "Rise (s)",
    "settling_time": "Settling (s)",
    "phase_margin": "Phase margin (°)",
    "gain_margin": "Gain margin",
    "peak_sensitivity": "Peak sensitivity",
    "noise_gain": "Noise gain",
    "jitter": "Jitter",
}


def box(kind: str, head: str, text: str = "", items: Iterable[str] = ()) -> str:
    bar, background = _COLOURS[kind]
    style = f"border-left:6px solid {bar};background:{background};color:#000;padding:4px 8px"
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return _plain(
        f'<div style="{style};margin-bottom:4px"><b>{escape(head)}</b> {escape(text)}'
        f"""{f'<ul style="margin:2px 0">{listed}</ul>' if listed else ""}</div>"""
    )


def error(failure: Exception) -> str:
    expected = isinstance(failure, ValueError | OSError | ImportError)
    return box("unstable", "Error:", str(failure) if expected else repr(failure))


def verdict(design: Design, gain: float) -> str:
    reason = f"{design.stability_reason[:1].upper()}{design.stability_reason[1:]}."
    scope = "This is for the plant's own gain. " * (gain != 1)
    text = box(design.stability, f"Verdict: {design.stability}.", scope + reason)
    if design.stability != "unstable" and isinf(design.overshoot(gain)):
        head = f"Verdict: unstable at {gain:g} times the plant's gain."
        text = box("unstable", head, f"At the plant's own gain it is {design.stability}. {reason}")
    if design.warnings:
        text += box("undetermined", "Warnings", items=design.warnings)
    return text


def plants(found: Iterable[Plant]) -> str:
    return _plain(
        "<br>".join(
            f"<b>Plant:</b> {plant.kind}, gain {plant.gain:.4g}"
            f"{' per second' * (plant.kind == 'integrating')}, time constant "
            f"{plant.time_constant:.4g} s, dead time {plant.dead_time:.3g} s"
            for plant in found
        )
    )


def aims(arguments: dict[str, Any], design: Design) -> tuple[str, str]:
    """What the sliders for speed and robustness ask for."""
    if "focus" in arguments:
        limit = arguments["max_noise_gain"]
        speed = "the default limit on noise" if limit is None else f"noise gain up to {limit:g}"
        return speed, f"peak sensitivity up to {arguments['max_sensitivity']:g}"
    if "crossover" not in arguments:
        return f"crossover {design.crossover:.3g} rad/s (chosen)", "wanted: phase margin 65°"
    return (
        f"wanted: crossover {arguments['crossover']:g} rad/s",
        f"wanted: phase margin {arguments['phase_margin']:g}°",
    )


def figures(designs: dict[str, Design]) -> str:
    """The new controller's numbers, and a row of figures for each design."""
    design = designs["new"]
    values: dict[str, Any] = design.params | (
        {"tau": design.tau} if design.params.get("kd") else {}
    )
    with suppress(ValueError):  # only an integer-order PID has a standard form
        values = design.standard_form()
    listed = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
    rows = [["", "Verdict", *_COLUMNS.values()]]
    for name, one in designs.items():
        numbers = (getattr(one, column) for column in _COLUMNS)
        rows.append([name, one.stability, *map(_number, numbers)])
    cells = (
        "".join(f'<td style="text-align:right;padding:0 7px">{cell}</td>' for cell in row)
        for row in rows
    )
    table = "".join(f"<tr>{row}</tr>" for row in cells)
    return _plain(f"<b>Controller:</b> {listed}; sample time {design.dt:g} s<table>{table}</table>")


def preformatted(text: str) -> str:
    return _plain(f'<pre style="white-space:pre-wrap;font:12px/1.4 monospace">{escape(text)}</pre>')


def _number(value: float) -> str:
    if isnan(value) or isinf(value):
        return "undefined" if isnan(value) else "infinite"
    return f"{float(f'{value:.3g}'):g}"


def _plain(html: str) -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.45">{html}</div>'
