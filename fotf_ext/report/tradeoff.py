"""The figure of a sweep."""

from typing import Any

import numpy as np

from fotf_ext._support.checks import shown
from fotf_ext.design.verdict import STABLE
from fotf_ext.report.style import axes_or_new, label_axes, legend, line, printable

_LABELS = {
    "crossover": "Crossover asked for (rad/s)",
    "phase_margin": "Phase margin asked for (°)",
    "achieved_crossover": "Crossover (rad/s)",
    "achieved_phase_margin": "Phase margin (°)",
    "gain_margin": "Gain margin (factor)",
    "peak_sensitivity": "Peak sensitivity (factor)",
    "noise_gain": "Noise gain (input units per output unit)",
    "achieved_overshoot": "Overshoot (%)",
    "overshoot_spread": "Overshoot spread (points)",
    "loss": "Loss",
}
_MARKERS = "os^Dv"


def tradeoff_plot(
    table: Any,
    x: str = "achieved_crossover",
    y: str = "peak_sensitivity",
    ax: Any = None,
    *,
    by: str | None = None,
) -> Any:
    """Draw one column of a sweep against another. A hollow marker is not proven stable.

    Parameters
    ----------
    table : pandas.DataFrame
        From `sweep`. Fits that failed are left out.
    x, y : str
        Columns of numbers; speed against robustness by default.
    ax : matplotlib axes, optional
    by : str, optional
        A column with one curve for each of its values. By default, the first of ``structure``,
        ``phase_margin`` and ``log`` that varies and is not on an axis.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> est = fo.IsoIDFRIT("pi", random_state=0)
    >>> table = fo.sweep(est, fo.fotf("exp(-s)/(10s + 1)"), crossover=[0.1, 0.3])
    >>> fo.tradeoff_plot(table).get_xlabel()
    'Crossover (rad/s)'
    """
    columns = list(getattr(table, "columns", ()))
    if "stability" not in columns:
        raise ValueError(f"tradeoff_plot takes the table that sweep returns, not {shown(table)}")
    for name in (x, y, by or x):
        if name not in columns:
            raise ValueError(f"the table has no column {shown(name)}; it has {', '.join(columns)}")
    table = table[table["stability"].notna()]
    usual = [name for name in ("structure", "phase_margin", "log") if name in columns]
    varying = [name for name in usual if len(set(map(str, table[name]))) > 1]
    by = by or next((name for name in varying if name not in (x, y)), None)
    groups = np.array([_name(by, value) for value in table[by]] if by else [""] * len(table))
    across, up = (_numbers(table, name) for name in (x, y))
    proven, ax = (table["stability"] == STABLE).to_numpy(dtype=bool), axes_or_new(ax)

    for index, group in enumerate(dict.fromkeys(groups.tolist())):
        rows = np.flatnonzero(groups == group)
        rows = rows[np.argsort(across[rows])]
        style = line(index + 1) | {"marker": _MARKERS[index % len(_MARKERS)]}
        ax.plot(across[rows], up[rows], **style, label=group or None)
        rows = rows[~proven[rows]]
        ax.plot(across[rows], up[rows], **style | {"linestyle": ""}, markerfacecolor="white")
    if not proven.all():
        ax.plot([], [], "o", color="0.4", markerfacecolor="white", label="not proven stable")
    legend(ax)
    label_axes(ax, _LABELS.get(x, x), _LABELS.get(y, y))
    return ax


def _name(column: str | None, value: Any) -> str:
    # The column comes first, as matplotlib drops a label that begins with an underscore.
    return f"{column}: {printable(str(getattr(value, '__name__', value)))}"


def _numbers(table: Any, name: str) -> Any:
    try:
        return table[name].to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"the column {shown(name)} does not hold numbers: use it as by") from None
