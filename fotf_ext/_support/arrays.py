"""Names for the kinds of array that the kernels pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose the exact type in mixed arithmetic.
Real = NDArray[Any]  # float64
Complex = NDArray[Any]  # complex128
EPS = float(np.finfo(float).eps)
