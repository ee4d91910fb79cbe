"""Friedman's regression function as a task of two arms."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import Episode, MeanFunction, Streams
from bankucb.environments.synthetic import SyntheticEnvironment
from bankucb.errors import SettingError

USED_FEATURES = 5


@dataclass(kw_only=True)
class Friedman(SyntheticEnvironment):
    """A task in which arm 0 earns Friedman's f(x), and arm 1 earns f of x in reverse order.

    x is uniform on [0, 1]^d, and f = 10·sin(π·x₁·x₂) + 20·(x₃ − ½)² + 10·x₄ + 5·x₅.

    Example:
        >>> episode = Friedman().draw(1000, Streams.of(seed=0, replicate=0))
        >>> episode.bounds[:, 0].tolist(), episode.means.shape
        ([0.0, 1.0], (1000, 2))
    """

    dim: int = USED_FEATURES
    sigma: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.latent_dim < USED_FEATURES:
            raise SettingError(
                f"dim must give friedman at least {USED_FEATURES} relevant features, not "
                f"{self.latent_dim}."
            )

    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        def means(points: Floats) -> Floats:
            x = _to_unit_cube(points)
            return np.column_stack([_friedman(x), _friedman(x[:, ::-1])])

        return means

    def draw(self, horizon: int, streams: Streams) -> Episode:
        episode = super().draw(horizon, streams)
        contexts, bounds = _to_unit_cube(episode.contexts), _to_unit_cube(episode.bounds)
        return replace(episode, contexts=contexts, bounds=bounds, mean_function=None)

    def mean_range(self) -> tuple[float, float]:
        return 0.0, 30.0


def _friedman(x: Floats) -> Floats:
    x1, x2, x3, x4, x5 = x[:, :USED_FEATURES].T
    return 10 * np.sin(np.pi * x1 * x2) + 20 * (x3 - 0.5) ** 2 + 10 * x4 + 5 * x5


def _to_unit_cube(points: Floats) -> Floats:
    return (points + 1) / 2
