"""A task on which greedy play locks onto the wrong arm."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import MeanFunction
from bankucb.environments.synthetic import SyntheticEnvironment
from bankucb.errors import check_integer, check_number

DECOY_MEAN = 0.5
FLOOR = 0.4


@dataclass(kw_only=True)
class Decoy(SyntheticEnvironment):
    """A task in which arm 0 pays 0.5 everywhere, and each other arm 0.4 with a narrow peak of 1.

    f_a = 0.4 + 0.6·exp(−‖x − c_a‖² / (2·width²)), with c_a uniform in [−0.8, 0.8]^d.

    A short first batch misses most peaks. The decoy then looks best everywhere, and a policy that
    only exploits gathers nothing that could correct it.
    """

    n_arms: int = 5
    width: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_arms", self.n_arms, 2)
        check_number("width", self.width, above=True)

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        sites = rng.uniform(-0.8, 0.8, (self.n_arms - 1, dim))

        def means(points: Floats) -> Floats:
            distances = np.stack([np.linalg.norm(points - site, axis=1) for site in sites], axis=1)
            peaks = FLOOR + (1 - FLOOR) * np.exp(-((distances / self.width) ** 2) / 2)
            return np.column_stack([np.full(len(points), DECOY_MEAN), peaks])

        return means

    def mean_range(self) -> tuple[float, float]:
        return FLOOR, 1.0
