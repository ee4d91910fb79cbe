"""Tasks whose means depend on the features through linear projections."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import MeanFunction
from bankucb.environments.synthetic import SyntheticEnvironment, draw_points
from bankucb.errors import check_integer

LINK_FREQUENCIES = (2.0, 4.0)


@dataclass(kw_only=True)
class Linear(SyntheticEnvironment):
    """A task with linear means, f_a = w_a · x, where each arm has a random unit vector w_a.

    Example:
        >>> means = Linear(dim=3, n_arms=2).draw_means(3, np.random.default_rng(0))
        >>> np.linalg.norm(means(np.eye(3)), axis=0).round(6).tolist()
        [1.0, 1.0]
    """

    dim: int = 8
    n_arms: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_arms", self.n_arms, 2)

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        weights = draw_points("sphere", self.n_arms, dim, rng, rng)
        return lambda points: points @ weights.T

    def mean_range(self) -> tuple[float, float]:
        farthest = self.latent_dim**0.5
        return -farthest, farthest


@dataclass(kw_only=True)
class SingleIndex(SyntheticEnvironment):
    """A task with means f_a = g_a(w · x): one random unit vector w, and a smooth link for each arm.

    g_0(u) = (1 + tanh 2u) / 2 rises. Every other link is a wave, (1 + sin(ω_a·u + φ_a)) / 2, with
    ω_a uniform in [2, 4] and a uniform phase.

    Example:
        >>> means = SingleIndex().draw_means(8, np.random.default_rng(0))
        >>> float(means(np.zeros((1, 8)))[0, 0])
        0.5
    """

    dim: int = 8
    n_arms: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("n_arms", self.n_arms, 2)

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        direction = draw_points("sphere", 1, dim, rng, rng)[0]
        frequencies = rng.uniform(*LINK_FREQUENCIES, self.n_arms - 1)
        phases = rng.uniform(0, 2 * np.pi, self.n_arms - 1)

        def means(points: Floats) -> Floats:
            index = (points @ direction)[:, None]
            return (1 + np.hstack([np.tanh(2 * index), np.sin(frequencies * index + phases)])) / 2

        return means
