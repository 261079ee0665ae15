"""The panel's layout, and the widgets that show its results."""

from typing import Any

import ipywidgets as widgets

from fotf_ext.report.panel import texts
from fotf_ext.report.panel.controls import ACTIONS, RECORD

STAGES = READING, FITTING, TUNING, DRAWING = (
    "Reading the log",
    "Fitting a model",
    "Tuning",
    "Drawing",
)
_STALE = "fotf-stale"


class View:
    def __init__(self, controls: dict[str, Any]) -> None:
        self._controls = controls
        self.record, self.loop = _image("fotf-record"), _image("fotf-loop")
        self.plants, self.figures, self.call, self.summary, self.written, self._status = (
            widgets.HTML() for _ in range(6)
        )
        under_slider = {"width": "72%", "margin": "-8px 0 0 98px"}
        self.speed, self.robustness = (widgets.Label(layout=under_slider) for _ in range(2))
        self.searches = widgets.Output()  # a long search shows its own progress bar here
        self._progress = widgets.IntProgress(
            max=len(STAGES) + 1, layout={"width": "99%", "height": "18px"}
        )
        self._texts = self.figures, self.call, self.summary, self.speed, self.robustness

    def rows(self) -> list[Any]:
        tuning = self._settings(
            *(_title("New controller"), "structure", "focus", "controller_dt", "max_noise_gain"),
            *("speed", self.speed, "robustness", self.robustness),
            *(_title("If the plant's gain changes"), "gain"),
            *(_title("Present PID"), "kc", "ti", "td"),
        )
        files = self._settings(_title("Files"), "name", "low", "high", *ACTIONS, "overwrite")
        details = widgets.Accordion([self.summary], titles=["Summary and assumptions"])
        return [
            _row(self._settings(_title("Record"), *RECORD), self.record, self.plants),
            _row(tuning, self._progress, self._status, self.searches, self.loop, self.figures),
            _row(files, self.written, self.call, details),
            widgets.HTML(f"<style>.{_STALE} {{ opacity: 0.2 }}</style>"),
        ]

    def begin(self, stage: str) -> None:
        """Withdraw the verdict and fade the old result, so that it is not taken for the new."""
        self._status.value = texts.box("note", f"{stage}…")
        self._progress.value = STAGES.index(stage) + 1
        self._progress.layout.visibility = "visible"
        self.written.value, self.searches.outputs = "", ()
        for widget in self.loop, *self._texts, *(self.record, self.plants) * (stage == READING):
            widget.add_class(_STALE)
        for name in ACTIONS:
            self._controls[name].disabled = True

    def finish(self, status: str, has_design: bool) -> None:
        if not has_design:
            show(self.loop, b"")
            for widget in self._texts:
                widget.value = ""
        for widget in self.loop, *self._texts, self.record, self.plants:
            widget.remove_class(_STALE)
        for name in ACTIONS:
            self._controls[name].disabled = not has_design
        self._progress.layout.visibility = "hidden"
        self._status.value = status

    def _settings(self, *parts: Any) -> Any:
        """Of widgets, and of controls by name."""
        layout = {"flex": "0 0 380px", "flex_flow": "row wrap", "align_content": "flex-start"}
        layout["overflow"] = "hidden"
        return widgets.Box([self._controls.get(part, part) for part in parts], layout=layout)


def show(image: Any, png: bytes) -> None:
    image.value = png
    image.layout.display = "block" if png else "none"


def _image(name: str) -> Any:
    layout = {"width": "100%", "height": "auto", "margin": "0", "display": "none"}
    return widgets.Image(format="png", layout=layout).add_class(name)


def _title(text: str) -> Any:
    return widgets.HTML(f"<b>{text}</b>", layout={"width": "97%"})


def _row(settings: Any, *results: Any) -> Any:
    beside = widgets.VBox(results, layout={"flex": "1 1 480px", "max_width": "960px"})
    return widgets.Box([settings, beside], layout={"flex_flow": "row wrap"})
