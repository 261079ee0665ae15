"""pyswarms, kept from touching the working folder, logging and the global random state."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fotf_ext._support.arrays import Real

_LOCK = threading.RLock()
_LOGGING = Path(__file__).with_name("pyswarms_logging.yaml")
# Clerc and Kennedy's constriction values.
_OPTIONS = {"c1": 1.49, "c2": 1.49, "w": 0.72}


def fly(cost: Callable[[Real], Real], starts: Real, steps: int, seed: int) -> Real:
    """Minimise over the unit cube from the rows of `starts`; return each particle's best point."""
    particles, dimensions = starts.shape
    with _contained(seed):
        from pyswarms.single import GlobalBestPSO

        swarm = GlobalBestPSO(
            particles,
            dimensions,
            dict(_OPTIONS),
            bounds=(np.zeros(dimensions), np.ones(dimensions)),
            bh_strategy="intermediate",
            init_pos=starts.copy(),
        )
        # pyswarms draws them from 0 to 1, which would throw every particle into one corner.
        swarm.swarm.velocity = 0.2 * (swarm.swarm.velocity - 0.5)
        swarm.optimize(cost, steps, verbose=False)
    return np.array(swarm.swarm.pbest_pos)


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    with _LOCK:
        state, setting = np.random.get_state(), os.environ.get("LOG_CFG")  # noqa: NPY002
        os.environ["LOG_CFG"] = str(_LOGGING)
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
            if setting is None:
                del os.environ["LOG_CFG"]
            else:
                os.environ["LOG_CFG"] = setting
