"""A design as text, and as HTML."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from fotf_ext._support.text import bulleted, table, wrapped
from fotf_ext.design.performance import reachable_load_error
from fotf_ext.design.pid import StandardForm, is_fractional
from fotf_ext.design.prediction import Prediction, shown_gains
from fotf_ext.design.verdict import STABLE, UNSTABLE
from fotf_ext.systems import FOTF

Rows = list[tuple[str, str]]

_SCREEN = 32  # lines
_UNITS = {"phase_margin": "°", "crossover": " rad/s", "overshoot": " %"}
_ACTIONS = {"reverse": "falls", "direct": "rises"}
# Radians of the crossover after which a load's error is said to hardly decay.
_SLOW_RECOVERY = 100


def summarise(design: Prediction, full: bool = False) -> str:
    verdict = wrapped(f"Verdict: {design.stability}; {design.stability_reason}.")
    parts = [
        [verdict, wrapped(f"Next: {' '.join(next_steps(design))}")],
        bulleted("Warnings", design.warnings),
        [f"Controller: {design.structure}, sample time {design.dt:.6g} s"],
    ]
    parts[-1] += table(parameter_figures(design, full))
    if len(design.plants) == 1:
        parts.append(["Plant and loop", *table(plant_figures(design) + loop_figures(design, full))])
    else:
        for number, one in enumerate(design.per_plant, 1):
            rows = plant_figures(one) + loop_figures(one, full)
            parts.append([f"Plant {number} and its loop", *table(rows)])
    text = "\n\n".join("\n".join(lines) for lines in parts if lines)
    room = np.inf if full else _SCREEN - len(text.splitlines()) - 1
    return "\n\n".join([text, *_assumptions(design.assumptions, room)])


def next_steps(design: Prediction) -> Iterator[str]:
    """What the user should do now, in sentences."""
    if design.stability == UNSTABLE:
        yield "Do not run this controller. Lower its gain, or tune for a slower loop."
        return
    if design.stability != STABLE:
        yield "Do not run this controller until the doubt above is cleared."
        return
    first = "Read the warnings. Then try" if design.warnings else "Try"
    yield f"{first} the controller on the plant, with limits on the actuator."
    loop = max(design.per_plant, key=lambda one: one.load_error)._loop
    if np.isinf(design.load_error):
        yield "A constant load leaves an error for good, as there is no integral action."
    elif design.recovery_time * loop.speed > _SLOW_RECOVERY:
        yield "A load leaves an error that hardly decays."
    if design._asked.get("focus") == "load":
        return
    if np.isfinite(reachable := reachable_load_error(loop)):
        factor, tuner = design.load_error / reachable, 'OptimalTuner with focus="load" would'
        if np.isinf(factor):
            yield f"{tuner} remove it."
        elif factor > 2:
            yield f"{tuner} make the load error about {float(f'{factor:.2g}'):g} times smaller."


def parameter_figures(design: Prediction, full: bool = True) -> Rows:
    """Labels and values of what defines the controller."""
    params, rows = dict(design.params), []
    if design.tau is not None:
        rows.append(("Control law", _law(design)))
        params |= {"tau": design.tau} if params.get("kd") else {}
    elif terms := design._loop.controller.terms:
        rows.append(("Control law", f"u = C*(r - y){' + F*r' * bool(design._setpoint_terms)}"))
        rows.append(("C", " + ".join(map(_rounded, terms))))
        rows += [("F", _rounded(term)) for term in design._setpoint_terms]
    if params:
        rows.append(("Values", _listed(params)))
    if (form := StandardForm.of(design.params, design.tau)) is not None:
        shown = {
            name: form[name] for name in ("Kc", "Ti", "Td", "Tf") if 0 < abs(form[name]) < np.inf
        }
        weights = {name: form[name] for name in ("b", "c")[: 1 + bool(form["Td"])]}
        times = ", ".join(f"{k} = {v:.4g}{' s' * (k != 'Kc')}" for k, v in shown.items())
        rows.append(("Standard form", f"{times}, {_listed(weights)}"))
        action = (
            f"{form.action}: the actuator's value {_ACTIONS[form.action]} as the measurement rises"
        )
        rows.append(("Action", action))
    if full and _is_approximated(design):
        rule, (low, high) = design.approximation, design.approximation.band
        text = f"{type(rule).__name__} of order {rule.order}, from {low:.3g} to {high:.3g} rad/s"
        rows.append(("Approximation", text))
    return rows


def plant_figures(design: Prediction) -> Rows:
    plant = design.plant
    gain = f"{plant.gain:.4g}{' per second' * (plant.kind == 'integrating')}"
    times = f"time constant {plant.time_constant:.4g} s, dead time {plant.dead_time:.3g} s"
    return [("Plant", f"{plant.kind}, gain {gain}, {times}")]


def loop_figures(design: Prediction, full: bool = True) -> Rows:
    """Labels and values, with units, of what the plant predicts."""

    def wanted(name: str, unit: str) -> str:
        return f" (wanted {design._asked[name]:.4g}{unit})" if name in design._asked else ""

    gains = shown_gains(design)
    overshoots = ", ".join(_overshoot_text(design.overshoot(gain)) for gain in gains)
    # A record's model leans to the longest dead time that the record allows.
    evidence = design.plant._evidence
    least = "at least " * (evidence.source == "record" and not evidence.exact)
    least *= design.stability == STABLE
    margin = "none: the loop's gain never crosses 1"
    if crosses := np.isfinite(design.crossover):
        margin = (
            f"{least}{design.phase_margin:.1f}°{wanted('phase_margin', '°')} at a crossover of "
            f"{design.crossover:.4g} rad/s{wanted('crossover', ' rad/s')}"
        )
    room = f"{least * (design.gain_margin > 1)}{design.gain_margin:.3g}"
    noise = f"gain {design.noise_gain:.3g}"
    if design.jitter:
        noise += f"; the actuator jitters by {design.jitter:.3g} (standard deviation, in its units)"
    rows = [
        ("Phase margin", margin),
        (
            "Gain margin",
            f"{room if design.gain_margin < 1e6 else 'over 1e6'}, with a peak sensitivity of "
            f"{design.peak_sensitivity:.3g}",
        ),
        (
            "Overshoot",
            f"{overshoots} at {', '.join(f'{gain:g}' for gain in gains)} times the gain"
            f"{wanted('overshoot', ' %')}",
        ),
        (
            "Set-point step",
            f"rise time {_seconds(design.rise_time)}{wanted('rise_time', ' s')}, "
            f"settling time {_seconds(design.settling_time)}{wanted('settling_time', ' s')}",
        ),
        (
            "Load error",
            f"{design.load_error:.4g} (IAE after a unit step), recovery time "
            f"{_seconds(design.recovery_time)}"
            if np.isfinite(design.load_error)
            else "infinite, with no recovery",
        ),
        ("Noise", noise),
    ]
    if full and crosses:
        rows.append(("Phase slope", f"{design.phase_slope:.1f}° a decade"))
    if full and not np.isnan(design.loss):
        rows.append(("Loss", f"{design.loss:.5g}"))
    return rows


def interval_figures(intervals: Any) -> tuple[str, list[tuple[str, str]]]:
    """A title, and labels and values, for the table that an estimator's `intervals` returns."""
    if "level" not in getattr(intervals, "attrs", ()):
        raise ValueError("intervals must be the table that the estimator's intervals() returns")
    rows = [
        (name, f"{low:.4g} to {high:.4g}{_UNITS.get(name.split()[0], '')}")
        for name, (_, low, high) in intervals.iterrows()
    ]
    return f"Error bars ({100 * intervals.attrs['level']:g} %)", rows


