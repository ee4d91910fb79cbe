"""A log as arrays: all that the estimates depend on.

How often the checks may warn of a sound log, and how large a fault must be to count.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints

FALSE_ALARMS = 1e-3  # of one check, over all the columns, arms or waves that it looks at
LENIENT_FALSE_ALARMS = 0.01  # where a miss costs more than a warning: blanks by arm, and drift
MAX_SAMPLED = 50_000  # rows, of a check on covariates
MAX_MIXED_CLUSTERS = 0.1  # the share of a column's groups that may hold several arms
MIN_UNDER_TWO_ARMS = 0.01  # the share of the people; fewer are only counted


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
    blocks: Ints | None = None  # within each, empirical propensities are counted apart
    clusters: Ints | None = None  # equal for rows that were drawn as one
    costs: Floats | None = None  # (n, K), in the unit of the rewards, which are before cost

    def __len__(self) -> int:
        return len(self.arms)

    @property
    def n_arms(self) -> int:
        return self.propensities.shape[1]

    @property
    def is_empirical(self) -> Bools:
        return np.isnan(self.propensity)

    @property
    def net_rewards(self) -> Floats:
        if self.costs is None:
            return self.rewards
        return self.rewards - self.costs[np.arange(len(self)), self.arms]

    @property
    def dependent(self) -> Ints | None:
        """Equal for rows that share their luck: those of a cluster, or else of a person."""
        return self.people if self.clusters is None else self.clusters

    @cached_property
    def strata(self) -> Ints:
        """The waves, cut into their blocks where the propensities are empirical."""
        if self.blocks is None:
            return self.waves
        return numbered(self.waves, self.blocks * self.is_empirical)

    @cached_property
    def units(self) -> Ints:
        """Equal for the rows of one cluster that share a stratum and an arm."""
        if self.clusters is None:
            return np.arange(len(self))
        return numbered(self.clusters, self.strata, self.arms)

    @cached_property
    def draws(self) -> Ints:
        """One row for each draw: of a cluster, of a person who kept one arm, or of a row alone."""
        whole = self.dependent
        if whole is None or np.bincount(whole).max() == 1:
            return np.arange(len(self))
        for sends in (numbered(whole), numbered(whole, self.waves)):  # for good, or for a wave
            firsts = np.sort(np.unique(numbered(sends, self.arms), return_index=True)[1])
            if len(firsts) <= 1.01 * (sends.max() + 1):
                return firsts
        return np.arange(len(self)) if self.clusters is None else firsts

    @cached_property
    def is_draw(self) -> Bools:
        found = np.zeros(len(self), bool)
        found[self.draws] = True
        return found

    @cached_property
    def shares(self) -> Floats:
        """(strata, K): the empirical propensities."""
        counts = self.by_cell()
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    @cached_property
    def known_propensity(self) -> Floats:
        """Of each row's own arm: as logged, or else empirical."""
        return np.where(self.is_empirical, self.shares[self.strata, self.arms], self.propensity)

    @property
    def known_propensities(self) -> Floats:
        """(n, K): likewise."""
        if not (empirical := self.is_empirical).any():
            return self.propensities
        shares = self.shares.take(self.strata, axis=0)
        return (
            shares if empirical.all() else np.where(empirical[:, None], shares, self.propensities)
        )

    def take(self, rows: Ints | Bools | slice) -> "Log":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        arrays = {f.name: getattr(self, f.name) for f in fields(self)}
        taken: dict[str, Any] = {k: v[rows] for k, v in arrays.items() if isinstance(v, np.ndarray)}
        return replace(self, **taken)

    def by_cell(self, values: Floats | None = None) -> Floats:
        """(strata, K): the sum of `values` over each stratum's rows of an arm, or their number."""
        return cell_sums(self.strata, self.arms, self.n_arms, values)


def cell_sums(groups: Ints, arms: Ints, n_arms: int, values: Floats | None = None) -> Floats:
    size = (int(groups.max()) + 1) * n_arms
    return np.bincount(groups * n_arms + arms, values, size).astype(float).reshape(-1, n_arms)


def numbered(*columns: Ints) -> Ints:
    """Equal, and counted from 0 without a gap, for rows that are equal in every column."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = keys * (int(column.max(initial=0)) + 1) + column
        if keys.max(initial=0) > 4 * len(keys):
            keys = np.unique(keys, return_inverse=True)[1]
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys]


def design_effect(log: Log, residuals: Floats) -> float:
    """By how much the clusters multiply the variance of a mean of these, and at least 1."""
    if log.clusters is None or not residuals.any():
        return 1.0
    sums = np.bincount(log.units, residuals)
    return max(float(sums @ sums / (residuals @ residuals)), 1.0)


def rows_by_group(groups: Ints) -> dict[int, Ints]:
    order = np.argsort(groups, kind="stable")
    found, starts = np.unique(groups[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=True))


def ranked(values: np.ndarray) -> Floats:
    """Ranks with mean 0 and variance 1, so that no unit, outlier or long tail has a say."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which] - len(values) / 2
    return ranks / (ranks.std() or 1.0)


def group_means(groups: Ints, values: Floats) -> Floats:
    """By the group's number, and 0 for a number that no row has."""
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)


def with_another_arm(groups: Ints, arms: Ints) -> Bools:
    """Marks some rows of each group that holds several arms, and none of any other group."""
    some_arm = np.zeros(groups.max(initial=0) + 1, np.int64)
    some_arm[groups] = arms
    return arms != some_arm[groups]
