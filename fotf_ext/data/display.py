"""A record as a notebook shows it: a small table, with a sketch of each signal."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from fotf_ext.data.values import Signal

_WIDTH, _HEIGHT = 320, 40  # pixels
_LEFT = ' style="text-align:left"'


def record_html(
    title: str, signals: Mapping[str, Signal], names: Mapping[str, str], warnings: Sequence[str]
) -> str:
    """HTML with no script or style sheet, in the colour of the text around it."""
    rows = "".join(
        f"<tr><th{_LEFT}>{role}</th><td{_LEFT}>{_text(names.get(role, ''))}</td>"
        f"<td>{signal.min():.5g}</td><td>{signal.max():.5g}</td><td>{_sketch(signal)}</td></tr>"
        for role, signal in signals.items()
    )
    repairs = "".join(f"<li>{_text(warning)}</li>" for warning in warnings)
    # These classes keep MathJax away from a name that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>Experiment</b>: {_text(title)}</p>'
        f"<table><thead><tr><th></th><th{_LEFT}>{'name' if names else ''}</th><th>min</th>"
        f"<th>max</th><th></th></tr></thead><tbody>{rows}</tbody></table>"
        f"{f'<ul>{repairs}</ul>' if repairs else ''}</div>"
    )


def _text(text: str) -> str:
    return escape(text.encode(errors="replace").decode())


def _sketch(signal: Signal) -> str:
    """The signal's envelope at each pixel, so that one stray sample in millions still shows."""
    starts = np.unique(np.linspace(0, len(signal) - 1, _WIDTH).astype(int))
    ends = np.array([np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)])
    ends /= abs(ends).max() or 1
    shares = (ends - ends.min()) / np.ptp(ends) if np.ptp(ends) else np.full_like(ends, 0.5)
    across = 1 + (_WIDTH - 2) * starts / (len(signal) - 1)
    down = 1 + (_HEIGHT - 2) * (1 - shares)
    outline = zip(np.r_[across, across[::-1]], np.r_[down[0], down[1, ::-1]], strict=True)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in outline)
    return (
        f'<svg width="{_WIDTH}" height="{_HEIGHT}" xmlns="http://www.w3.org/2000/svg">'
        f'<polygon points="{points}" fill="currentColor" stroke="currentColor"/></svg>'
    )
