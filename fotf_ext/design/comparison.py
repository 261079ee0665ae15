"""Several designs side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

from fotf_ext._support.checks import shown
from fotf_ext.design.design import Design

_COLUMNS = (
    "structure stability load_error recovery_time overshoot overshoot_spread rise_time "
    "settling_time phase_margin crossover gain_margin peak_sensitivity noise_gain jitter dt"
)


def compare(designs: Mapping[Any, Design] | Iterable[Design]) -> Any:
    """Put the figures of several designs in one table.

    Parameters
    ----------
    designs : dict or list of Design
        A dict's keys name the rows. A fitted estimator stands for its design. For a fair
        comparison, all should be for the same plant.

    Returns
    -------
    pandas.DataFrame
        One row for each design. The columns are named as the attributes of `Design`:
        ``structure``, ``stability``, ``load_error``, ``recovery_time``, ``overshoot``,
        ``overshoot_spread``, ``rise_time``, ``settling_time``, ``phase_margin``, ``crossover``,
        ``gain_margin``, ``peak_sensitivity``, ``noise_gain``, ``jitter`` and ``dt``.

    Examples
    --------
    >>> plant = "2exp(-s)/(10s + 1)"
    >>> present = fo.assess(fo.pid(1, 10), plant)
    >>> new = fo.OptimalTuner("pi", random_state=0).fit(plant).design_
    >>> table = fo.compare({"present": present, "new": new})
    >>> bool(table.load_error["new"] < table.load_error["present"] / 3)
    True
    """
    import pandas as pd  # slow to import, and seldom needed

    named: dict[Any, Any] = {}
    if isinstance(designs, Iterable):
        named = dict(designs if isinstance(designs, Mapping) else enumerate(designs))
    found = [getattr(design, "design_", design) for design in named.values()]
    if not found or not all(isinstance(design, Design) for design in found):
        raise ValueError(
            "compare takes a dict of designs, such as {'present': assess(pid(3, 120), data), "
            f"'new': est.design_}}, not {shown(designs)}"
        )
    columns = _COLUMNS.split()
    rows = [
        [design.overshoot() if name == "overshoot" else getattr(design, name) for name in columns]
        for design in found
    ]
    return pd.DataFrame(rows, index=list(named), columns=columns)