def summary_html(design: Prediction) -> str:
    """For Jupyter, which brings its own style."""
    rows = [("Controller", f"{design.structure}, sample time {design.dt:.6g} s")]
    rows += parameter_figures(design, False)
    for one in design.per_plant:
        rows += plant_figures(one) + loop_figures(one, False)
    parts = [verdict_html(design), f"<p><b>Next:</b> {escape(' '.join(next_steps(design)))}</p>"]
    parts += [list_html("Warnings", design.warnings), table_html(rows)]
    if design.assumptions:
        parts += [
            "<details>",
            list_html("Assumptions", design.assumptions, "summary"),
            "</details>",
        ]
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


def _assumptions(sentences: Sequence[str], room: float) -> list[str]:
    """As many as fit in `room` lines. The last ones are the most particular, and are kept first."""
    for first in range(len(sentences) + 1):
        more = f" ({first} more with full=True)" * bool(first)
        text = "\n".join(bulleted(f"Assumptions{more}", sentences[first:]))
        if text.count("\n") < room:
            break
    return [text or f"Assumptions: {first}, shown with full=True"] if sentences else []


def _law(design: Prediction) -> str:
    """With r the set-point and y the measurement."""
    params = design.params

    def error(weight: str) -> str:
        return "(r - y)" if params.get(weight, 1) == 1 else f"({weight}*r - y)"

    integral, derivative = (f"s^{order}" if order in params else "s" for order in ("lam", "mu"))
    law = f"u = kp*{error('b')}"
    if "ki" in params:
        law += f" + ki/{integral}*(r - y)"
    if params.get("kd"):
        law += f" + kd*{derivative}/(1 + tau*{derivative})*{error('c')}"
    return law


def _is_approximated(design: Prediction) -> bool:
    if design.tau is not None:
        return is_fractional(design.params)
    return any(
        not isinstance(term, FOTF) or (np.r_[term.num_orders, term.den_orders] % 1).any()
        for term in design._loop.controller.terms
    )


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in values.items())


def _rounded(system: object) -> str:
    """Its formula, with each number cut to five digits."""
    return re.sub(r"\d+\.\d{6,}(e[-+]?\d+)?", lambda number: f"{float(number[0]):.5g}", str(system))


def _seconds(time: float) -> str:
    return f"{float(f'{time:.3g}'):g} s" if np.isfinite(time) else "none"


def _overshoot_text(percent: float) -> str:
    if np.isinf(percent):
        return "unstable"
    return "undefined" if np.isnan(percent) else f"{percent:.1f} %"
