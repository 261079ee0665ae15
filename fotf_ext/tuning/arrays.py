"""Names for the kinds of array that the kernels pass around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[Any]  # NumPy's stubs lose complex128 in mixed arithmetic
