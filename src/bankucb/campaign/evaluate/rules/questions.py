"""A column in a few bins, and the questions that a rule may ask of it in the user's own units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import joined_text
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import tidy

BLANK, OTHER = "(blank)", "(other)"
_MOST_VALUES = 100  # up to this many, such as ages, a cut may fall at any value
_QUANTILES = 40


@dataclass(frozen=True, eq=False)
class Feature:
    name: str
    bins: Ints  # one a row
    levels: tuple[str, ...] = ()  # of categories, a name for each bin
    edges: tuple[float, ...] = ()  # of numbers, where each bin but the first starts
    blank_bin: int | None = None  # of numbers: gaps go with the median

    @property
    def n_bins(self) -> int:
        return len(self.levels) or len(self.edges) + 1

    def describe(self, inside: Bools) -> str:
        """The condition that a row's bin is among those `inside`.

        >>> age = Feature("age", np.empty(0, int), edges=(30, 49))
        >>> age.describe(np.array([True, True, False])), age.describe(np.array([0, 1, 0], bool))
        ('age under 49', 'age from 30 to under 49')
        """
        if self.levels:
            is_shorter = inside.sum() <= max(3, (~inside).sum())
            names = [self.levels[each] for each in np.flatnonzero(inside == is_shorter)]
            if is_shorter or len(names) == 1:
                return f"{self.name} is {'' if is_shorter else 'not '}{_either(names)}"
            return f"{self.name} is none of {', '.join(names)}"
        first, last = np.flatnonzero(inside)[[0, -1]]
        low = spelt(self.edges[first - 1]) if first else ""
        high = spelt(self.edges[last]) if last < len(self.edges) else ""
        span = f"from {low} to under {high}" if low else f"under {high}"
        has_blanks = self.blank_bin is not None and inside[self.blank_bin]
        return f"{self.name} {span if high else f'{low} or over'}{' (or blank)' * bool(has_blanks)}"


def feature_of(column: Encoded, parts: Sequence[Column]) -> Feature:
    values = column.features[0][1]
    if not column.categories:
        return numeric_feature(column.name, values.astype(float), has_blanks=column.missing > 0)
    labels = [label.removeprefix(f"{column.name}=") for label, _ in column.features]
    labels = [BLANK if label == "(missing)" else label for label in labels]
    if len(labels) == 1:  # of two categories, only one is encoded
        other = tidy(joined_text(parts)[int(values.argmin())].as_py()) or BLANK
        return Feature(column.name, values.astype(np.int64), (other, labels[0]))
    bins = np.zeros(len(values), np.int64)
    for number, (_, rows) in enumerate(column.features):
        bins[rows.astype(bool)] = number
    return Feature(column.name, bins, tuple(labels))


def numeric_feature(
    name: str, values: Floats, has_blanks: bool = False, quantiles: int | None = None
) -> Feature:
    """Cuts are round numbers, so that the rule as printed is the rule that was scored."""
    distinct = np.unique(values)
    if len(distinct) == 2 and not has_blanks:
        return Feature(name, (values > distinct[0]).astype(np.int64), tuple(map(spelt, distinct)))
    edges = distinct[1:]
    if len(distinct) > (quantiles or _MOST_VALUES):
        shares = np.linspace(0, 1, (quantiles or _QUANTILES) + 1)[1:-1]
        found = np.quantile(values, shares, method="lower")
        # A common least value, such as 0, gets a bin of its own.
        found = np.unique(np.maximum(found, distinct[1]))
        gaps = np.diff([distinct[0], *found, distinct[-1]])
        room = np.minimum(gaps[:-1], np.where(gaps[1:] > 0, gaps[1:], np.inf))
        digits = [-math.floor(math.log10(each / 2)) for each in room]
        edges = np.unique(list(map(round, found.tolist(), digits)))
    blank_bin = int(np.searchsorted(edges, np.median(values), "right")) if has_blanks else None
    return Feature(name, np.searchsorted(edges, values, "right"), (), tuple(edges), blank_bin)


def regressors(features: list[Feature], encoded: list[Encoded]) -> tuple[Floats, Floats, Floats]:
    """The numbers' values, the same by their bins, and a dummy for each category."""
    pairs = zip(features, (column for column in encoded if column.features), strict=True)
    numbers = [
        (column.features[0][1], feature.bins) for feature, column in pairs if not feature.levels
    ]
    dummies = [f.bins[:, None] == np.arange(f.n_bins) for f in features if f.levels]
    none = np.empty((len(features[0].bins), 0))
    values, bins = (np.column_stack([none, *(pair[i] for pair in numbers)]) for i in (0, 1))
    return values.astype(float), bins.astype(float), np.column_stack([none, *dummies])


def spelt(number: float) -> str:
    return f"{number:.12g}"


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
