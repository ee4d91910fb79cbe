"""Learning a rule from some rows of a log, and following it on others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.evaluate.rules.questions import Feature
from bankucb.campaign.evaluate.rules.shrinkage import most_promising_tree
from bankucb.campaign.evaluate.rules.tree_search import Tree, choose, learn_tree
from bankucb.estimators.category_effects import category_effects
from bankucb.logs.log import Log
from bankucb.logs.scores import Scores, best_first

MAX_TRAINING_ROWS = 200_000
MAX_RULE_ARMS = 12


@dataclass(frozen=True, eq=False)
class Search:
    """A decision tree with the rows, arms and features that it was learned from.

    The tree numbers its arms and bins as they are here, and not as in the whole log.
    """

    rows: Ints
    arms: list[int]
    gains: Floats  # (rows, arms): the score of the arm, or else of its stand-in
    features: Sequence[Feature]  # with many categories as a few groups
    units: Ints | None  # equal for rows whose noise is shared, such as one cluster's
    tree: Tree


@dataclass(frozen=True, eq=False)
class FittedRule:
    """A tree that chooses arms, with the arms to fall back on where its own is not available."""

    tree: Tree
    ranking: Ints  # the arms from the best on. A row that cannot get its arm gets the first it can
    search: Search | None = None  # None unless the tree came from a search


def follow(fitted: FittedRule, features: Sequence[Feature], rows: Ints, available: Bools) -> Ints:
    """Return each row's arm by the rule, or else the first in its ranking that the row can get."""
    intended_arms = choose(fitted.tree, features, rows)
    can = available[np.arange(len(rows)), intended_arms]
    return np.where(can, intended_arms, first_possible(fitted.ranking, available))


def first_possible(ranking: Ints, available: Bools) -> Ints:
    """Return, for each row, the first arm of the ranking that it can get."""
    return ranking[available[:, ranking].argmax(axis=1)]


def fit_rule(
    values: Floats,
    scores: Scores,
    features: Sequence[Feature],
    wanted: Bools,
    retired: tuple[int, ...],
    ranking: Ints | None = None,
    shrink: bool = False,
) -> FittedRule:
    """Learn the small decision tree whose choice of arms earns most on the `wanted` rows.

    `values` (n, K) are the estimated rewards. Without a `ranking`, those rows also rank the arms to
    fall back on. With `shrink`, trees are compared after allowing for the luck in picking them.
    """
    rows, available = np.flatnonzero(wanted), scores.available
    if ranking is None:
        ranking = best_first(values[rows], available[rows], retired)
    if len(rows) > MAX_TRAINING_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, MAX_TRAINING_ROWS, replace=False))
    values, available = values[rows], available[rows]
    instead = values[np.arange(len(rows)), first_possible(ranking, available)]
    tried = [arm for arm in ranking.tolist() if arm not in retired and available[:, arm].any()]
    arms = tried[:MAX_RULE_ARMS] or [int(ranking[0])]
    gains = np.where(available[:, arms], values[:, arms], instead[:, None])
    narrowed = {
        number: _by_favoured_arm(feature, scores.log, rows, arms, gains.mean(axis=0))
        for number, feature in enumerate(features)
        if feature.is_wide
    }
    searched = [narrowed[n][0] if n in narrowed else f for n, f in enumerate(features)]
    groups = {number: favoured for number, (_, favoured) in narrowed.items()}
    units = None if scores.log.dependent is None else scores.log.dependent[rows]
    if shrink:
        tree = most_promising_tree(gains, searched, rows, units)
    else:
        tree = learn_tree(gains, searched, rows)
    search = Search(rows, arms, gains, searched, units, tree)
    return FittedRule(_renumbered(tree, arms, groups), ranking, search)


def _by_favoured_arm(
    feature: Feature, log: Log, rows: Ints, arms: list[int], values: Floats
) -> tuple[Feature, Ints]:
    """Group many categories by the arm they favour. Return that feature, and each one's group.

    Among thousands, some would favour any arm by luck. So a row's own reward has no say in the
    group that it is searched in.
    """
    own = log.take(rows)
    found = category_effects(
        feature.bins[rows],
        feature.n_bins,
        own.arms,
        log.n_arms,
        own.rewards,
        own.waves,
        own.dependent,
    )
    of_row, of_category = (
        (values + found.scale * effects[:, 1:][:, arms]).argmax(axis=1)
        for effects in (found.held_out, found.table)
    )
    bins = np.zeros(len(log), np.int64)
    bins[rows] = of_row
    return Feature(feature.name, bins, tuple(map(str, arms))), of_category


def _renumbered(tree: Tree, arms: list[int], groups: dict[int, Ints]) -> Tree:
    """Return the tree with its arms and categories numbered as in the whole log.

    The tree was learned on a subset of the `arms`, and with some categories merged into `groups`.
    """
    if isinstance(tree, int):
        return arms[tree]
    inside = tree.inside[groups[tree.feature]] if tree.feature in groups else tree.inside
    yes, no = (_renumbered(side, arms, groups) for side in (tree.yes, tree.no))
    return replace(tree, inside=inside, yes=yes, no=no)
