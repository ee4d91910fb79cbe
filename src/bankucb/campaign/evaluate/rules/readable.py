"""A learned tree in the user's own words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.evaluate.rules.fitting import FittedRule
from bankucb.campaign.evaluate.rules.questions import Feature
from bankucb.campaign.evaluate.rules.tree_search import Split, Tree
from bankucb.campaign.rule import Group


@dataclass(frozen=True)
class Rule:
    """Who should get what. A rule either names an `arm`, or has two `branches` that are rules."""

    who: str  # all the conditions that lead here
    step: str  # the last of them
    share: float  # of the rows
    arm: str | None = None
    instead: tuple[str, ...] = ()  # for those who cannot get the arm: the first of these they can
    branches: tuple["Rule", ...] = ()
    _group: Group | None = field(default=None, repr=False, compare=False)  # of a leaf

    def leaves(self) -> Iterator["Rule"]:
        if not self.branches:
            yield self
        for branch in self.branches:
            yield from branch.leaves()

    @property
    def _groups(self) -> tuple[Group, ...]:
        """The conditions and arm of each leaf, in the form that is saved in rule.json."""
        return tuple(leaf._group for leaf in self.leaves() if leaf._group)

    @property
    def otherwise(self) -> str:
        """The arms for those who cannot get this one, in words, or "" if everyone can."""
        if not self.instead:
            return ""
        return f"where that is not possible, {', or else '.join(self.instead)}"

    def table(self) -> pd.DataFrame:
        """Return a row for each group, with its conditions, its arm and its share of the rows."""
        rows = [(each.who, each.arm, each.share, each.otherwise) for each in self.leaves()]
        table = pd.DataFrame(rows, columns=["who", "arm", "share", "note"])
        lists = ["\n".join(each.lists()) for each in self.leaves()]
        return table.assign(list=lists) if any(lists) else table

    def lists(self) -> list[str]:
        """Return the long lists of categories that the text only counts ("one of these 94")."""
        asked = (condition for group in self._groups for condition in group.conditions)
        found = (f"{c.column}: {'; '.join(c.values or ())}" for c in asked if c.is_long)
        return list(dict.fromkeys(found))

    def __str__(self) -> str:
        return "\n".join(
            f"{each.who}: {each.arm}" + (f" ({each.otherwise})" if each.instead else "")
            for each in self.leaves()
        )


def in_words(
    fitted: FittedRule,
    features: Sequence[Feature],
    names: Sequence[str],
    values: Floats,
    available: Bools,
) -> Rule:
    """Return the fitted tree as a `Rule`. `values` (n, K) give the lead of each group's arm."""

    def build(tree: Tree, rows: Bools, asked: dict[int, Bools], step: str) -> Rule:
        conditions = tuple(features[f].condition(inside) for f, inside in asked.items())
        who = " and ".join(map(str, conditions))
        start = who or "everyone", step or "everyone", float(rows.mean())
        if isinstance(tree, Split):
            feature, branches = features[tree.feature], []
            for inside, branch in ((tree.inside, tree.yes), (~tree.inside, tree.no)):
                inside = inside & asked.get(tree.feature, True)
                among, so_far = rows & inside[feature.bins], asked | {tree.feature: inside}
                branches.append(build(branch, among, so_far, str(feature.condition(inside))))
            return Rule(*start, branches=tuple(branches))
        instead, waiting = [], rows & ~available[:, tree]
        for arm in fitted.ranking.tolist():
            if (waiting & available[:, arm]).any():
                instead.append(names[arm])
                waiting = waiting & ~available[:, arm]
        both = available & (rows & available[:, tree])[:, None]
        sums = values[:, tree] @ both - np.einsum("ij,ij->j", values, both)
        leads = dict(zip(names, (sums / np.maximum(both.sum(axis=0), 1)).tolist(), strict=True))
        return Rule(*start, names[tree], tuple(instead), (), Group(conditions, names[tree], leads))

    return build(fitted.tree, np.ones(len(available), bool), {}, "")


def tidied(tree: Tree, features: Sequence[Feature]) -> Tree:
    """Return the same choices, without a first cut that falls in the middle of one arm's range."""
    if not (isinstance(tree, Split) and isinstance(tree.yes, Split) and isinstance(tree.no, Split)):
        return tree
    on_one_scale = tree.feature == tree.yes.feature == tree.no.feature
    is_ordered = features[tree.feature].edges and not features[tree.feature].has_blanks
    if on_one_scale and is_ordered and tree.yes.no == tree.no.yes:
        return replace(tree.yes, no=tree.no)
    return tree
