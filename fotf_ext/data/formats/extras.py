"""The libraries for the rarer formats, which are installed only on request."""

from importlib import import_module
from typing import Any


def library(module: str, what: str) -> Any:
    """Import the `module` that reads `what`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"it is {what}, which needs the package {module.partition('.')[0]}: install it with "
            'pip install "fotf_ext[formats]"'
        ) from None
