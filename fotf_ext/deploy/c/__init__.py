"""A controller as C99 source."""

import math
import os
import re
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from fotf_ext._support.checks import Interval, interval, within_limits
from fotf_ext._support.files import write_sources
from fotf_ext.deploy.factors import on_unit_circle
from fotf_ext.deploy.ordering import magnification
from fotf_ext.deploy.realisation import LARGEST_ERROR, Realisation, Section, realise

CTYPES = ("float", "double")

_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while"
)
_LARGEST = 3e38  # for double too, since an AVR's double is a float

_ADD = """
/* Kahan's sum. A slow state moves by less than its last digit in a sample, and would stall. */
static void add(${real} x[2], ${real} change)
{
    const ${real} owed = change + x[1];
    const ${real} sum = x[0] + owed;
    x[1] = owed - (sum - x[0]);
    x[0] = sum;
}
"""
_FIRST_ORDER = """
/* One sample of b / (delta + a). */
static ${real} first_order(${real} x[2], ${real} v, ${real} a, ${real} b)
{
    const ${real} output = x[0];
    add(x, b * v - a * output);
    return output;
}
"""
_SECOND_ORDER = """
/* One sample of (b1 delta + b0) / (delta^2 + a1 delta + a0). */
static ${real} second_order(${real} x[2], ${real} next[2], ${real} v,
                          ${real} a1, ${real} a0, ${real} b1, ${real} b0)
{
    const ${real} output = x[0];
    add(x, b1 * v - a1 * output + next[0]);
    add(next, b0 * v - a0 * output);
    return output;
}
"""


def export_c(
    controller: Any,
    folder: str | os.PathLike[str],
    name: str = "controller",
    limits: Interval | None = None,
    ctype: str = "float",
    *,
    u0: float | None = None,
    force: bool = False,
) -> tuple[Path, Path]:
    """Write a controller as a C99 header and source that behave as `RealTimeController` does.

    Parameters
    ----------
    controller : SampledSystem, or a discrete StateSpace or TransferFunction
        Such as ``design.controller``.
    folder : path
        Where to write ``NAME.h`` and ``NAME.c``. It is made if need be.
    name : str
        A C identifier. The code defines ``NAME_state``, ``NAME_reset``, ``NAME_take_over`` and
        ``NAME_update``.
    limits : (float, float), optional
        The least and the greatest output, in the actuator's units. Either may be None.
    ctype : {"float", "double"}
        The type of all arithmetic.
    u0 : float, optional
        The operating point: the output at rest, such as ``design.u0``. The default is 0.
    force : bool
        Overwrite files of these names that fotf_ext did not write.

    Returns
    -------
    header, source : Path
    """
    paths = c_paths(folder, name)
    if ctype not in CTYPES:
        raise ValueError(f"ctype must be 'float' or 'double', not {ctype!r}")
    limits = interval(limits, "limits")
    u0 = 0.0 if u0 is None else within_limits(u0, "u0", limits)
    form = realise(controller)
    if ctype == "float":
        _require_single_precision(form)

    fields = _fields(form, name, limits, u0, ctype)
    texts = {}
    for path in paths:
        template = resources.files(__package__) / f"controller{path.suffix}.in"
        texts[path] = Template(template.read_text("utf-8")).substitute(fields)
    write_sources(texts, force or all(_is_replaceable(path, text) for path, text in texts.items()))
    return paths


def c_paths(folder: str | os.PathLike[str], name: str) -> tuple[Path, Path]:
    """The header and the source of the controller called `name`."""
    valid = isinstance(name, str) and re.fullmatch("[A-Za-z_][A-Za-z0-9_]{0,62}", name)
    if not valid or _KEYWORDS.fullmatch(name):
        raise ValueError(
            "the name must be a C identifier (up to 63 ASCII letters, digits and underscores, "
            f"not starting with a digit, and not a keyword), not {name!r}"
        )
    return Path(folder) / f"{name}.h", Path(folder) / f"{name}.c"


