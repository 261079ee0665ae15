"""Fractional-order systems for python-control, and iso-damping tuning from one record."""

import importlib
import importlib.util
from typing import Any

__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    for folder in ("systems", "data", "tuning", "modelling", "deploy", "report"):
        if importlib.util.find_spec(f"{__name__}.{folder}"):
            module = importlib.import_module(f"{__name__}.{folder}")
            if name in getattr(module, "__all__", ()):
                return getattr(module, name)
    raise AttributeError(name)
