"""A float32 view of float64 points, which both indexes search before they decide in float64."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bankucb._support.arrays import Floats

Singles = NDArray[np.float32]

# Coordinates are clipped here, so that sums of their squares stay finite in float32.
LARGEST_COORDINATE = 1e15
_SAMPLE_SIZE = 64


@dataclass(frozen=True)
class Frame:
    """Puts typical points near the origin at about unit scale, where float32 loses least."""

    center: Floats
    scale: float

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        sample = np.sort(points[:: max(1, len(points) // _SAMPLE_SIZE)], axis=0)
        low, center, high = (sample[len(sample) * quarter // 4] for quarter in (1, 2, 3))
        spread = float((high - low).max()) or float((sample[-1] - sample[0]).max()) or 1.0
        return cls(center, 1 / min(max(spread, 1e-100), 1e100))

    def place(self, points: Floats) -> Singles:
        moved = points - self.center
        moved *= self.scale
        np.minimum(moved, LARGEST_COORDINATE, out=moved)
        return np.maximum(moved, -LARGEST_COORDINATE, out=moved).astype(np.float32, order="C")
