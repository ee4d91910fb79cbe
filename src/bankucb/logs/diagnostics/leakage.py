"""Finding the columns of a log that were measured after the arm was given.

Such a column tells a policy what it could not have known. No test finds them all, so whatever is
found is also said.
"""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.logs.diagnostics.balance import at_rows, sampled_rows
from bankucb.logs.log import Log, ranked
from bankucb.tables.encoding.features import Encoded

RESTATES = 0.99  # a rank correlation with the reward that no forecast reaches
FORETELLS = 0.5  # one that few forecasts reach
COINCIDENCE = 1e-12
_BEYOND_LUCK = 3.5  # in standard errors
_LEAST_ROWS = 20  # with a response, and without


@dataclass(frozen=True)
class Leaks:
    """Columns by name, from the surest to the least sure. Each list leaves out those before it."""

    restating: list[str]  # filled in only where there was a response
    fixing: list[str]  # a step on the way to one, or else a group that never responds
    following: list[str]


def find_leaks(columns: list[Encoded], log: Log) -> Leaks:
    rows = sampled_rows(replace(log, clusters=None), np.ones(len(log), bool))
    rewards, leaks = log.rewards[rows], Leaks([], [], [])
    ranks = ranked(rewards)
    for column in at_rows(columns, rows):
        closeness, fixed = _closeness(column, ranks), _fixed_rewards(column, rewards)
        if closeness > RESTATES or max(fixed, default=-np.inf) > rewards.min():
            leaks.restating.append(column.name)
        elif fixed:
            leaks.fixing.append(column.name)
        elif closeness > max(FORETELLS, _BEYOND_LUCK / np.sqrt(len(rows))):
            leaks.following.append(column.name)
    return leaks


def _closeness(column: Encoded, reward_ranks: Floats) -> float:
    correlations = (np.mean(ranked(values) * reward_ranks) for _, values in column.features)
    return float(max(map(abs, correlations), default=0.0))


def _fixed_rewards(column: Encoded, rewards: Floats) -> list[float]:
    """The reward that never varies at the column's lowest value, or never above it.

    Everyone who spent had visited, and nobody spent without a visit.
    """
    if column.categories > 2:  # one of many groups may well never respond
        return []
    sides = [(values == values.min()) == side for _, values in column.features for side in (1, 0)]
    return [
        float(group[0])
        for group in (rewards[side] for side in sides if side.any())
        if not np.ptp(group) and np.mean(rewards == group[0]) ** len(group) < COINCIDENCE
    ]


def exact_copies(columns: list[Encoded], log: Log) -> list[str]:
    """The columns that are at their least in the very rows where the reward is, and in no other."""
    none = log.rewards == log.rewards.min()
    if min(none.sum(), (~none).sum()) < _LEAST_ROWS:
        return []
    own = [(c.name, values[: len(log)]) for c in columns for _, values in _whole(c)]
    return [name for name, values in own if np.array_equal(values == values.min(), none)]


def _whole(column: Encoded) -> list[tuple[str, np.ndarray]]:
    """The column's values, and whether it is filled in."""
    filled = [] if column.gaps is None else [(column.name, ~column.gaps)]
    return [*column.features[:1], *filled]
