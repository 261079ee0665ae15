"""What all figures share. Lines differ in dash and lightness, so that greyscale loses nothing."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from fotf_ext._support.arrays import Real

_COLOURS = ("#0072b2", "#000000", "#d55e00", "#009e73", "#cc79a7")
_DASHES = ("--", "-", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
REFERENCE: dict[str, Any] = {"color": "0.75", "linewidth": 4, "linestyle": "-", "zorder": 1.5}
GUIDE: dict[str, Any] = {"color": "0.4", "linewidth": 0.8, "linestyle": ":"}
MARK: dict[str, Any] = {"color": "#d55e00", "linewidth": 2, "linestyle": "-", "marker": "_"}
_MOST_POINTS = 3000


def line(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % 5], "linestyle": _DASHES[index % 5], "linewidth": 1.5}


def axes_or_new(ax: Any, rows: int = 1, columns: int = 1) -> Any:
    """`ax` if given, or else new axes, in the shape that `plt.subplots` gives them."""
    if ax is None:
        size = (1.6 + 4.8 * columns, 2.4 + 1.2 * rows)
        return plt.subplots(rows, columns, sharex="col", figsize=size, layout="constrained")[1]
    if np.size(ax) != rows * columns:
        raise ValueError(
            f"ax must be {rows * columns} matplotlib axes for this figure, not {np.size(ax)}"
        )
    return np.squeeze(np.reshape(ax, (rows, columns)))[()]


def legend(ax: Any, where: str = "best") -> None:
    """Of the labelled curves, if there are any, as plain text."""
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(loc=where, fontsize="small").get_texts():
            text.set_parse_math(False)


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Label the axes with plain text, whatever dollar signs a column's name holds."""
    ax.set_xlabel(x, parse_math=False, usetex=False)
    ax.set_ylabel(y, parse_math=False, usetex=False)
    ax.grid(True, color="0.9")


def printable(name: str, longest: int = 40) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def thinned(time: Real, values: Real) -> tuple[Real, Real]:
    """A few thousand points that keep every peak."""
    block = len(values) // (_MOST_POINTS // 2)
    if block < 3:
        return time, values
    blocks = values[: len(values) // block * block].reshape(-1, block)
    starts = block * np.arange(len(blocks))
    kept = np.unique(
        [*(starts + blocks.argmin(1)), *(starts + blocks.argmax(1)), 0, len(values) - 1]
    )
    return time[kept], values[kept]
