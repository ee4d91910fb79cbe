"""What can be estimated: the value of a way to choose arms, or the difference of two."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.logs.scores import Scores

Choice = int | Ints  # one arm for all, or one for each row, where -1 is none


@dataclass(frozen=True, eq=False)
class Target:
    """The per-row terms whose mean estimates a policy's value, or a difference of two values.

    In row i, the quantity gives arm a the weight c_i(a). Every array has one entry a row. G(a) is
    the arm's score, e(a) its propensity, and A the arm that the row got.
    """

    values: Floats  # Σ c(a) · G(a)
    variances: Floats  # Σ c(a)² · σ²(a) / e(a): what the design lets one expect of `values`
    weights: Floats  # c(A) / e(A)
    rows: Bools  # the rows that can be used: e(a) > 0 wherever c(a) ≠ 0
    matches: tuple[Bools, ...] = ()  # for each choice, the rows that did get it
    arms: frozenset[int] = frozenset()

    def weighted(self, weights: Floats) -> "Target":
        """Return these per-row terms multiplied by `weights`, which are scaled to a mean of 1.

        A row's weight must not depend on its own arm or reward.
        """
        weights = weights / weights[self.rows].mean() if self.rows.any() else weights
        return replace(self, values=self.values * weights, variances=self.variances * weights**2)


def value_of(scores: Scores, choice: Choice) -> Target:
    """Return the per-row terms that estimate the mean reward of giving rows arms by `choice`."""
    is_one, n_rows = np.ndim(choice) == 0, len(scores.log)
    cells = None if is_one else choice * n_rows + np.arange(n_rows)

    def chosen(by_arm: np.ndarray) -> np.ndarray:  # far faster than indexing by row and column
        return by_arm[:, choice] if cells is None else by_arm.ravel("F").take(cells)

    rows = chosen(scores.available) & (choice >= 0)
    matches = scores.log.arms == choice
    arms = [int(choice)] if is_one else np.flatnonzero(np.bincount(np.asarray(choice)[rows]))
    variances = scores.noise[choice] * chosen(scores.inverses)
    weights = scores.weights * matches
    return Target(chosen(scores.values), variances, weights, rows, (matches,), frozenset(arms))


def difference(scores: Scores, choice: Choice, versus: Choice, one: Target | None = None) -> Target:
    """Return the per-row terms that estimate the mean reward of `choice` less that of `versus`.

    Each is one arm for all, or an arm for each row. `one` holds the terms for `choice` alone, if
    they have already been computed.
    """
    one, other = one or value_of(scores, choice), value_of(scores, versus)
    return Target(
        one.values - other.values,
        (one.variances + other.variances) * (choice != versus),
        one.weights - other.weights,
        one.rows & other.rows,
        one.matches + other.matches,
        one.arms | other.arms,
    )


def even_split(scores: Scores) -> Target:
    """Return the per-row terms that estimate the mean reward of an even split among the arms.

    Each row is split among the arms that it could get.
    """
    share = 1 / scores.available.sum(axis=1)
    return Target(
        share * (scores.values * scores.available).sum(axis=1),
        share**2 * (scores.inverses @ scores.noise),
        share * scores.weights,
        np.ones(len(share), bool),
        arms=frozenset(np.flatnonzero(scores.available.any(axis=0)).tolist()),
    )


def as_run(scores: Scores) -> Target:
    """Return the per-row terms that estimate the mean reward that the campaign did earn.

    These are the observed rewards, net of any cost, and every weight is 1.
    """
    log = scores.log
    return Target(
        log.net_rewards, scores.noise[log.arms], np.ones(len(log)), np.ones(len(log), bool)
    )


def campaign_gain(scores: Scores, over: Target) -> Target:
    """Return the per-row terms that estimate the campaign's mean reward less the policy `over`'s.

    A row's weight is 1 − c(A) / e(A), where c and e are that policy's and the logged chance of the
    arm A that it got. Its mean square is Σ c² / e − 1.
    """
    run = as_run(scores)
    variances = over.variances + run.variances * (1 - 2 * over.weights)
    return replace(
        over, values=run.values - over.values, variances=variances, weights=1 - over.weights
    )


def loss_to_campaign(scores: Scores, target: Target) -> Target:
    """Return the per-row terms that estimate a policy's mean reward less the campaign's."""
    gain = campaign_gain(scores, target)
    return replace(gain, values=-gain.values)
