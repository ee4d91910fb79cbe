"""A family with any number of arms whose Lipschitz constant and margin exponent are known."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import MeanFunction
from bankucb.environments.synthetic import SyntheticEnvironment
from bankucb.errors import check_integer, check_number


@dataclass(kw_only=True)
class Smooth(SyntheticEnvironment):
    """A task in which each arm has a random site c_a, and is best where its site is the nearest.

    f_a = 3/4 − min(α·L·m_a, 1)^(1/α) / 2, with m_a = ‖x − c_a‖ − min_b ‖x − c_b‖.

    m_a is 2-Lipschitz, so f_a is L-Lipschitz. It grows linearly from the edge of the arm's region,
    so the share of contexts with a gap in (0, δ] is of order δ^α.
    """

    n_arms: int = 2
    lipschitz: float = 1.0
    alpha: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_arms", self.n_arms, 2)
        check_number("lipschitz", self.lipschitz, above=True)
        check_number("alpha", self.alpha, 0, 1, above=True)

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        sites = rng.uniform(-1, 1, (self.n_arms, dim))

        def means(points: Floats) -> Floats:
            distances = np.stack([np.linalg.norm(points - site, axis=1) for site in sites])
            excess = (distances - distances.min(axis=0)).T
            return (
                0.75 - np.minimum(self.alpha * self.lipschitz * excess, 1) ** (1 / self.alpha) / 2
            )

        return means
