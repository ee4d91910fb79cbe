"""A table as a bandit: each replicate shows its rows in a new order."""

import numpy as np

from bankucb.datasets.scaling import SCALINGS, scale
from bankucb.datasets.table import BanditTable
from bankucb.environments.base import (
    UNIT_REWARD_SIGMA,
    Environment,
    Episode,
    Streams,
    bounding_box,
)
from bankucb.errors import check_choice


class Classification(Environment):
    """A task whose rounds are a table's rows.

    Each class is an arm, and the right one pays 1; or else each reward column is an arm.
    """

    def __init__(self, table: BanditTable, scaling: str = "robust") -> None:
        self._features = scale(table.features, check_choice("scaling", scaling, SCALINGS))
        self._rewards = table.rewards
        self.default_horizon, self.dim = table.features.shape
        self.max_horizon = self.default_horizon
        self.n_arms = table.rewards.shape[1]
        # Half the range of a bounded reward is its sub-Gaussian constant.
        self.sigma = UNIT_REWARD_SIGMA * float(np.ptp(table.rewards))
        binary = np.isin(table.rewards, (0, 1)).all()
        self.regret_is_error = bool(binary and (table.rewards.sum(axis=1) == 1).all())

    def draw(self, horizon: int, streams: Streams) -> Episode:
        rows = streams.contexts.permutation(len(self._rewards))[:horizon]
        rewards = self._rewards[rows]
        return Episode(self._features[rows], rewards, rewards, bounding_box(self._features))
