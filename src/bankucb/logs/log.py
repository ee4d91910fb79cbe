"""A log as arrays: all that the estimates depend on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Log:
    """n rows, each with a reward, and K arms."""

    arms: Ints
    rewards: Floats
    waves: Ints  # counted from 0 in order of time
    propensity: Floats  # of the row's own arm. NaN in a fixed design, whose shares are counted
    propensities: Floats  # (n, K): 0 for an arm that the row could not get, NaN where not logged
    predictions: Floats  # (n, K), made without the row's reward or any later one; NaN for none
    people: Ints | None = None  # equal for the rows of one person
    misfits: tuple[int, ...] = ()  # arms whose logged propensities cannot be right
    is_fixed: bool = False  # whether each arm's logged propensity is the same in every row

    def __len__(self) -> int:
        return len(self.arms)

    @property
    def n_arms(self) -> int:
        return self.propensities.shape[1]

    @property
    def is_empirical(self) -> Bools:
        return np.isnan(self.propensity)

    @cached_property
    def shares(self) -> Floats:
        """(waves, K): the empirical propensities."""
        counts = self.by_cell()
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    @cached_property
    def known_propensity(self) -> Floats:
        """Of each row's own arm: as logged, or else empirical."""
        return np.where(self.is_empirical, self.shares[self.waves, self.arms], self.propensity)

    @property
    def known_propensities(self) -> Floats:
        """(n, K): likewise."""
        if not (empirical := self.is_empirical).any():
            return self.propensities
        return np.where(empirical[:, None], self.shares[self.waves], self.propensities)

    def take(self, rows: Ints | Bools | slice) -> "Log":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        names = ("arms", "rewards", "waves", "propensity", "propensities", "predictions")
        people = None if self.people is None else self.people[rows]
        return replace(self, people=people, **{name: getattr(self, name)[rows] for name in names})

    def by_cell(self, values: Floats | None = None) -> Floats:
        """(waves, K): the sum of `values` over each wave's rows of each arm, or their number."""
        return cell_sums(self.waves, self.arms, self.n_arms, values)


def cell_sums(groups: Ints, arms: Ints, n_arms: int, values: Floats | None = None) -> Floats:
    size = (int(groups.max()) + 1) * n_arms
    return np.bincount(groups * n_arms + arms, values, size).astype(float).reshape(-1, n_arms)


def rows_by_group(groups: Ints) -> dict[int, Ints]:
    order = np.argsort(groups, kind="stable")
    found, starts = np.unique(groups[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=True))
