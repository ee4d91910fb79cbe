"""A variant of BaSEDB that drops arms and refines bins in the same way, with tuned constants."""

import math
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import check_integer, check_number
from bankucb.policies.base import Policy
from bankucb.policies.shared.bins import BinTable, Turns, arms_to_keep, bin_keys, tally
from bankucb.policies.shared.scoring import random_argmax

# With many small batches, bins are redrawn only once the history has grown by this factor.
GROWTH_BETWEEN_LEVELS = 1.05


@dataclass(frozen=True)
class Partition:
    """Bins cut at quantiles of the contexts seen, so that they follow the data on any scale."""

    cuts: list[Floats]  # for each axis

    @classmethod
    def of(cls, contexts: Floats, n_bins: float) -> "Partition":
        """Return a partition of the contexts into at most `n_bins` bins, and at least one.

        Cuts are added to one axis after another, so that few bins are possible at a large d.
        """
        per_axis = [1] * contexts.shape[1]
        axis = 0
        while math.prod(per_axis) / per_axis[axis] * (per_axis[axis] + 1) <= n_bins:
            per_axis[axis] += 1
            axis = (axis + 1) % len(per_axis)
        columns = zip(contexts.T, per_axis, strict=True)
        return cls([np.quantile(column, np.arange(1, n) / n) for column, n in columns])

    def keys(self, contexts: Floats) -> np.ndarray:
        """Return the key of each row's bin."""
        cells = [np.searchsorted(cuts, x) for cuts, x in zip(self.cuts, contexts.T, strict=True)]
        return bin_keys(np.column_stack(cells), [len(cuts) + 1 for cuts in self.cuts])


@dataclass(frozen=True)
class Level:
    """One cutting of the contexts into bins, with each bin's dropped arms and mean rewards."""

    partition: Partition
    dropped: BinTable
    means: BinTable


class TunedBaSEDB(Policy):
    """A BaSEDB whose bins follow the quantiles of the contexts, and whose constants are practical.

    After t rounds there are about `refinement`·t^(d/(2+d)) bins, and means pool all batches.

    An arm is dropped when it is more than threshold·σ·sqrt(ln(2T) / m) below its bin's best, for
    m visits. The last batch plays the active arm that looks best.
    """

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        batches: int,
        *,
        sigma: float = 0.5,
        threshold: float = 0.5,
        refinement: float = 1.0,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed)
        self.horizon = check_integer("horizon", horizon, 1)
        self.batches = check_integer("batches", batches, 1)
        self.sigma = check_number("sigma", sigma)
        self.threshold = check_number("threshold", threshold)
        self.refinement = check_number("refinement", refinement, 0, 100, above=True)
        self._levels: list[Level] = []
        self._rounds_at_level = 0
        self._turns = Turns()

    def _select(self, contexts: Floats) -> Ints:
        active = self._active(contexts)
        if not self._levels:
            return self._turns.take(np.zeros(len(contexts), np.int64), active, self.rng)
        if len(self.history.batch_ends) >= self.batches - 1:
            return random_argmax(self._latest_means(contexts, active), self.rng)
        return self._turns.take(self._levels[-1].partition.keys(contexts), active, self.rng)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        self._turns = Turns()
        history, dim = self.history, contexts.shape[1]
        last_chance = len(history.batch_ends) == self.batches - 1
        if len(history) < GROWTH_BETWEEN_LEVELS * self._rounds_at_level and not last_chance:
            return
        n_bins = self.refinement * len(history) ** (dim / (2 + dim))
        partition = Partition.of(history.contexts, n_bins)
        keys = partition.keys(history.contexts)
        totals, _ = tally(keys, history.arms, history.rewards, self.n_arms)
        plays, sums = totals.values[:, 0], totals.values[:, 1]
        scale = self.threshold * self.sigma * math.sqrt(math.log(2 * self.horizon))
        kept = arms_to_keep(totals.values, plays > 0, scale / np.sqrt(plays.sum(axis=1)))
        means = sums / np.where(plays > 0, plays, np.nan)
        self._levels.append(
            Level(partition, BinTable(totals.keys, ~kept), BinTable(totals.keys, means))
        )
        self._rounds_at_level = len(history)

    def _active(self, contexts: Floats) -> Bools:
        """Return which arms are still active in each row: (rows, n_arms).

        Every level's drops apply, newest first, except where they would leave a row no arm.
        """
        active = np.ones((len(contexts), self.n_arms), bool)
        for level in reversed(self._levels):
            left = active & ~level.dropped.lookup(level.partition.keys(contexts), False)
            active = np.where(left.any(axis=1, keepdims=True), left, active)
        return active

    def _latest_means(self, contexts: Floats, active: Bools) -> Floats:
        """Return each active arm's mean in the finest bin where it was played."""
        means = np.full(active.shape, np.finfo(float).min)
        for level in self._levels:
            found = level.means.lookup(level.partition.keys(contexts), np.nan)
            means = np.where(np.isnan(found), means, found)
        return np.where(active, means, -np.inf)

    def _batch_state(self) -> dict[str, np.ndarray]:
        return self._turns.state()

    def _restore_batch_state(self, state: dict[str, np.ndarray]) -> None:
        self._turns = Turns(state["keys"], state["turns"])
