"""The wheel bandit of Riquelme, Tucker and Snoek (2018), a test of exploration."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import MeanFunction
from bankucb.environments.synthetic import SyntheticEnvironment
from bankucb.errors import SettingError, check_number

USUAL_MEAN, SAFE_MEAN, JACKPOT = 1.0, 1.2, 50.0


@dataclass(kw_only=True)
class Wheel(SyntheticEnvironment):
    """A task in which arm 0 earns 1.2 and four others 1, but one earns 50 beyond radius `delta`.

    Contexts are uniform on the unit disc, and each quadrant has its own jackpot arm. The larger
    `delta` is, the rarer jackpots are, and the longer arm 0 looks the best everywhere.

    Example:
        >>> means = Wheel(delta=0.5).draw_means(2, np.random.default_rng(0))
        >>> means(np.array([[0.1, 0.1], [0.6, 0.6]])).tolist()
        [[1.2, 1.0, 1.0, 1.0, 1.0], [1.2, 50.0, 1.0, 1.0, 1.0]]
    """

    delta: float = 0.5
    sigma: float = 0.01
    contexts: str = "ball"

    n_arms = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("delta", self.delta, 0, 1)
        if self.latent_dim != 2:
            raise SettingError(
                f"dim must leave the wheel its 2 dimensions, not {self.latent_dim}. For more "
                "features, also set environment.intrinsic_dim=2."
            )

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        def means(points: Floats) -> Floats:
            values = np.full((len(points), self.n_arms), USUAL_MEAN)
            values[:, 0] = SAFE_MEAN
            quadrants = 2 * (points[:, 0] < 0) + (points[:, 1] < 0)
            outside = np.linalg.norm(points, axis=1) > self.delta
            values[outside, 1 + quadrants[outside]] = JACKPOT
            return values

        return means

    def mean_range(self) -> tuple[float, float]:
        return USUAL_MEAN, JACKPOT
