"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def plain(array: np.ndarray) -> Floats:
    """Contiguous floats, which is what kernels are compiled for."""
    return np.ascontiguousarray(array, dtype=float)
