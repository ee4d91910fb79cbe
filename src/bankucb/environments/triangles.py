"""The triangular bumps of Jiang and Ma's experiment."""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.environments.base import UNIT_REWARD_SIGMA, Environment, Episode, Streams
from bankucb.environments.synthetic import DEFAULT_DF, Change, check_noise, draw_rewards
from bankucb.errors import check_integer, check_number


class Triangles(Environment):
    """A task in one dimension, in which arm 0's mean has triangular bumps and arm 1's is flat.

    x is uniform on [0, 1]. Rewards are Bernoulli, or have another noise of scale 1/2.

    f_0 is 1/2 plus adjacent triangles of random sign that fill the interval; f_1 = 1/2.
    """

    n_arms = 2
    dim = 1
    sigma = UNIT_REWARD_SIGMA
    default_horizon = 50_000

    def __init__(
        self,
        bumps: int = 4,
        height: float = 0.25,
        instance_seed: int | None = None,
        season: float = 0.0,
        season_cycles: float = 1.0,
        drift: float = 0.0,
        noise: str = "bernoulli",
        df: float = DEFAULT_DF,
    ) -> None:
        check_noise(noise, df)
        self.noise, self.df = noise, df
        self.bumps = check_integer("bumps", bumps, 1)
        self.height = check_number("height", height, 0, 0.5, above=True)
        if instance_seed is not None:
            check_integer("instance_seed", instance_seed, 0)
        self.instance_seed = instance_seed
        self._change = Change(season, season_cycles, drift, are_probabilities=noise == "bernoulli")

    def draw(self, horizon: int, streams: Streams) -> Episode:
        instance = streams.instance_or(self.instance_seed)
        signs = instance.choice([-1.0, 1.0], self.bumps)
        contexts = streams.contexts.random((horizon, 1))
        means = np.column_stack([self._bumpy_arm(contexts[:, 0], signs), np.full(horizon, 0.5)])
        means = self._change.applied(means)
        rewards = draw_rewards(means, self.noise, self.sigma, self.df, streams.noise)
        return Episode(contexts, means, rewards, np.array([[0.0], [1.0]]))

    def _bumpy_arm(self, x: Floats, signs: Floats) -> Floats:
        bump, within = np.divmod(x * self.bumps, 1)
        return 0.5 + self.height * signs[bump.astype(int)] * (1 - np.abs(2 * within - 1))
