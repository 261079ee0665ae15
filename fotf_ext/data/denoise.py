"""The L2 total variation filter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fotf_ext._support.checks import as_number
from fotf_ext.data.values import Signal, as_signal

_MAX_WEIGHT = 1e12  # beyond it, 1 + 2·weight loses the 1 to rounding


@dataclass(frozen=True)
class TotalVariation:
    """L2 total variation denoising, which smooths a signal without shifting its phase.

    The result x minimises ``sum((x - y)**2) + weight * sum(diff(x)**2)``.

    Parameters
    ----------
    weight : float
        The penalty on differences, from 0 (no change) to 1e12. The filter averages over about
        ``sqrt(weight)`` samples on each side, so a large weight rounds off the start of a response.

    References
    ----------
    A. Yonezawa, H. Yonezawa, S. Yahagi and I. Kajiwara, IEEE Transactions on Systems, Man, and
    Cybernetics: Systems, 2025, doi:10.1109/TSMC.2025.3599208. Its Example 3 uses a weight of 2.

    Examples
    --------
    A spike is spread over its neighbours, and the sum stays the same.

    >>> fo.TotalVariation(weight=1)([0, 0, 11, 0, 0]).round(3).tolist()
    [1.0, 2.0, 5.0, 2.0, 1.0]
    """

    weight: float

    def __post_init__(self) -> None:
        weight = as_number(self.weight, "the total variation weight")
        if not 0 <= weight <= _MAX_WEIGHT:
            raise ValueError(
                f"the total variation weight must be from 0 to {_MAX_WEIGHT:g}, not {weight:g}"
            )
        object.__setattr__(self, "weight", weight)

    def __call__(self, y: ArrayLike) -> Signal:
        """Return the denoised copy of the signal `y`, in time proportional to its length."""
        return smooth(as_signal(y, "y"), self.weight)


def smooth(y: Signal, weight: float) -> Signal:
    """Solve (I + weight·χᵀχ)·x = y, where χ takes first differences: a tridiagonal system."""
    from scipy.linalg import solveh_banded

    if len(y) < 2 or weight == 0:
        return y.copy()
    bands = np.empty((2, len(y)))
    bands[0] = -weight
    bands[1] = 1 + 2 * weight
    bands[1, [0, -1]] = 1 + weight
    # The mean passes unchanged, and is the part that a large weight would round worst.
    mean = y.mean()
    return mean + solveh_banded(bands, y - mean, overwrite_ab=True, overwrite_b=True)
