"""The panel's fields, sliders and buttons, and how their values are read."""

from math import isfinite
from typing import Any

import ipywidgets as widgets

from fotf_ext.report.panel.tuning import ISO_DAMPING, USUAL_ROBUSTNESS

COLUMNS = "time", "input", "output", "reference"
LOG_NUMBERS = "dt", "u0"
RECORD = ("log", *COLUMNS, *LOG_NUMBERS, "start", "stop", "kind")
SLIDERS = "speed", "robustness", "gain"
PRESENT = "kc", "ti", "td"
LOOP = ("structure", "focus", "controller_dt", "max_noise_gain", *SLIDERS, *PRESENT)
ACTIONS = "save", "report", "export_c", "export_st"


def make_controls() -> dict[str, Any]:
    def labelled(kind: Any, label: str, half: bool = False, **more: Any) -> Any:
        return kind(
            description=label,
            style={"description_width": "88px"},
            layout={"width": "47.5%" if half else "96%"},
            **more,
        )

    def field(label: str, hint: str = "", half: bool = True, kind: Any = widgets.Text) -> Any:
        return labelled(kind, label, half, placeholder=hint, continuous_update=False)

    def slider(label: str, kind: Any = widgets.FloatSlider, **more: Any) -> Any:
        return labelled(kind, label, continuous_update=False, **more)

    def button(label: str) -> Any:
        return widgets.Button(description=label, layout={"width": "auto"})

    kinds = [("from the record", ""), *((k, k) for k in ("stable", "integrating", "unstable"))]
    focuses = [
        ("iso-damping: steady overshoot", ISO_DAMPING),
        ("least error after a load", "load"),
        ("least error after a set-point step", "setpoint"),
    ]
    structures = [
        (name.upper().replace("FO", "FO-"), name) for name in ("fopid", "fopi", "fopd", "pid", "pi")
    ]
    return {
        "log": field("Log file", "the path of a log", half=False),
        "time": field("Time", half=False, kind=widgets.Combobox),
        "input": field("Input", half=False, kind=widgets.Combobox),
        "output": field("Output", half=False, kind=widgets.Combobox),
        "reference": field("Set-point", half=False, kind=widgets.Combobox),
        "dt": field("Log's dt (s)", "as logged"),
        "u0": field("u0", "inferred"),
        "start": field("From (s)", "the start"),
        "stop": field("To (s)", "the end"),
        "kind": labelled(widgets.Dropdown, "Plant's kind", options=kinds),
        "structure": labelled(widgets.Dropdown, "Structure", options=structures),
        "focus": labelled(widgets.Dropdown, "Focus", options=focuses),
        "controller_dt": field("dt (s)", "the log's"),
        "max_noise_gain": field("Noise limit", "default"),
        "speed": slider(
            "Speed",
            widgets.FloatLogSlider,
            value=1,
            min=-1.3,
            max=0.7,
            step=0.05,
            readout_format=".2f",
        ),
        "robustness": slider(
            "Robustness", value=USUAL_ROBUSTNESS, min=0, max=10, step=0.2, readout_format=".1f"
        ),
        "gain": slider("Plant's gain", value=1, min=0.2, max=3, step=0.05),
        "kc": field("Kc", "none"),
        "ti": field("Ti (s)", "off"),
        "td": field("Td (s)", "off"),
        "name": labelled(widgets.Text, "File name", value="controller"),
        "low": labelled(widgets.Text, "Lowest u", True, placeholder="no limit"),
        "high": labelled(widgets.Text, "Highest u", True, placeholder="no limit"),
        "overwrite": widgets.Checkbox(description="Overwrite files", indent=False),
        "save": button("Save design"),
        "report": button("Write report"),
        "export_c": button("Export C"),
        "export_st": button("Export Structured Text"),
    }


def number(field: Any) -> float | None:
    """None if the field is empty."""
    if not (text := field.value.strip()):
        return None
    try:
        if isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError(f"the field {field.description!r} needs a number such as 2.5, not {text!r}")


def column(field: Any) -> str | int | None:
    """A name or a position; None if the field is empty."""
    text = field.value if field.value in field.options else field.value.strip()
    return int(text) if text.isdecimal() and text not in field.options else text or None
