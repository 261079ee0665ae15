"""A progress bar that appears only when a search is slow and somebody is watching."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(total: int | None, description: str) -> Iterator[Any]:
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and falls back on text, which Jupyter shows well enough.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    with tqdm(total=total, desc=description, delay=2, leave=False, disable=not watched) as bar:
        try:
            yield bar
        finally:
            bar.total = None  # in Jupyter, a bar that ends early would stay, in red
