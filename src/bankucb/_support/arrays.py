"""What all arrays here share: their types and their largest value."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Squares of larger values, summed over features, would overflow.
LARGEST_VALUE = 1e150
