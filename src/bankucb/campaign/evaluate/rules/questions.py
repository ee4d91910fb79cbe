"""A column in a few bins, and the questions that a rule may ask of it in the user's own units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.rule import Condition, Kind, spelt
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.features import Encoded

OTHER = "(other)"
_MAX_VALUES = 100  # up to this many, such as ages, a cut may fall at any value
_QUANTILES = 40


@dataclass(frozen=True, eq=False)
class Feature:
    """A column cut into bins, by category or by ranges of its numbers."""

    name: str
    bins: Ints  # one a row
    levels: tuple[str, ...] = ()  # for categories: the name of each bin
    edges: tuple[float, ...] = ()  # for numbers: the cut between each bin and the next
    has_blanks: bool = False  # blanks are one more bin, which comes last
    kind: Kind = "number"
    span: tuple[float, float] | None = None  # the lowest and the highest number
    is_wide: bool = False  # too many categories to search; a first bin stands for new ones

    @property
    def n_bins(self) -> int:
        return (len(self.levels) or len(self.edges) + 1) + self.has_blanks

    def condition(self, inside: Bools) -> Condition:
        """Return the condition that a row's bin is among those `inside`.

        >>> age = Feature("age", np.empty(0, int), edges=(30, 49))
        >>> print(age.condition(np.array([True, True, False])))
        age under 49
        """
        blank, filled = (
            bool(self.has_blanks and inside[-1]),
            inside[: self.n_bins - self.has_blanks],
        )
        if self.levels:
            negated = bool(inside[0] if self.is_wide else inside.sum() > max(3, (~inside).sum()))
            values = tuple(compress(self.levels, filled != negated))
            blank = blank if self.has_blanks else negated  # as for any value that was never seen
            return Condition(self.name, self.kind, values=values, negated=negated, blank=blank)
        if not filled.any():
            return Condition(self.name, self.kind, values=(), blank=blank)
        first, last = np.flatnonzero(filled)[[0, -1]].tolist()
        ends = None, *map(float, self.edges), None
        return Condition(self.name, self.kind, ends[first], ends[last + 1], blank=blank)


def feature_of(column: Encoded, parts: Sequence[Column]) -> Feature:
    """Return an encoded column in bins. `parts` are the same column as read from each file."""
    if not column.categories:
        values = column.features[0][1].astype(float)
        values = values if column.gaps is None else np.where(column.gaps, np.nan, values)
        return numeric_feature(column.name, values, column.kind)
    found, is_wide = column.many or parse_categories(parts), column.many is not None
    levels = (OTHER, *found.names) if is_wide else tuple(found.names)
    bins = np.where(found.codes < 0, len(levels), found.codes + is_wide)
    return Feature(column.name, bins, levels, (), bool(column.missing), "category", None, is_wide)


def numeric_feature(
    name: str, values: Floats, kind: Kind = "number", quantiles: int | None = None
) -> Feature:
    """Return numbers in bins.

    The cuts are round numbers, so that the rule as printed is the rule that was scored.
    """
    gaps = np.isnan(values)
    given = values[~gaps]
    distinct = np.unique(given)
    span = float(distinct[0]), float(distinct[-1])
    if len(distinct) == 2 and kind == "number" and not gaps.any():
        bins = (values > distinct[0]).astype(np.int64)
        return Feature(name, bins, tuple(map(spelt, distinct)), span=span)
    edges = distinct[1:]
    if len(distinct) > (quantiles or _MAX_VALUES):
        shares = np.linspace(0, 1, (quantiles or _QUANTILES) + 1)[1:-1]
        found = np.quantile(given, shares, method="lower")
        # A common least value, such as 0, gets a bin of its own.
        found = np.unique(np.maximum(found, distinct[1]))
        steps = np.diff([distinct[0], *found, distinct[-1]])
        room = np.minimum(steps[:-1], np.where(steps[1:] > 0, steps[1:], np.inf))
        max_digits = math.inf if kind == "number" else 0  # days are whole
        digits = [int(min(-math.floor(math.log10(each / 2)), max_digits)) for each in room]
        edges = np.unique(list(map(round, found.tolist(), digits)))
    elif kind == "days":
        edges = distinct[:-1]
    bins = np.searchsorted(edges, values, "left" if kind == "days" else "right")
    bins[gaps] = len(edges) + 1
    return Feature(name, bins, (), tuple(edges), bool(gaps.any()), kind, span)


def regressors(features: list[Feature], encoded: list[Encoded]) -> tuple[Floats, Floats, Floats]:
    """Return three matrices: the numeric features, their bins, and dummies for the rest.

    There is a dummy for each common category.
    """
    none = np.empty((len(features[0].bins), 0))
    values: list[np.ndarray] = [none]
    ranks, dummies = values.copy(), values.copy()
    for feature, column in zip(features, (c for c in encoded if c.features), strict=True):
        first, *others = (each for _, each in column.features)
        if feature.levels:
            dummies += [first, *others] if others else [feature.bins == 0, feature.bins == 1]
        else:
            values.append(first)
            ranks.append(np.searchsorted(feature.edges, first, "right"))
            dummies += others
    by_value, by_rank, by_dummy = (np.column_stack(each) for each in (values, ranks, dummies))
    return by_value, by_rank, by_dummy
