"""What all arrays here share: their types, their largest value, and how they grow."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Squares of larger values, summed over features, would overflow.
LARGEST_VALUE = 1e150


def grown(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A larger array that starts with these rows. The rest is not set."""
    larger = np.empty(shape, array.dtype)
    if len(array):
        larger[: len(array)] = array
    return larger
