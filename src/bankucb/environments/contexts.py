"""Where synthetic contexts lie: their distribution, and their embedding in more dimensions."""

import numpy as np

from bankucb._support.arrays import Floats

DISTRIBUTIONS = ("uniform", "clustered", "sphere", "manifold")
CLUSTERS = 5
CLUSTER_SPREAD = 0.1
CLUSTER_REACH = 0.7


def draw_points(
    distribution: str, size: int, dim: int, instance: np.random.Generator, rng: np.random.Generator
) -> Floats:
    """Points in [−1, 1]^dim, on which the means are defined: (size, dim)."""
    if distribution == "sphere":
        directions = rng.standard_normal((size, dim))
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)
    if distribution == "clustered":
        centres = instance.uniform(-CLUSTER_REACH, CLUSTER_REACH, (CLUSTERS, dim))
        offsets = CLUSTER_SPREAD * rng.standard_normal((size, dim))
        return np.clip(centres[rng.integers(CLUSTERS, size=size)] + offsets, -1, 1)
    return rng.uniform(-1, 1, (size, dim))


def roll_up(points: Floats) -> Floats:
    """Bend each axis into a half circle of the same length: (n, m) -> (n, 2m)."""
    angles = points * np.pi / 2
    return np.hstack([np.sin(angles), np.cos(angles)]) * 2 / np.pi


def rotate_into(points: Floats, dim: int, rng: np.random.Generator) -> Floats:
    """Place the points in a random subspace, keeping all distances: (n, m) -> (n, dim)."""
    basis, _ = np.linalg.qr(rng.standard_normal((dim, points.shape[1])))
    return points @ basis.T
