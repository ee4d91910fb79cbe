"""Testing whether the arms' shares differ between a column's groups, as in a blocked trial."""

import numpy as np
from scipy.special import gammaln, logsumexp, ndtri

from bankucb._support.arrays import Floats, Ints
from bankucb.logs.log import FALSE_ALARMS, LENIENT_FALSE_ALARMS, Log, cell_sums, numbered
from bankucb.tables.spelling import name_words

_CONCENTRATIONS = 4.0 ** np.arange(1, 7)  # of the Dirichlet prior on each group's shares
_SOME_GROUPS = 0.1  # the share of the groups that differ, where not all do
_MAX_RESIDUAL = 4  # in standard deviations; larger residuals are clipped
_BLOCK_WORDS = {
    *("block", "stratum", "strata", "region", "country", "city", "town", "district", "market"),
    *("store", "branch", "site", "school", "clinic", "hospital", "centre", "center", "cohort"),
    *("sex", "gender", "age"),
}
_OUTCOME_WORDS = {
    *("opened", "clicked", "click", "clicks", "visited", "converted", "conversion", "bought"),
    *("purchased", "responded", "replied", "redeemed", "delivered", "answered", "reached"),
    *("attended", "completed", "unsubscribed", "churned", "cancelled", "canceled"),
}
_PAST_WORDS = {"last", "previous", "previously", "prev", "prior", "past", "before", "pre", "ever"}


def is_named_as_block(name: str) -> bool:
    """Return whether a column is named for a trait that no arm can change, such as age."""
    return bool(_BLOCK_WORDS & set(name_words(name))) and not is_named_as_outcome(name)


def is_named_as_outcome(name: str) -> bool:
    """Return whether a column's name says that it came after the send, unlike clicked_before."""
    words = set(name_words(name))
    return bool(_OUTCOME_WORDS & words) and not _PAST_WORDS & words


def shares_differ(groups: Ints, log: Log, rows: Ints, n_tests: int) -> bool:
    """Return whether the arms' shares differ between the groups by more than chance.

    `groups` has the group of each of the log's `rows`. Two tests are tried: a Bayes factor, and
    whether an arm has too many rows in the groups that respond more. Both allow for there being
    `n_tests` such calls.
    """
    if not len(rows) or np.bincount(groups).max() < 2:
        return False
    strata, arms = log.strata[rows], log.arms[rows]
    shares = cell_sums(strata, arms, log.n_arms)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    groups = numbered(groups, strata)
    threshold = np.log(n_tests / LENIENT_FALSE_ALARMS)
    if _log_bayes_factor(groups, arms, shares[strata, arms]) > threshold:
        return True
    residuals, sizes = _residuals(numbered(strata, arms), log.rewards[rows]), np.bincount(groups)
    totals = np.bincount(groups, residuals)
    levels = (totals[groups] - residuals) / sizes[groups]  # of the rest of each row's group
    # Each arm's excess of rows in groups that respond more, which is what biases its mean.
    excess = (
        cell_sums(strata, arms, log.n_arms, levels) - shares * np.bincount(strata, levels)[:, None]
    ).sum(axis=0)
    own = np.bincount(arms, (levels * (1 - shares[strata, arms])) ** 2, log.n_arms)
    variance = np.maximum(np.bincount(strata, levels**2) @ (shares * (1 - shares)), own)
    # Where a group favours an arm, a chance excess of that arm raises the group's level too.
    stratum_of = np.zeros(len(sizes), np.int64)
    stratum_of[groups] = strata
    favour = cell_sums(groups, arms, log.n_arms, residuals) - shares[stratum_of] * totals[:, None]
    by_chance = np.bincount(groups, residuals**2)[:, None] * (shares * (1 - shares))[stratum_of]
    variance += np.maximum(sizes**-2.0 @ (favour**2 - by_chance), 0)
    limit = ndtri(FALSE_ALARMS / n_tests / log.n_arms / 2) ** 2
    return bool((excess**2 > limit * variance + 1e-12).any())


def _residuals(cells: Ints, rewards: Floats) -> Floats:
    """Return each reward less its group's mean, standardised and clipped, or 0 if it is unknown.

    `cells` has the number of each row's group.
    """
    known = ~np.isnan(rewards)
    rewards = np.nan_to_num(rewards)
    means = np.bincount(cells, rewards) / np.maximum(np.bincount(cells, known), 1)
    residuals = (rewards - means[cells]) * known
    residuals = np.clip(residuals / (residuals.std() or 1), -_MAX_RESIDUAL, _MAX_RESIDUAL)
    residuals -= (
        known * (np.bincount(cells, residuals) / np.maximum(np.bincount(cells, known), 1))[cells]
    )
    return residuals


def _log_bayes_factor(groups: Ints, arms: Ints, shares: Floats) -> float:
    """Return the log Bayes factor for shares that vary by group, against the stratum's `shares`.

    The varying shares are Dirichlet-multinomial. A sound draw takes the factor past 1 / alpha with
    a chance of at most alpha, however small the groups. Chi-squared would raise false alarms on
    rare categories.
    """
    cells = numbered(groups, arms)
    first = np.empty(cells.max() + 1, np.int64)
    first[cells] = np.arange(len(cells))
    sizes, counts, group_of = np.bincount(groups), np.bincount(cells), groups[first]
    informative = sizes[group_of] > 1
    if not informative.any():
        return 0.0
    counts, share = counts[informative], shares[first][informative]
    group_of, sizes = numbered(group_of[informative]), sizes[sizes > 1]
    factors: list[Floats] = []
    for k in _CONCENTRATIONS:
        by_cell = gammaln(k * share + counts) - gammaln(k * share) - counts * np.log(share)
        each = np.bincount(group_of, by_cell) + gammaln(k) - gammaln(k + sizes)
        some = np.logaddexp(np.log1p(-_SOME_GROUPS), np.log(_SOME_GROUPS) + each)
        factors += [each.sum(), some.sum()]
    return float(logsumexp(factors) - np.log(len(factors)))
