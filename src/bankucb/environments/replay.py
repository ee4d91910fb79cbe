"""A log as a bandit: its rows are offered in random order, and some become rounds."""

import math
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.datasets.scaling import SCALINGS, scale
from bankucb.datasets.table import LogTable
from bankucb.environments.base import (
    UNIT_REWARD_SIGMA,
    Environment,
    Episode,
    Streams,
    bounding_box,
)
from bankucb.errors import InputError, check_choice, check_number
from bankucb.logs.scores import aipw

SPARE_DEVIATIONS = 3  # how far the default horizon stays below the expected number of kept rows
MIN_ROUNDS = 10


@dataclass(frozen=True, kw_only=True)
class LoggedEpisode(Episode):
    """All of a log's rows, in the order in which they are offered.

    `means` holds each row's scores, which are right on average only. `rewards` is NaN for the
    arms that the row did not get.
    """

    rows: Ints  # (rows,): each one's place in the log
    arms: Ints  # (rows,): the logged arm, or -1 for one that no policy can play
    thresholds: Floats  # (rows,): a row is kept if the policy's chance of its arm is above this
    keep: float  # the share of the rows that any policy is expected to keep
    arm_names: tuple[str, ...]
    # Each of these fills 1 + n_arms of the last columns of `contexts`, which start at 0.
    categories: tuple[Ints, ...] = ()


class Replay(Environment):
    """A task that replays a log by rejection sampling (Li et al., 2011).

    That shows a policy what it would have seen live. Row i is kept with chance
    M·π(A_i | x_i) / e_i, where A_i is its logged arm, e_i the chance that it had of that arm, and M
    the least such chance. Batches and the horizon count kept rows.

    Args:
        table: The log.
        scaling: How each feature is scaled.
        keep: M. Above the least chance more rows are kept, but the policy sees too few of those
            with a chance below it. The scores of what it then does stay unbiased.

    Example:
        With arms of 750 and 250 rows, any policy keeps about a quarter:

        >>> arms = np.repeat([0, 1], [750, 250])
        >>> chances = np.where(arms, 0.25, 0.75)
        >>> log = LogTable(np.arange(1000.0)[:, None], arms, 1.0 * arms, chances, ("none", "mail"))
        >>> replay = Replay(log)
        >>> replay.max_horizon, replay.default_horizon
        (250, 208)
    """

    def __init__(self, table: LogTable, scaling: str = "robust", keep: float | None = None) -> None:
        self._features = scale(table.features, check_choice("scaling", scaling, SCALINGS))
        self._categories = table.categories
        self._n_category_columns = len(table.categories) * (1 + len(table.arm_names))
        self._features = np.pad(self._features, ((0, 0), (0, self._n_category_columns)))
        self._arms, self._rewards = table.arms, table.rewards
        self._propensity, self._arm_names = table.probabilities, table.arm_names
        self.n_rows, self.dim = self._features.shape
        self.n_arms = len(table.arm_names)
        playable = table.arms >= 0
        self.sigma = UNIT_REWARD_SIGMA * float(np.ptp(table.rewards[playable]))
        min_chance = float(table.probabilities[playable].min())
        self.keep = min_chance if keep is None else check_number("keep", keep, 0, 1, above=True)

        # The rows kept by a policy that always plays one arm, at worst, bound the horizon.
        kept = np.bincount(table.arms + 1, np.minimum(self.keep / table.probabilities, 1))[1:].min()
        self.max_horizon = round(kept)
        deviation = math.sqrt(kept * (1 - kept / self.n_rows))
        self.default_horizon = int(max(kept - SPARE_DEVIATIONS * deviation, kept / 2))
        if kept < MIN_ROUNDS:
            raise InputError(
                f"Replay would keep about {kept:.0f} of the log's {self.n_rows:,} rows, since the "
                f"least chance of an arm is {min_chance:.2g}.\nLeave out rare arms with "
                "dataset.arms, or keep more rows, less faithfully, with a larger share such as "
                f"environment.keep={min(max(0.5 / self.n_arms, 2 * self.keep), 1):.2g}."
            )

    def draw(self, horizon: int, streams: Streams) -> LoggedEpisode:
        """Return every row of the log in random order.

        The horizon is ignored, since the policy decides how many rows it takes.
        """
        rows = streams.contexts.permutation(self.n_rows)
        arms, earned, chances = self._arms[rows], self._rewards[rows], self._propensity[rows]
        bounds = bounding_box(self._features)
        bounds[:, self.dim - self._n_category_columns :] = [[-1], [1]]
        return LoggedEpisode(
            self._features[rows],
            arm_scores(self._arms, self._rewards, self._propensity, self.n_arms)[rows],
            np.where(arms[:, None] == np.arange(self.n_arms), earned[:, None], np.nan),
            bounds,
            rows=rows,
            arms=arms,
            thresholds=streams.noise.random(self.n_rows) * np.maximum(chances / self.keep, 1),
            keep=self.keep,
            arm_names=self._arm_names,
            categories=tuple(codes[rows] for codes in self._categories),
        )

    def describe(self) -> str:
        """Return a note on how many rows the replay can keep, and on the default horizon."""
        return (
            f"Replay can keep about {self.max_horizon:,} of the {self.n_rows:,} rows. The horizon "
            f"is {self.default_horizon:,} unless you set it, so that they seldom run out."
        )


def arm_scores(arms: Ints, rewards: Floats, propensity: Floats, n_arms: int) -> Floats:
    """Return doubly robust scores, (n, K), whose prediction is each arm's weighted mean reward.

    >>> arm_scores(np.array([0, 0, 1, 1]), np.array([0.0, 1, 3, 3]), np.full(4, 0.5), 2).T
    array([[-0.5,  1.5,  0.5,  0.5],
           [ 3. ,  3. ,  3. ,  3. ]])
    """
    weights = (arms[:, None] == np.arange(n_arms)) / propensity[:, None]
    means = (weights * rewards[:, None]).sum(axis=0) / weights.sum(axis=0)
    scores = aipw(
        np.broadcast_to(means, weights.shape), arms, 1 / propensity, rewards - means[arms]
    )
    return np.ascontiguousarray(scores)
