"""Type aliases for NumPy arrays, and the largest value that an array may hold."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Squares of larger values, summed over features, would overflow.
LARGEST_VALUE = 1e150
