"""The tree of depth 2 with the highest summed score, by exact search (Athey and Wager 2021)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, count

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.evaluate.rules.questions import Feature

MIN_LEAF_SHARE = 0.05
MIN_LEAF_ROWS = 20
MAX_FEATURES = 12  # if there are more, those that help most on their own are searched
# The best of many useless splits seems to help by two or three standard errors.
MIN_Z = 3.0
_ORDERINGS = 4  # the rivals of the leading arm by which categories are sorted


@dataclass(frozen=True, eq=False)
class Split:
    """A question on one feature, with a subtree for each answer."""

    feature: int
    inside: Bools  # the feature's bins that answer yes
    yes: "Tree"
    no: "Tree"


Tree = Split | int  # a leaf is an arm


def choose(tree: Tree, features: Sequence[Feature], rows: Ints) -> Ints:
    """Return the arm that the tree gives each of these rows."""
    if not isinstance(tree, Split):
        return np.full(len(rows), tree)
    inside = tree.inside[features[tree.feature].bins[rows]]
    return np.where(inside, choose(tree.yes, features, rows), choose(tree.no, features, rows))


def features_asked(tree: Tree) -> set[int]:
    """Return the numbers of the features that the tree asks about."""
    if not isinstance(tree, Split):
        return set()
    return {tree.feature} | features_asked(tree.yes) | features_asked(tree.no)


def leaf_numbers(tree: Tree, features: Sequence[Feature], rows: Ints) -> Ints:
    """Return each row's leaf, counted from 0 with every yes before its no."""
    numbers = count()

    def numbered(node: Tree) -> Tree:
        if isinstance(node, Split):
            return replace(node, yes=numbered(node.yes), no=numbered(node.no))
        return next(numbers)

    return choose(numbered(tree), features, rows)


def learn_tree(gains: Floats, features: Sequence[Feature], rows: Ints) -> Tree:
    """Return the best tree of at most two levels for the rows' scores, `gains` (len(rows), K).

    The first split stays if it helps at all, since shrinkage and other rows will judge it. A
    second level must stand out from noise.

    >>> x = np.arange(100) % 4
    >>> gains = np.column_stack([x == 0, x > 0]).astype(float)
    >>> tree = learn_tree(gains, [Feature("x", x, edges=(1, 2, 3))], np.arange(100))
    >>> tree.inside.tolist(), tree.yes, tree.no
    ([True, False, False, False], 0, 1)
    """
    search = _Search(gains - gains.mean(axis=1, keepdims=True), features, rows)
    stumps = {feature: search.stump(feature) for feature in range(len(features))}
    ranked = sorted(stumps, key=lambda feature: -stumps[feature][0])
    if not ranked:
        return int(gains.sum(axis=0).argmax())
    shallow = stumps[ranked[0]][1]
    deep = search.pruned(search.two_levels(sorted(ranked[:MAX_FEATURES])) or shallow)
    return deep if search.stands_out(deep, shallow) else shallow


def best_stumps(gains: Floats, features: Sequence[Feature], rows: Ints) -> list[Tree]:
    """Return the best single question on each of the features that help most, best first."""
    search = _Search(gains - gains.mean(axis=1, keepdims=True), features, rows)
    stumps = sorted(map(search.stump, range(len(features))), key=lambda stump: -stump[0])
    return [tree for _, tree in stumps[:MAX_FEATURES] if isinstance(tree, Split)]


