"""The paper's Setting 2, in which the means depend on the distance from the origin."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import MeanFunction
from bankucb.environments.synthetic import SyntheticEnvironment


@dataclass(kw_only=True)
class Cones(SyntheticEnvironment):
    """A task of two arms whose means are opposite cones: f_0 = ‖x‖ and f_1 = 0.5 − ‖x‖."""

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        def means(points: Floats) -> Floats:
            norms = np.linalg.norm(points, axis=1)
            return np.column_stack([norms, 0.5 - norms])

        return means

    def mean_range(self) -> tuple[float, float]:
        farthest = self.latent_dim**0.5
        return 0.5 - farthest, farthest
