"""What the panel does when a control changes."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from fotf_ext.data import Experiment
from fotf_ext.design.design import Design
from fotf_ext.plant.plant import Plant
from fotf_ext.report.panel import files, texts
from fotf_ext.report.panel.controls import (
    ACTIONS,
    COLUMNS,
    LOG_NUMBERS,
    LOOP,
    PRESENT,
    RECORD,
    SLIDERS,
    column,
    make_controls,
    number,
)
from fotf_ext.report.panel.pictures import LoopPicture, record_picture
from fotf_ext.report.panel.sources import Loaded, column_names, is_log, require_reading
from fotf_ext.report.panel.tuning import Settings, Tuning
from fotf_ext.report.panel.view import DRAWING, FITTING, READING, TUNING, View, show


class TuningPanel(widgets.VBox):
    """What `tuning_panel` returns."""

    def __init__(self, source: Any, reading: dict[str, Any]) -> None:
        self._listed = isinstance(source, list | tuple)
        self._given = list(source) if self._listed else [] if source is None else [source]
        require_reading(reading, self._given)
        self.controls = make_controls()
        self._fill_in(dict(reading))
        self._view, self._picture = View(self.controls), LoopPicture()
        self._tuning: Tuning | None = None
        self._designs: dict[str, Design] = {}
        self._code, self._suggested_for = "", None
        super().__init__(self._view.rows())
        for name in RECORD:
            self.controls[name].observe(self._record_changed, "value")
        for name in LOOP:
            self.controls[name].observe(self._refresh, "value")
        for name in ACTIONS:
            self.controls[name].on_click(partial(self._act, name))
        self._refresh()

    @property
    def design(self) -> Design | None:
        """The design that is shown. It is None after an error."""
        return self._designs.get("new")

    @property
    def code(self) -> str:
        """The Python text that gives `design`."""
        return self._code

    def __repr__(self) -> str:
        return f"<tuning panel: {self.design!r}>"

    def _fill_in(self, reading: dict[str, Any]) -> None:
        """Put the arguments in their fields, and keep those that have none."""
        if len(self._given) == 1 and is_log(self._given[0]):
            self.controls["log"].value = os.fspath(self._given.pop())
        window = reading.pop("window", None)
        ends = dict(zip(("start", "stop"), (None, None) if window is None else window, strict=True))
        values = {name: reading.pop(name, None) for name in (*COLUMNS, *LOG_NUMBERS)} | ends
        for name, value in values.items():
            self.controls[name].value = "" if value is None else str(value)
        self._more_reading = reading

    def _record_changed(self, change: Any) -> None:
        self._tuning = None
        self._refresh()

    def _refresh(self, change: Any = None) -> None:
        self._designs, self._code = {}, ""
        status = texts.box("note", "Interrupted.", "Change a setting to start again.")
        with self._view.searches, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the design lists them all
            try:
                self._tuning = self._tuning or self._load()
                if self._tuning is None:
                    status = texts.box("note", "Give the path of a log, and press Enter.")
                else:
                    status = self._tune(self._tuning)
            except Exception as error:  # in a callback, it would be shown nowhere
                status = texts.error(error)
            finally:
                self._view.finish(status, self.design is not None)

    def _sources(self) -> list[Any]:
        typed = self.controls["log"].value.strip().strip('"')  # Windows copies a path in quotes
        return [Path(typed)] if typed else self._given

    def _load(self) -> Tuning | None:
        self._view.begin(READING)
        sources, loaded = self._sources(), Loaded()
        try:
            self._offer(sources)
            if not sources:
                return None
            loaded = Loaded.read(sources, self._reading(), self._listed)
            for name in COLUMNS:
                found = getattr(loaded.items[0], "names", {}).get(name)
                self.controls[name].placeholder = found or "automatic"
            self._view.begin(FITTING)
            loaded.identify(self.controls["kind"].value or None)
            return Tuning(loaded)
        finally:  # a record that cannot be fitted is drawn too, to choose a better window from
            plants = [item for item in loaded.items if isinstance(item, Plant)]
            self._view.plants.value = texts.plants(plants)
            show(self._view.record, record_picture(loaded.items))

    def _offer(self, sources: list[Any]) -> None:
        """Enable the fields that these sources can use, and suggest a log's columns."""
        logs = list(filter(is_log, sources))
        recorded = logs or any(isinstance(source, Experiment) for source in sources)
        for name in *COLUMNS, *LOG_NUMBERS:
            self.controls[name].disabled = not logs
        for name in "start", "stop", "kind":
            self.controls[name].disabled = not recorded
        if logs and logs[0] != self._suggested_for:
            names = column_names(logs[0], self._more_reading)
            self._suggested_for = logs[0] if names else None
            for name in COLUMNS:
                self.controls[name].options = names
                self.controls[name].placeholder = "automatic"

    def _reading(self) -> dict[str, Any]:
        values: dict[str, Any] = {name: column(self.controls[name]) for name in COLUMNS}
        values |= {name: number(self.controls[name]) for name in LOG_NUMBERS}
        window = self._numbers("start", "stop")
        values["window"] = None if window == (None, None) else window
        given = {name: value for name, value in values.items() if value is not None}
        return given | self._more_reading

    def _tune(self, tuning: Tuning) -> str:
        view, controls = self._view, self.controls
        view.begin(TUNING)
        kc, ti, td = self._numbers(*PRESENT)
        # A browser's slider does not come back to exactly the same value.
        speed, robustness, gain = (round(controls[name].value, 6) for name in SLIDERS)
        dt, noise = self._numbers("controller_dt", "max_noise_gain")
        structure, focus = controls["structure"].value, controls["focus"].value
        settings = Settings(structure, focus, dt, noise, speed, robustness)
        present = (kc, ti or None, td or 0.0) if kc else None
        design = tuning.design(settings)
        designs = {"present": tuning.present(present, design)} if present else {}
        designs["new"] = design

        view.begin(DRAWING)
        show(view.loop, self._picture.draw(designs, gain))
        code, status = tuning.code(settings, present), texts.verdict(design, gain)
        view.speed.value, view.robustness.value = texts.aims(tuning.arguments(settings), design)
        view.plants.value = texts.plants(design.plants)
        view.figures.value = texts.figures(designs)
        view.call.value = texts.preformatted(code)
        view.summary.value = texts.preformatted(design.summary(full=True))
        self._designs, self._code = designs, code
        return status

    def _act(self, action: str, button: Any) -> None:
        self._view.written.value = texts.box("note", "Writing…")
        try:
            if self.design is None:  # a click may have waited behind a change that failed
                raise ValueError("there is no design to write")
            name, overwrite = self.controls["name"].value, self.controls["overwrite"].value
            paths = files.paths_for(action, name, overwrite, filter(is_log, self._sources()))
            limits = self._numbers("low", "high") if action.startswith("export") else None
            with warnings.catch_warnings(record=True) as issued:
                warnings.simplefilter("always", UserWarning)
                files.write(action, self._designs, paths[0], limits)
            notes = [str(one.message) for one in issued if issubclass(one.category, UserWarning)]
            if limits == (None, None):
                notes.append("The actuator has no limits, so the code has no anti-windup.")
            outcome = texts.box("stable", "Wrote", " and ".join(map(str, paths)), notes)
        except Exception as error:
            outcome = texts.error(error)
        self._view.written.value = outcome

    def _numbers(self, *names: str) -> tuple[float | None, ...]:
        return tuple(number(self.controls[name]) for name in names)
