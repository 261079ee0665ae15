"""The libraries for the rarer formats, which are installed only on request."""

from importlib import import_module
from typing import Any

from fotf_ext._support.text import how_to_install


def library(module: str, what: str) -> Any:
    """Import the `module` that reads `what`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise ValueError(
            f"it is {what}, which needs the package {package}: {how_to_install(package, 'formats')}"
        ) from None
