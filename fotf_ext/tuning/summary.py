"""A design as text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from fotf_ext.tuning.design import Design

_WIDTH = 96


def shown_gains(design: Design) -> list[float]:
    """The plant gains at which a design is shown."""
    return sorted({1.0, *(design.gain_range or (0.5, 1.5))})


def loop_figures(design: Design) -> list[tuple[str, str]]:
    """Labels and values, with units, of what the record predicts."""
    wanted, gains = design._reference, shown_gains(design)
    overshoots = [design.overshoot(gain) for gain in gains]
    listed = ", ".join("unstable" if np.isinf(value) else f"{value:.1f} %" for value in overshoots)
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


def summarise(design: Design) -> str:
    lines = _wrapped([f"Verdict: {design.stability}; {design.stability_reason}."], "")
    if design.warnings:
        lines += ["", "Warnings", *_wrapped(design.warnings, "  - ")]
    lines += ["", f"Controller: {design.structure}, sampled every {design.dt:.6g} s"]
    lines += [f"  {name:<18}{value:.6g}" for name, value in design.params.items()]
    lines += ["", "The loop, as the record predicts it"]
    lines += [f"  {label:<18}{value}" for label, value in loop_figures(design)]
    lines += ["", "Assumptions", *_wrapped(design.assumptions, "  - ")]
    return "\n".join(lines)


def _wrapped(sentences: Iterable[str], bullet: str) -> list[str]:
    indent = " " * max(len(bullet), 2)
    return [
        textwrap.fill(sentence, _WIDTH, initial_indent=bullet, subsequent_indent=indent)
        for sentence in sentences
    ]
