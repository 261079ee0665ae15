"""A progress bar that appears only when a search is slow and somebody is watching."""

import sys
import warnings
from typing import Any


def progress_bar(total: int | None, description: str) -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and falls back on text, which Jupyter shows well enough.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, desc=description, delay=2, leave=False, disable=not watched)
