"""The paper's Setting 1, in which one arm's mean has random round bumps."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import MeanFunction
from bankucb.environments.synthetic import SyntheticEnvironment
from bankucb.errors import check_integer, check_number


@dataclass(kw_only=True)
class Bumps(SyntheticEnvironment):
    """A task in which arm 0's mean steps up or down inside random balls, and arm 1's is 0.

    f_0 = height · Σ_j v_j · 1{‖x − c_j‖ ≤ radius}, with random centres and signs; f_1 = 0.
    """

    balls: int = 6
    radius: float = 0.6
    height: float = 0.6

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("balls", self.balls, 1)
        check_number("radius", self.radius, above=True)
        check_number("height", self.height, above=True)

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        centres = rng.uniform(-1, 1, (self.balls, dim))
        signs = rng.choice([-1.0, 1.0], self.balls)

        def means(points: Floats) -> Floats:
            by_axis = np.ascontiguousarray(points.T)  # summing over a short last axis is slow
            level = np.zeros(len(points))
            for centre, sign in zip(centres, signs, strict=True):
                level += sign * (((by_axis - centre[:, None]) ** 2).sum(axis=0) <= self.radius**2)
            return np.column_stack([self.height * level, np.zeros(len(points))])

        return means

    def mean_range(self) -> tuple[float, float]:
        return -self.balls * self.height, self.balls * self.height
