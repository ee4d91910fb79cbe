"""What a tree's groups can be expected to earn, given that the tree was chosen for looking best.

The best of many questions seems to change the gaps between the arms even if none does. So each
question's effect is shrunk to its posterior mean under a spike-and-slab prior, whose odds
are shared among all that could be asked.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln, entr, softmax

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.evaluate.rules.questions import Feature
from bankucb.campaign.evaluate.rules.tree_search import Split, Tree, best_stumps, choose, learn_tree

PRIOR_ODDS = 1.0  # the odds that some question changes the gaps
# The slab is a mixture of normals, with these variances in units of the estimate's own. Its long
# tail leaves a clear effect as it is.
_VARIANCES = 4.0 ** np.arange(1, 9)
_WEIGHTS = _VARIANCES**-0.5 / (_VARIANCES**-0.5).sum()
_RESAMPLES = 20


def most_promising_tree(
    gains: Floats, features: Sequence[Feature], rows: Ints, units: Ints | None = None
) -> Tree:
    """Return the tree that is expected to earn most: the best one, or one feature's best question.

    A column of many categories can be cut in so many ways that it often looks best by luck.
    """

    def expected(tree: Tree) -> float:
        shrunk = expected_gains(tree, gains, features, rows, units)
        return float(shrunk[np.arange(len(rows)), choose(tree, features, rows)].mean())

    return max(
        [learn_tree(gains, features, rows), *best_stumps(gains, features, rows)], key=expected
    )


def expected_gains(
    tree: Tree, gains: Floats, features: Sequence[Feature], rows: Ints, units: Ints | None = None
) -> Floats:
    """Return each row's expected score under each arm: its group's mean, after shrinkage.

    `gains` (len(rows), K) are the scores that the tree was learned from. `units` are equal for
    rows whose noise is shared, such as one cluster's.

    A question that plainly matters keeps its effect, and one that may be noise loses it:

    >>> x, rows = np.arange(1000) % 2, np.arange(1000)
    >>> tree, features = Split(0, np.array([True, False]), 0, 1), [Feature("x", x, ("0", "1"))]
    >>> noise = np.where(rows % 4 < 2, 1.0, -1.0)[:, None] * [1, -1]
    >>> expected_gains(tree, np.eye(2)[x] + noise, features, rows)[0].round(1)
    array([1., 0.])
    >>> expected_gains(tree, np.eye(2)[x] + 30 * noise, features, rows)[0].round(1)
    array([0.6, 0.4])
    """
    mean = gains.mean(axis=0)
    expected = np.tile(mean, (len(rows), 1))
    if not isinstance(tree, Split):
        return expected
    feature = features[tree.feature]
    bins = feature.bins[rows]
    inside = tree.inside[bins]
    log_odds = np.log(PRIOR_ODDS / len(features)) - _log_choices(feature, bins, inside)
    kept = _share_kept(*_chi_squared(gains, inside, units), log_odds)
    for side, branch in ((inside, tree.yes), (~inside, tree.no)):
        own_units = None if units is None else units[side]
        within = expected_gains(branch, gains[side], features, rows[side], own_units)
        expected[side] = within - (1 - kept) * (gains[side].mean(axis=0) - mean)
    return expected


def optimism(
    gains: Floats, features: Sequence[Feature], rows: Ints, units: Ints | None = None
) -> float:
    """Return by how much the best tree on these features overstates its mean score.

    That is the luck in its choice of cuts and arms, which a wild bootstrap finds: add noise like
    the scores' own, learn the tree again, and see how much of that noise it collects.

    The best of three equal arms seems better than it is, but not an arm that is far ahead:

    >>> noise, rows = np.random.default_rng(0).normal(size=(10_000, 3)), np.arange(10_000)
    >>> optimism(noise, [], rows) > 0.002, optimism(noise + [0, 0, 1], [], rows)
    (True, 0.0)
    """
    rng, places = np.random.default_rng(0), np.arange(len(rows))
    units = places if units is None else units
    deviations, collected = gains - gains.mean(axis=0), 0.0
    for _ in range(_RESAMPLES // 2):
        noise = deviations * rng.choice([-1, 1], units.max() + 1)[units, None]
        # With the same noise added and taken away, a choice that it cannot sway counts as 0.
        up, down = (
            choose(learn_tree(gains + sign * noise, features, rows), features, rows)
            for sign in (1, -1)
        )
        collected += float((noise[places, up] - noise[places, down]).mean())
    return collected / _RESAMPLES


def _share_kept(chi_squared: float, degrees: int, log_odds: float) -> float:
    """Return the factor, from 0 to 1, by which to shrink an effect to its posterior mean.

    `chi_squared` is its test statistic, and `log_odds` the prior log odds that it is real.
    """
    shares = _VARIANCES / (1 + _VARIANCES)
    log_bayes_factors = (chi_squared * shares - degrees * np.log1p(_VARIANCES)) / 2
    posterior = softmax([0, *(log_odds + np.log(_WEIGHTS) + log_bayes_factors)])
    return float(posterior[1:] @ shares)


def _chi_squared(gains: Floats, inside: Bools, units: Ints | None) -> tuple[float, int]:
    """Return Wald's statistic and its degrees of freedom, for whether a tree's split matters.

    It tests that the gaps between arms are equal for the rows `inside` and the others, and is the
    least under several variances. That of each side alone is too small where a rare reward has yet
    to come, and the pooled one where a side is noisier.
    """
    gaps = gains[:, 1:] - gains[:, :1]
    yes, no = gaps[inside].mean(axis=0), gaps[~inside].mean(axis=0)
    deviations = gaps - np.where(inside[:, None], yes, no)
    weights = np.where(inside, 1 / inside.sum(), -1 / (~inside).sum())
    by_side = deviations * weights[:, None]
    errors = [by_side, deviations * np.sqrt(np.mean(weights**2))]
    if units is not None:
        errors.append(np.column_stack([np.bincount(units, column) for column in by_side.T]))
    covariances = [each.T @ each for each in errors]
    # Without noise, as where only the costs differ, any difference is real.
    ridge = 1e-12 * np.mean(gaps**2) * np.eye(len(yes))
    statistics = [(yes - no) @ np.linalg.solve(each + ridge, yes - no) for each in covariances]
    return float(min(statistics)), len(yes)


def _log_choices(feature: Feature, bins: Ints, inside: Bools) -> float:
    """Return the log of the effective number of splits like this one that the feature allows.

    The more there are to choose from, the more the chosen split's effect is shrunk.
    """
    yes, no = (_effective_bins(bins[side]) for side in (inside, ~inside))
    if not feature.levels:  # neighbouring cuts ask nearly the same
        return float(np.log(yes + no - 1) / 2)
    subsets = -np.log(yes + no + 1) - betaln(yes + 1, no + 1)  # a binomial coefficient
    return float(subsets - np.log(2))


def _effective_bins(bins: Ints) -> float:
    """Return the number of equally common bins that would have the same entropy."""
    return float(np.exp(entr(np.bincount(bins) / len(bins)).sum()))
