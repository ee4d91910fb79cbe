"""A log as the arrays that estimates use, helpers for grouped rows, and the checks' thresholds."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints

# The rate at which one check may warn of a sound log, over all its columns, arms or waves.
FALSE_ALARMS = 1e-3
LENIENT_FALSE_ALARMS = 0.01  # where a miss costs more than a warning: blanks by arm, and drift
MAX_SAMPLED = 50_000  # the rows that a check on covariates looks at
MAX_MIXED_CLUSTERS = 0.1  # the share of a column's groups that may hold several arms
MIN_UNDER_TWO_ARMS = 0.01  # the share of people under two arms that is worth a warning


@dataclass(frozen=True, eq=False)
class Log:
    """The arms, rewards and propensities of n rows and K arms, and the design that drew them."""

    arms: Ints
    rewards: Floats
    waves: Ints  # counted from 0 in order of time
    propensity: Floats  # of the row's own arm. NaN in a fixed design, whose shares are counted
    propensities: Floats  # (n, K): 0 for an arm that the row could not get, NaN where not logged
    predictions: Floats  # (n, K), made without the row's reward or any later one; NaN for none
    people: Ints | None = None  # equal for the rows of one person
    misfits: tuple[int, ...] = ()  # arms whose logged propensities cannot be right
    is_fixed: bool = False  # whether each arm's logged propensity is the same in every row
    blocks: Ints | None = None  # empirical propensities are computed within each block
    clusters: Ints | None = None  # equal for rows that were drawn as one
    costs: Floats | None = None  # (n, K), in the unit of the rewards, which are before cost

    def __len__(self) -> int:
        return len(self.arms)

    @property
    def n_arms(self) -> int:
        return self.propensities.shape[1]

    @property
    def is_empirical(self) -> Bools:
        """Whether each row has no logged propensity, so that its arm's observed share is used."""
        return np.isnan(self.propensity)

    @property
    def net_rewards(self) -> Floats:
        """The rewards, less the cost of each row's arm."""
        if self.costs is None:
            return self.rewards
        return self.rewards - self.costs[np.arange(len(self)), self.arms]

    @property
    def dependent(self) -> Ints | None:
        """A number shared by correlated rows: the cluster's, or else the person's, or None."""
        return self.people if self.clusters is None else self.clusters

    @cached_property
    def strata(self) -> Ints:
        """Each row's stratum: its wave, split by block where the propensities are empirical."""
        if self.blocks is None:
            return self.waves
        return numbered(self.waves, self.blocks * self.is_empirical)

    @cached_property
    def units(self) -> Ints:
        """Each row's independent unit, as a number. Without clusters, every row is a unit.

        Otherwise a unit is the rows that share a cluster, a stratum and an arm.
        """
        if self.clusters is None:
            return np.arange(len(self))
        return numbered(self.clusters, self.strata, self.arms)

    @cached_property
    def draws(self) -> Ints:
        """The index of one row for each independent draw of an arm.

        A draw covers a cluster, a person who kept one arm, or else a single row.
        """
        groups = self.dependent
        if groups is None or np.bincount(groups).max() == 1:
            return np.arange(len(self))
        # A cluster or a person may keep an arm for good, or for one wave.
        for sends in (numbered(groups), numbered(groups, self.waves)):
            firsts = np.sort(np.unique(numbered(sends, self.arms), return_index=True)[1])
            if len(firsts) <= 1.01 * (sends.max() + 1):
                return firsts
        return np.arange(len(self)) if self.clusters is None else firsts

    @cached_property
    def is_draw(self) -> Bools:
        """Whether each row is the one that stands for an independent draw of an arm.

        One row stands for a whole cluster, or for a person who kept one arm.
        """
        found = np.zeros(len(self), bool)
        found[self.draws] = True
        return found

    @cached_property
    def shares(self) -> Floats:
        """The empirical propensities, (strata, K): each arm's share of each stratum's rows."""
        counts = self.by_cell()
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    @cached_property
    def known_propensity(self) -> Floats:
        """The propensity of each row's own arm: as logged, or else empirical."""
        return np.where(self.is_empirical, self.shares[self.strata, self.arms], self.propensity)

    @property
    def known_propensities(self) -> Floats:
        """The propensity of every arm in each row, (n, K): as logged, or else empirical."""
        if not (empirical := self.is_empirical).any():
            return self.propensities
        shares = self.shares.take(self.strata, axis=0)
        return (
            shares if empirical.all() else np.where(empirical[:, None], shares, self.propensities)
        )

    def take(self, rows: Ints | Bools | slice) -> "Log":
        """Return a log of these rows alone."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        arrays = {f.name: getattr(self, f.name) for f in fields(self)}
        taken: dict[str, Any] = {k: v[rows] for k, v in arrays.items() if isinstance(v, np.ndarray)}
        return replace(self, **taken)

    def by_cell(self, values: Floats | None = None) -> Floats:
        """Return the sum of `values`, or else the row count, by stratum and arm: (strata, K)."""
        return cell_sums(self.strata, self.arms, self.n_arms, values)


def cell_sums(groups: Ints, arms: Ints, n_arms: int, values: Floats | None = None) -> Floats:
    """Return the sum of `values`, or else the number of rows, by group and arm: (groups, K)."""
    size = (int(groups.max()) + 1) * n_arms
    return np.bincount(groups * n_arms + arms, values, size).astype(float).reshape(-1, n_arms)


def numbered(*columns: Ints) -> Ints:
    """Return a group number for each row, shared by rows that are equal in every column.

    The numbers run from 0 without a gap.
    """
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = keys * (int(column.max(initial=0)) + 1) + column
        if keys.max(initial=0) > 4 * len(keys):
            keys = np.unique(keys, return_inverse=True)[1]
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys]


def design_effect(log: Log, residuals: Floats) -> float:
    """Return how many times clustering inflates the variance of the mean residual, at least 1."""
    if log.clusters is None or not residuals.any():
        return 1.0
    sums = np.bincount(log.units, residuals)
    return max(float(sums @ sums / (residuals @ residuals)), 1.0)


def rows_by_group(groups: Ints) -> dict[int, Ints]:
    """Return the indices of each group's rows, by the group's number."""
    order = np.argsort(groups, kind="stable")
    found, starts = np.unique(groups[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=True))


def ranked(values: np.ndarray) -> Floats:
    """Return ranks scaled to mean 0 and variance 1, which no unit, outlier or long tail affects."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which] - len(values) / 2
    return ranks / (ranks.std() or 1.0)


def group_means(groups: Ints, values: Floats) -> Floats:
    """Return the mean of `values` for each group number, and 0 for a number that no row has."""
    return np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)


def with_another_arm(groups: Ints, arms: Ints) -> Bools:
    """Mark at least one row of each group that holds several arms, and none of any other group."""
    some_arm = np.zeros(groups.max(initial=0) + 1, np.int64)
    some_arm[groups] = arms
    return arms != some_arm[groups]
