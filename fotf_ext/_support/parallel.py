"""Independent jobs, on whatever backend joblib is set to."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeVar

from fotf_ext._support.checks import shown
from fotf_ext._support.progress import progress_bar

Result = TypeVar("Result")


def run_all(
    work: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], n_jobs: int | None, title: str
) -> list[Result]:
    """`work(*job)` for each job, in order."""
    from joblib import Parallel, delayed

    if not (n_jobs is None or (isinstance(n_jobs, Integral) and n_jobs != 0)):
        raise ValueError(
            f"n_jobs must be None, a count of processes or -1 for all, not {shown(n_jobs)}"
        )
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that yields its results only at the end
        parallel = Parallel(n_jobs)
    results = []
    with progress_bar(len(jobs), title) as bar:
        for result in parallel(delayed(work)(*job) for job in jobs):
            results.append(result)
            bar.update()
    return results
