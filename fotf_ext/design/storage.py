"""A design as a versioned JSON file. docs/saved-designs.md describes the format."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import control
import numpy as np

from fotf_ext import systems
from fotf_ext.design.prediction import Prediction
from fotf_ext.design.reference import Reference
from fotf_ext.design.sampled_loop import Controller, SampledLoop
from fotf_ext.plant.cascade import Cascade
from fotf_ext.systems import FOTF, Approximation, SampledSystem, delay

FORMAT, VERSION = "fotf_ext design", 1
_LARGEST_FILE = 50_000_000
_PLAIN = ("structure", "params", "stability", "stability_reason", "u0", "y0")

Json = dict[str, Any]


def encode_design(design: Prediction) -> bytes:
    content = _encode(design)
    document = {"format": FORMAT, "version": VERSION, **content, "sha256": _checksum(content)}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return ("{\n  " + ",\n  ".join(lines) + "\n}\n").encode()


def read_design(path: str | os.PathLike[str]) -> Json:
    """The fields of the design that is saved in `path`."""
    document = _read(Path(path))
    version = document.pop("version", None)
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the {VERSION} that this release "
            "reads: upgrade fotf_ext"
        )
    damaged = f"{path} is damaged or was edited"
    if version != VERSION or document.pop("sha256", None) != _checksum(document):
        raise ValueError(
            f"{damaged}: its version or checksum does not match. Restore it, or tune and save "
            "again; evaluate(params) makes a design with other parameters"
        )
    try:
        return _decode(document)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{damaged}: {error!r:.200}") from None


def _read(path: Path) -> Json:
    with path.open("rb") as file:
        raw = file.read(_LARGEST_FILE)
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or not a saved design: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise ValueError(
            f"{path} is not a saved design: Prediction.save and tune --save write those"
        )
    return document


def _checksum(content: Json) -> str:
    """Of the values alone, so that a tool may re-indent the file or write 1.0 as 1."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _encode(design: Prediction) -> Json:
    loop, reference, matrices = design._loop, design._reference, design.controller.to_ss()
    return {
        **{name: getattr(design, name) for name in _PLAIN},
        "loss": design.loss if np.isfinite(design.loss) else None,
        "warnings": design.warnings,
        "assumptions": design.assumptions,
        "gain_range": design.gain_range,
        "dt": design.dt,
        "approximation": {
            "kind": type(design.approximation).__name__,
            **asdict(design.approximation),
        },
        "terms": [_encode_fotf(term) for term in loop.controller.terms],
        "controller": {name: getattr(matrices, name).tolist() for name in "ABCD"},
        "reference": {
            "loop": _encode_fotf(reference.loop),
            "phase_margin": reference.phase_margin,
            "crossover": reference.crossover,
        },
        "plant": {name: getattr(loop.plant, name) for name in ("sections", "weights", "delay")},
        "horizon": design._horizon,
        "lowest_frequency": loop.slowest,
    }


def _decode(content: Json) -> Json:
    dt, plant, reference = content["dt"], content["plant"], content["reference"]
    states = len(content["controller"]["A"])
    shapes = {"A": (states, states), "B": (states, 1), "C": (1, states), "D": (1, 1)}
    matrices = [np.reshape(content["controller"][name], shape) for name, shape in shapes.items()]
    controller = Controller(
        tuple(map(_decode_fotf, content["terms"])),
        _decode_approximation(content["approximation"]),
        SampledSystem(control.ss(*matrices, dt, remove_useless_states=False)),
    )
    sections = tuple(map(tuple, plant["sections"]))
    response = Cascade(sections, tuple(plant["weights"]), plant["delay"], dt)
    return dict(
        **{name: content[name] for name in _PLAIN},
        loss=np.inf if content["loss"] is None else content["loss"],
        warnings=tuple(content["warnings"]),
        assumptions=tuple(content["assumptions"]),
        gain_range=content["gain_range"] and tuple(content["gain_range"]),
        data=None,
        denoised=None,
        _loop=SampledLoop(controller, response, content["lowest_frequency"]),
        _reference=Reference(
            _decode_fotf(reference["loop"]), reference["phase_margin"], reference["crossover"]
        ),
        _horizon=int(content["horizon"]),
    )


def _encode_fotf(system: FOTF) -> Json:
    return {
        "num": np.column_stack([system.num, system.num_orders, system.num_delays]).tolist(),
        "den": np.column_stack([system.den, system.den_orders, system.den_delays]).tolist(),
    }


def _decode_fotf(content: Json) -> FOTF:
    num, den = (np.reshape(content[side], (-1, 3)) for side in ("num", "den"))
    if not len(num):
        return FOTF([0], [0], [1], [0])
    if not (num[:, 2].any() or den[:, 2].any()):
        return FOTF(num[:, 0], num[:, 1], den[:, 0], den[:, 1])
    top, bottom = (
        sum(FOTF([size], [order], [1], [0]) * delay(lag) for size, order, lag in rows)
        for rows in (num, den)
    )
    return systems.fotf(top / bottom)


def _decode_approximation(content: Json) -> Approximation:
    fields = dict(content)
    kind = getattr(systems, fields.pop("kind"))
    if not issubclass(kind, Approximation):
        raise TypeError("the approximation's kind is unknown")
    return kind(**fields)
