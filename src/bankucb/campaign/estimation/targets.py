"""What can be estimated: the value of a way to choose arms, or the difference of two."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.logs.scores import Scores

Choice = int | Ints  # one arm for all, or one for each row, where -1 is none


@dataclass(frozen=True, eq=False)
class Target:
    """A quantity to estimate, which weighs arm a by c_i(a) in row i.

    Every array has one entry a row. G(a) is the arm's score, e(a) its propensity, and A the arm
    that the row got.
    """

    values: Floats  # Σ c(a) · G(a)
    variances: Floats  # Σ c(a)² · σ²(a) / e(a): what the design lets one expect of `values`
    weights: Floats  # c(A) / e(A)
    rows: Bools  # the rows that can be used: e(a) > 0 wherever c(a) ≠ 0
    matches: tuple[Bools, ...] = ()  # for each choice, the rows that did get it
    arms: frozenset[int] = frozenset()

    def weighted(self, weights: Floats) -> "Target":
        """Return this target with its rows weighted. No row's arm or reward may set its weight."""
        weights = weights / weights[self.rows].mean() if self.rows.any() else weights
        return replace(self, values=self.values * weights, variances=self.variances * weights**2)


def value_of(scores: Scores, choice: Choice) -> Target:
    """Return the target for the mean reward if each row got the arm that `choice` gives it."""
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
    """Return the target for the value of `choice` less that of `versus`.

    `one` is the target for `choice`, if it has already been computed.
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
    """Return the target for giving each row any of its available arms with equal chance."""
    share = 1 / scores.available.sum(axis=1)
    return Target(
        share * (scores.values * scores.available).sum(axis=1),
        share**2 * (scores.inverses @ scores.noise),
        share * scores.weights,
        np.ones(len(share), bool),
        arms=frozenset(np.flatnonzero(scores.available.any(axis=0)).tolist()),
    )


def as_run(scores: Scores) -> Target:
    """Return the target for what the campaign did earn. There c = e, so every weight is 1."""
    log = scores.log
    return Target(
        log.net_rewards, scores.noise[log.arms], np.ones(len(log)), np.ones(len(log), bool)
    )


def campaign_gain(scores: Scores, over: Target) -> Target:
    """Return the target for what the campaign earned less the value of `over`.

    Its weight 1 − c(A) / e(A) has the mean square Σ c² / e − 1.
    """
    run = as_run(scores)
    variances = over.variances + run.variances * (1 - 2 * over.weights)
    return replace(
        over, values=run.values - over.values, variances=variances, weights=1 - over.weights
    )


def loss_to_campaign(scores: Scores, target: Target) -> Target:
    """Return the target for the value of `target` less what the campaign earned."""
    gain = campaign_gain(scores, target)
    return replace(gain, values=-gain.values)
