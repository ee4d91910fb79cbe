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

MAX_TEACHING_ROWS = 200_000
MAX_RULE_ARMS = 12


@dataclass(frozen=True, eq=False)
class Search:
    """What a tree was learned from, and the tree in those terms."""

    rows: Ints
    arms: list[int]
    gains: Floats  # (rows, arms): the score of the arm, or else of its stand-in
    features: Sequence[Feature]  # with many categories as a few groups
    units: Ints | None  # equal for those of the rows that share their luck
    tree: Tree


@dataclass(frozen=True, eq=False)
class Lesson:
    tree: Tree
    ranking: Ints  # the arms from the best on. A row that cannot get its arm gets the first it can
    search: Search | None = None  # if it was learned


def follow(lesson: Lesson, features: Sequence[Feature], rows: Ints, available: Bools) -> Ints:
    wished = choose(lesson.tree, features, rows)
    can = available[np.arange(len(rows)), wished]
    return np.where(can, wished, first_possible(lesson.ranking, available))


def first_possible(ranking: Ints, available: Bools) -> Ints:
    return ranking[available[:, ranking].argmax(axis=1)]


def learn_lesson(
    values: Floats,
    scores: Scores,
    features: Sequence[Feature],
    wanted: Bools,
    retired: tuple[int, ...],
    ranking: Ints | None = None,
    shrink: bool = False,
) -> Lesson:
    """Return the best tree for the `wanted` rows. Without a `ranking`, they rank the arms too.

    With `shrink`, trees are compared by what they are expected to earn, and not by their scores.
    """
    rows, available = np.flatnonzero(wanted), scores.available
    if ranking is None:
        ranking = best_first(values[rows], available[rows], retired)
    if len(rows) > MAX_TEACHING_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, MAX_TEACHING_ROWS, replace=False))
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
    return Lesson(_renumbered(tree, arms, groups), ranking, search)


def _by_favoured_arm(
    feature: Feature, log: Log, rows: Ints, arms: list[int], values: Floats
) -> tuple[Feature, Ints]:
    """Many categories as a few groups: a feature to search, and each category's group.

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
    """From the search's own numbers of arms and of groups, back to the campaign's."""
    if isinstance(tree, int):
        return arms[tree]
    inside = tree.inside[groups[tree.feature]] if tree.feature in groups else tree.inside
    yes, no = (_renumbered(side, arms, groups) for side in (tree.yes, tree.no))
    return replace(tree, inside=inside, yes=yes, no=no)
