"""New controllers against the present one, in words and as a table."""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import numpy as np

from fotf_ext._support.text import bulleted, rounded, wrapped
from fotf_ext.design.design import Design
from fotf_ext.design.prediction import shown_gains
from fotf_ext.design.verdict import STABLE, UNSTABLE


class _Measure(NamedTuple):
    """A figure of which less is better."""

    attribute: str
    name: str
    unit: str = ""
    ratio: float = 1.1  # two values differ if they are further apart than both of these
    distance: float = 0.0
    words: tuple[str, str] = "smaller", "larger"
    quality: str = ""  # what it measures, if its name does not say


_MEASURES = (
    _Measure("load_error", "load error"),
    _Measure("settling_time", "settling time", " s", words=("shorter", "longer")),
    _Measure("overshoot", "overshoot", " %", distance=2),
    _Measure("peak_sensitivity", "peak sensitivity", distance=0.1, quality="robustness"),
    _Measure("noise_gain", "noise gain", ratio=1.25, quality="noise at the actuator"),
)
_ROWS = {
    "load_error": "Load error (IAE)",
    "recovery_time": "Recovery time (s)",
    "overshoot": "Overshoot (%)",
    "rise_time": "Rise time (s)",
    "settling_time": "Settling time (s)",
    "phase_margin": "Phase margin (°)",
    "gain_margin": "Gain margin",
    "peak_sensitivity": "Peak sensitivity",
    "noise_gain": "Noise gain",
    "jitter": "Actuator's jitter",
}
_TERMS = (
    "The load error is the integrated absolute error (IAE) after a unit step at the plant's input. "
    "A smaller peak sensitivity means a more robust loop: 1.2 is very robust, and 2 is aggressive. "
    "The noise gain is the peak gain from the sensor to the actuator, and the jitter is the "
    "standard deviation by which the record's noise moves the actuator."
)


def baseline(named: dict[str, Design]) -> str:
    """The name of the design that the others are compared with."""
    return next((name for name in named if name.lower() == "present"), next(iter(named)))


def in_words(named: dict[str, Design]) -> Iterator[tuple[str, list[str]]]:
    """For each design but the baseline, a conclusion and the sentences that support it."""
    present = baseline(named)
    for name, design in named.items():
        if name != present:
            yield _compared(design, named[present], f"{name} controller", f"{present} controller")


def as_text(named: dict[str, Design]) -> str:
    parts = [
        "\n".join(bulleted(wrapped(head), items)) or wrapped(head)
        for head, items in in_words(named)
    ]
    rows = (
        f"  {label:<22}" + "".join(f"{cell:>14}" for cell in cells)
        for label, *cells in _table(named)
    )
    return "\n\n".join([*parts, "\n".join(rows)])


def as_html(named: dict[str, Design]) -> str:
    parts = []
    for head, items in in_words(named):
        listed = "".join(f"<li>{escape(item)}</li>" for item in items)
        parts.append(f'<p class="headline">{escape(head)}</p><ul>{listed}</ul>')
    rows = []
    for label, *cells in _table(named):
        tag = "td" if label else "th"
        values = "".join(
            f'<{tag} style="text-align:right">{escape(cell)}</{tag}>' for cell in cells
        )
        rows.append(f'<tr><th style="text-align:left">{escape(label)}</th>{values}</tr>')
    return f"{''.join(parts)}<table>{''.join(rows)}</table><p><small>{_TERMS}</small></p>"


def _compared(new: Design, old: Design, new_name: str, old_name: str) -> tuple[str, list[str]]:
    if not _same_plants(new, old):
        return f"The {new_name} and the {old_name} were judged on different plants.", [
            "So the figures below do not say which is better. Assess both on one plant for that."
        ]
    doubts = []
    if old.stability != STABLE:
        doubts.append(f"The verdict on the {old_name} is {old.stability}: {old.stability_reason}.")
    if old.stability == UNSTABLE:
        doubts.append(
            "If it runs well on the plant, its settings or the model are wrong: check both."
        )
    if new.stability != STABLE:
        return f"Do not switch to the {new_name}: its verdict is {new.stability}.", doubts
    if not all(loop.is_stable for loop in old._loops):
        return f"The {new_name} is stable, and on this model the {old_name} is not.", doubts

    better: list[str] = []
    worse: list[str] = []
    sentences = []
    for measure in _MEASURES:
        ours, theirs = _value(new, measure.attribute), _value(old, measure.attribute)
        low, high = sorted([ours, theirs])
        change = "about the same"
        if high > measure.ratio * low and high - low > measure.distance:
            (better if ours < theirs else worse).append(measure.quality or measure.name)
            change = measure.words[ours > theirs]
            if not measure.distance and 1.5 * low < high < 1e6 * low:
                change = f"{rounded(high / low, 2)} times {change}"
        values = (rounded(value, 3, measure.unit) for value in (ours, theirs))
        sentences.append(f"The {measure.name} is {change}: {' against '.join(values)}.")
    if better:
        head = f"The {new_name} is better than the {old_name} in {_listed(better)}."
        head += f" It is worse in {_listed(worse)}." if worse else ""
    else:
        head = f"The {new_name} is no better than the {old_name}."
        head += f" It is worse in {_listed(worse)}." if worse else " They are about equal."
    if new.warnings:
        head += " Read its warnings before you switch."
    if len(new.plants) > 1:
        doubts.append("Each figure is the worst among the plants.")
    return head, sentences + doubts


def _same_plants(first: Design, second: Design) -> bool:
    """A record that was identified twice gives two objects, so their figures are compared."""
    return len(first.plants) == len(second.plants) and all(
        one.kind == other.kind
        and np.isclose(one.gain, other.gain, rtol=0.02, atol=0)
        and abs(one.time_constant - other.time_constant) + abs(one.dead_time - other.dead_time)
        <= 0.02 * (one.time_constant + one.dead_time)
        for one, other in zip(first.plants, second.plants, strict=True)
    )


def _table(named: dict[str, Design]) -> Iterator[list[str]]:
    yield ["", *named]
    yield ["Verdict", *(design.stability for design in named.values())]
    for attribute, label in _ROWS.items():
        values = [_value(design, attribute) for design in named.values()]
        if attribute != "jitter" or any(values):
            yield [label, *map(rounded, values)]
        if attribute == "overshoot":
            gains = [gain for design in named.values() for gain in shown_gains(design)]
            for gain in sorted({min(gains), max(gains)} - {1}):
                values = [round(design.overshoot(gain), 1) for design in named.values()]
                yield [f"Overshoot, gain × {gain:g}", *map(rounded, values)]


def _value(design: Design, attribute: str) -> float:
    if attribute == "overshoot":
        return round(design.overshoot(), 1)
    return float(getattr(design, attribute))


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
