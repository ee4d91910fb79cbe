"""BaSEDB: batched successive elimination with dynamic binning (Jiang and Ma)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import check_choice, check_integer, check_number
from bankucb.policies.base import Policy
from bankucb.policies.shared.bins import (
    BinTable,
    Turns,
    arms_to_keep,
    as_bounds,
    even_bin_keys,
    tally,
)
from bankucb.policies.shared.scoring import random_argmax
from bankucb.schedules import gamma, regret_exponent, whole_part


def bins_per_axis(horizon: int, batches: int, dim: int, alpha: float) -> list[int]:
    """Return the bins per axis, g_0 ⋯ g_{i−1}, in batch i = 1, 2, … until bins stop splitting."""
    b = horizon ** regret_exponent(batches, dim, alpha)
    split = int(whole_part(b ** (1 / (2 + dim))))
    counts = [split]
    while (split := int(whole_part(split ** gamma(dim, alpha)))) > 1:
        counts.append(counts[-1] * split)
    return counts


def elimination_width(
    visits: Floats, horizon: int, per_axis: int, dim: int, threshold: float, log_floor: float
) -> Floats:
    """Return the gap to a bin's best arm beyond which an arm is dropped.

    It is U = threshold · sqrt(ln(2·T·w^d) / m), for m visits to a bin of width w = 1 / per_axis.
    """
    logarithm = max(math.log(2 * horizon) - dim * math.log(per_axis), log_floor)
    return threshold * np.sqrt(logarithm / visits)


class BaSEDB(Policy):
    """A contextual bandit that cuts the contexts into bins and drops poor arms in each.

    This is the policy of Jiang and Ma (arXiv 2402.17732), with their constants. It plays a bin's
    active arms in turn. Each `update` ends a batch: the clearly worse arms go, and the bin splits.
    It has no scores, so no `explain` or `probabilities`.

    Args:
        n_arms: How many actions there are.
        bounds: The lower and the upper corner of the contexts, (2, d).
        horizon: The number of rounds in all.
        batches: The number of batches in all.
        alpha: The margin exponent, which sets how fast bins shrink.
        threshold: Multiplies the gap at which an arm is dropped.
        log_floor: The least value of the logarithm in that gap.
        start: Which arm a bin's turns begin with: "random" or "first".
        last_batch: Whether the last batch keeps taking "turns", or plays each bin's "best".
        seed: Fixes the random starts.

    Example:
        >>> import numpy as np
        >>> policy = BaSEDB(n_arms=2, bounds=[[0], [1]], horizon=10_000, batches=2, seed=0)
        >>> contexts = np.linspace(0, 1, 5000)[:, None]
        >>> arms = policy.select(contexts)
        >>> policy.update(contexts, arms, rewards=arms)  # arm 1 pays and arm 0 does not
        >>> policy.select([[0.2], [0.2], [0.9]])
        array([1, 1, 1])
    """

    def __init__(
        self,
        n_arms: int,
        bounds: ArrayLike,
        horizon: int,
        batches: int,
        *,
        alpha: float = 0.5,
        threshold: float = 4.0,
        log_floor: float = 1.0,
        start: str = "random",
        last_batch: str = "turns",
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, seed)
        self.bounds = as_bounds(bounds)
        self.horizon = check_integer("horizon", horizon, 1)
        self.batches = check_integer("batches", batches, 1)
        self.alpha = alpha
        self.threshold = check_number("threshold", threshold)
        self.log_floor = check_number("log_floor", log_floor)
        self.start = check_choice("start", start, ("random", "first"))
        self.last_batch = check_choice("last_batch", last_batch, ("turns", "best"))
        self._dim = self.bounds.shape[1]
        self._per_axis = bins_per_axis(horizon, batches, self._dim, alpha)
        # A bin inherits from its ancestors, so drops are kept at the resolution that made them.
        self._dropped: dict[int, BinTable] = {}
        self._latest: tuple[int, BinTable] | None = None
        self._turns = Turns()

    def _select(self, contexts: Floats) -> Ints:
        batch = len(self.history.batch_ends)
        active = self._active(contexts)
        if self.last_batch == "best" and batch >= self.batches - 1 and self._latest is not None:
            per_axis, totals = self._latest
            found = totals.lookup(even_bin_keys(contexts, self.bounds, per_axis), 0)
            unplayed = np.full(active.shape, np.finfo(float).min)
            means = np.divide(found[:, 1], found[:, 0], out=unplayed, where=found[:, 0] > 0)
            return random_argmax(np.where(active, means, -np.inf), self.rng)
        keys = even_bin_keys(contexts, self.bounds, self._resolution(batch))
        return self._turns.take(keys, active, self.rng if self.start == "random" else None)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        per_axis = self._resolution(len(self.history.batch_ends) - 1)
        keys = even_bin_keys(contexts, self.bounds, per_axis)
        totals, first_rows = tally(keys, arms, rewards, self.n_arms)
        visits = totals.values[:, 0].sum(axis=1)
        width = elimination_width(
            visits, self.horizon, per_axis, contexts.shape[1], self.threshold, self.log_floor
        )
        dropped = ~arms_to_keep(totals.values, self._active(contexts[first_rows]), width)
        changed = dropped.any(axis=1)
        if changed.any():
            drops = BinTable(totals.keys[changed], dropped[changed])
            earlier = self._dropped.get(per_axis)
            self._dropped[per_axis] = drops if earlier is None else earlier.plus(drops)
        self._latest = per_axis, totals
        self._turns = Turns()

    def _resolution(self, batch: int) -> int:
        """Return the number of bins per axis in a batch, counting batches from 0."""
        return self._per_axis[min(batch, len(self._per_axis) - 1)]

    def _active(self, contexts: Floats) -> Bools:
        """Return which arms are not yet dropped in each row's bin: (rows, n_arms)."""
        active = np.ones((len(contexts), self.n_arms), bool)
        for per_axis, dropped in self._dropped.items():
            active &= ~dropped.lookup(even_bin_keys(contexts, self.bounds, per_axis), False)
        return active

    def _batch_state(self) -> dict[str, np.ndarray]:
        return self._turns.state()

    def _restore_batch_state(self, state: dict[str, np.ndarray]) -> None:
        self._turns = Turns(state["keys"], state["turns"])