class _Search:
    """A search for the decision tree whose choice of arms has the highest total estimated reward.

    It holds the rows' estimated rewards, summed on each side of every possible split.
    """

    def __init__(self, gains: Floats, features: Sequence[Feature], rows: Ints) -> None:
        self.gains, self.features, self.rows = gains, features, rows
        self.min_rows = max(MIN_LEAF_ROWS, MIN_LEAF_SHARE * len(rows))
        self.columns = [*np.ascontiguousarray(gains.T), None]  # the last one counts rows
        self.bins = [feature.bins[rows] for feature in features]
        sums = [self._sums(bins, f.n_bins) for bins, f in zip(self.bins, features, strict=True)]
        self.questions = [_questions(f, each) for f, each in zip(features, sums, strict=True)]
        self.inside = [each @ asked.T for each, asked in zip(sums, self.questions, strict=True)]
        self.total = np.append(gains.sum(axis=0), len(rows))[:, None]

    def stump(self, feature: int) -> tuple[float, Tree]:
        """Return the total reward of the best one-split tree on this feature, and that tree."""
        yes, no = self.inside[feature], self.total - self.inside[feature]
        value = self._leaf_value(yes) + self._leaf_value(no)
        if not np.isfinite(value).any():
            return float(self.total[:-1].max()), _arm(self.total[:, 0])
        best = int(value.argmax())
        return float(value[best]), self._split(feature, best, _arm(yes[:, best]), _arm(no[:, best]))

    def two_levels(self, chosen: Sequence[int]) -> Tree | None:
        """Return the best tree of depth 2 on these features, or None if no split has enough rows.

        For every first split, each side gets the better of a single arm and its best second split.
        """
        sides = {f: np.stack([self.inside[f], self.total - self.inside[f]], 1) for f in chosen}
        best = {f: self._leaf_value(sides[f]) for f in chosen}  # (side, question)
        second = {f: np.full((2, *best[f].shape), -1) for f in chosen}  # its feature and question
        for first, other, both in self._pairs(chosen):
            yes = np.stack([both, self.inside[other][:, None, :] - both], 1)
            value = self._leaf_value(yes) + self._leaf_value(sides[first][..., None] - yes)
            better = value.max(axis=2) > best[first]
            best[first][better] = value.max(axis=2)[better]
            second[first][0][better], second[first][1][better] = other, value.argmax(axis=2)[better]
        root = max(chosen, key=lambda feature: best[feature].sum(axis=0).max())
        question = int(best[root].sum(axis=0).argmax())
        if not np.isfinite(best[root][:, question]).all():
            return None
        inside = self.questions[root][question][self.bins[root]]
        yes_side, no_side = (
            self._branch(rows, *second[root][:, side, question].tolist())
            for side, rows in enumerate((inside, ~inside))
        )
        return self._split(root, question, yes_side, no_side)

    def pruned(self, tree: Tree) -> Tree:
        """Return the tree without the second questions that do not stand out from noise."""
        if not isinstance(tree, Split):
            return tree
        inside = tree.inside[self.bins[tree.feature]]
        whole = replace(tree, yes=self._leaf(inside), no=self._leaf(~inside))
        yes = tree.yes if self.stands_out(replace(whole, yes=tree.yes), whole) else whole.yes
        no = tree.no if self.stands_out(replace(whole, no=tree.no), whole) else whole.no
        return yes if isinstance(yes, int) and yes == no else replace(tree, yes=yes, no=no)

    def stands_out(self, tree: Tree, simpler: Tree) -> bool:
        """Return whether `tree` beats `simpler` by more than MIN_Z standard errors."""
        one, other = (choose(each, self.features, self.rows) for each in (tree, simpler))
        rows = np.flatnonzero(one != other)
        gain = self.gains[rows, one[rows]] - self.gains[rows, other[rows]]
        return bool(gain.sum() > MIN_Z * np.sqrt(gain @ gain))

    def _pairs(self, chosen: Sequence[int]) -> Iterator[tuple[int, int, Floats]]:
        """Yield each ordered pair of features, with totals for every pair of their splits.

        The totals are over the rows on the yes side of both splits: each arm's reward, and then the
        count of rows. They have the shape (K + 1, splits, splits).
        """
        for one, other in combinations_with_replacement(chosen, 2):
            height, width = self.features[one].n_bins, self.features[other].n_bins
            sums = self._sums(self.bins[one] * width + self.bins[other], height * width)
            both = self.questions[one] @ sums.reshape(-1, height, width) @ self.questions[other].T
            yield one, other, both
            if one != other:
                yield other, one, both.transpose(0, 2, 1)

    def _sums(self, cells: Ints, size: int) -> Floats:
        return np.stack([np.bincount(cells, column, size) for column in self.columns])

    def _leaf_value(self, sums: Floats) -> Floats:
        """Return each leaf's total reward under its best arm, or -inf if it has too few rows."""
        return np.where(sums[-1] >= self.min_rows, sums[:-1].max(axis=0), -np.inf)

    def _leaf(self, rows: Bools) -> int:
        return int((rows @ self.gains).argmax())

    def _branch(self, rows: Bools, feature: int, question: int) -> Tree:
        if feature < 0:
            return self._leaf(rows)
        inside = self.questions[feature][question][self.bins[feature]]
        return self._split(feature, question, self._leaf(rows & inside), self._leaf(rows & ~inside))

    def _split(self, feature: int, question: int, yes: Tree, no: Tree) -> Tree:
        if isinstance(yes, int) and yes == no:
            return yes
        return Split(feature, self.questions[feature][question], yes, no)


def _questions(feature: Feature, sums: Floats) -> Bools:
    """Return the yes-or-no splits to try on a feature, as a mask (splits, bins) of the yes side.

    Numbers are cut between bins. Categories are tried one at a time, and in order of how much they
    favour an arm.
    """
    below = np.tri(feature.n_bins - 1, feature.n_bins, dtype=bool)
    if feature.n_bins <= 2:
        return below
    if not feature.levels:  # the last question is whether it is blank; blanks may join either side
        with_blanks = below[:-1] | (np.arange(feature.n_bins) == feature.n_bins - 1)
        return np.concatenate([below, with_blanks]) if feature.has_blanks else below
    questions = [np.eye(feature.n_bins, dtype=bool)]
    leader, *rivals = np.argsort(-sums[:-1].sum(axis=1), kind="stable")[: _ORDERINGS + 1]
    for rival in rivals if feature.n_bins > 3 else ():
        favour = (sums[rival] - sums[leader]) / np.maximum(sums[-1], 1)
        questions.append(below[1:-1, np.argsort(np.argsort(-favour, kind="stable"))])
    return np.concatenate(questions)


def _arm(sums: Floats) -> int:
    return int(sums[:-1].argmax())