def _is_replaceable(path: Path, text: str) -> bool:
    """Whether `path` is free or holds an earlier export, which has the same first line."""
    return not path.exists() or path.read_bytes().startswith(text.partition("\n")[0].encode())


def _require_single_precision(form: Realisation) -> None:
    def rounded(sections: tuple[Section, ...]) -> tuple[Section, ...]:
        return tuple(Section(_singles(a), _singles(b), direct) for a, b, direct in sections)

    single = form._replace(
        gain=_singles((form.gain,))[0], shaping=rounded(form.shaping), memory=rounded(form.memory)
    )
    delta = on_unit_circle(np.geomspace(1e-9, 3.0, 200))
    exact = form(delta)
    with np.errstate(all="ignore"):
        faithful = np.abs(single(delta) - exact) <= 1e-2 * np.abs(exact)
    radii = [np.abs(1 + np.roots((1, *section.a))).max() for section in single.shaping]
    noise = np.finfo(np.float32).eps * magnification(form.shaping)
    if not faithful.all() or noise > 1e-2 or max(radii, default=0) > 1:
        raise ValueError(
            "single precision would change this controller by more than 1 %; export it as double"
        )


def _singles(values: tuple[float, ...]) -> tuple[float, ...]:
    with np.errstate(over="ignore"):
        return tuple(np.array(values, dtype=np.float32).tolist())


def _literal(value: float, ctype: str) -> str:
    """The shortest C constant that holds the value."""
    if abs(value) > _LARGEST:
        raise ValueError(f"{value:g} is too large for the C code; rescale the signals")
    if ctype == "double":
        return repr(float(value))
    single = np.float32(value)
    return f"{single!s}f"


def _fields(
    form: Realisation, name: str, limits: Interval, u0: float, ctype: str
) -> dict[str, object]:
    """What the templates leave open."""

    def number(value: float) -> str:
        return _literal(value, ctype)

    def lines(statements: list[str]) -> str:
        return "".join(f"    {statement}\n" for statement in statements)

    calls, heads, index = [], [], 0
    for a, b, direct in form.shaping + form.memory:
        function = "first_order" if len(a) == 1 else "second_order"
        states = [f"state->x[{index + offset}]" for offset in range(len(a))]
        arguments = ", ".join([*states, "v", *map(number, a + b)])
        calls.append(f"v {'+=' if direct else '='} {function}({arguments});")
        heads.append(index)
        index += len(a)
    count = len(form.shaping)
    if form.memory:
        calls[-1] = calls[-1].removeprefix("v += ")  # nothing reads the last section's output

    orders = {len(section.a) for section in form.shaping + form.memory}
    helpers = _ADD * bool(orders) + _FIRST_ORDER * (1 in orders) + _SECOND_ORDER * (2 in orders)
    settled_states, settled_output = form.settled_shaping()
    bounds = [(sign, end) for sign, end in zip("<>", limits, strict=True) if math.isfinite(end)]
    return {
        "name": name,
        "upper_name": name.upper(),
        "real": ctype,
        "size": max(form.order, 1),
        "dt": f"{form.dt:.9g}",
        "dt_literal": number(form.dt),
        "limits": f"{limits[0]:.9g} to {limits[1]:.9g}" if bounds else "none",
        "u0": f"{u0:.9g}",
        "u0_literal": number(u0),
        "largest": number(_LARGEST),
        "largest_error": number(LARGEST_ERROR),
        "clip": lines(
            [f"if (u {sign} {number(end)}) return {number(end)};" for sign, end in bounds]
        ),
        "helpers": Template(helpers).substitute(real=ctype),
        "settle": lines(
            [f"state->x[{i}][0] = {number(x)} * error;" for i, x in enumerate(settled_states)]
        ),
        "settled_output": number(settled_output),
        "held": lines([f"held += state->x[{head}][0];" for head in heads[count:]]),
        "gain": number(form.gain),
        "shaping": lines(calls[:count]),
        "memory": lines(calls[count:]),
    }
