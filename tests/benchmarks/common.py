"""What the tuning benchmarks share: the import path, quiet fits and the yardstick of time."""

import sys
import timeit
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parent.parent / "support"))
import truth
from paper import EXAMPLE_1, PUBLISHED

warnings.simplefilter("ignore", UserWarning)  # a design's warnings are counted, not printed
threadpool_limits(1)


def seconds(work, repeats=5):
    return min(timeit.repeat(work, number=1, repeat=repeats))


def lfilter_loss_seconds():
    """One evaluation of Example 1's loss by `scipy.signal.lfilter`, with its series given."""
    data, params = EXAMPLE_1.data, PUBLISHED["Example 1, FO-PID"][2]
    design = EXAMPLE_1.estimator("fopid").evaluate(params, data)
    controller = truth.simulate(design.controller.to_ss(), np.eye(1, len(data))[0])
    wanted = np.diff(truth.reference_step(design, len(data)), prepend=0)
    return seconds(lambda: truth.loss_by_lfilter(data.u, data.y, controller, wanted), 30)
