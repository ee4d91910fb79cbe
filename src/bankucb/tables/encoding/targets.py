"""Reading what each arm earns in each row, from a class label or from a column for each arm."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats
from bankucb._support.text import counted, listed
from bankucb.errors import InputError, SettingError
from bankucb.tables import limits
from bankucb.tables.columns import Column
from bankucb.tables.detection.not_features import are_mostly_distinct, are_whole
from bankucb.tables.encoding.categories import Categories, parse_categories
from bankucb.tables.encoding.features import stray_word_error
from bankucb.tables.encoding.numeric import Numbers, missing_keys, parse_numbers
from bankucb.tables.options import as_list
from bankucb.tables.spelling import shown, value_key

USUAL_MAX_ARMS = 100
TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


@dataclass(frozen=True, eq=False)
class Target:
    """Every arm's reward in each row of a table that is used as a bandit."""

    known: Bools  # the table's rows that have a target
    rewards: Floats  # (known rows, arms)
    arm_names: tuple[str, ...]
    notes: list[str]


def from_label(column: Column, max_arms: int | None, categorical: bool) -> Target:
    """Return a target with an arm for each class, which earns 1 in the rows of that class."""
    column = _keeping_outcomes(column)
    # Counted first on the raw cells, since comparing a million spellings takes a while.
    if (distinct := pc.count_distinct(column.cells).as_py()) > 20 * (max_arms or USUAL_MAX_ARMS):
        raise _too_many_arms_error(column, distinct)
    classes = parse_categories([column])
    names, known = classes.names, classes.codes >= 0
    barely_repeats = len(names) > 20 and are_mostly_distinct(len(names), int(known.sum()))
    if len(names) > (max_arms or USUAL_MAX_ARMS) or (barely_repeats and max_arms is None):
        raise _too_many_arms_error(column, len(names))
    if len(names) < 2:
        found = f"only the value {shown(names[0])}" if names else "no values"
        raise SettingError(
            f"label={column.name}: that column of {column.origin.source} has {found}. "
            "A bandit needs at least two classes."
        )
    if not categorical and column.declared != "category":
        _check_numeric_label(column, len(names), max_arms)
    limits.check_shape("The table of rewards", int(known.sum()), len(names))
    rewards = (classes.codes[known, None] == np.arange(len(names))).astype(np.float64)
    counts = [f"{name} ({count:,})" for name, count in zip(names, classes.counts, strict=True)]
    notes = [f"Arms ({len(names)}), from {column.name}: {listed(counts, USUAL_MAX_ARMS)}."]
    if classes.merged:
        notes.append(f"Read as one in {column.name}: {listed(classes.merged, 5)}.")
    notes += _likely_typos(column, classes) + _describe_skipped(column, known, "a missing label")
    return Target(known, rewards, tuple(names), notes)


def from_rewards(columns: Sequence[Column]) -> Target:
    """Return a target with an arm for each column, in the rows where none of them is missing."""
    if len(columns) < 2:
        raise SettingError("rewards must name at least two different columns, one for each arm.")
    rewards = np.column_stack([parse_rewards(column) for column in columns])
    known = ~np.isnan(rewards.sum(axis=1))
    if not known.any():
        raise InputError(
            f"No row of {columns[0].origin.source} has a reward for every arm. A benchmark needs "
            "them all; for a log of one arm a row, use dataset=log."
        )
    names = tuple(column.name for column in columns)
    means = [f"{n} (mean {m:.4g})" for n, m in zip(names, rewards[known].mean(0), strict=True)]
    notes = [f"Arms ({len(names)}): {listed(means, USUAL_MAX_ARMS)}."]
    notes += _describe_skipped(columns[0], known, "a missing reward")
    return Target(known, rewards[known], names, notes)


def parse_rewards(column: Column) -> Floats:
    """Return a column as numbers: 1 for yes or true, 0 for no or false, and NaN if missing."""
    column = _keeping_outcomes(column)
    if any(value_key(level) in TRUTHS for level in column.levels):  # often coded 1 yes, 2 no
        gaps = missing_keys(column, frozenset())
        options = replace(column.origin.options, missing=sorted(gaps) or None)
        column = replace(column, codes=(), origin=replace(column.origin, options=options))
    numbers = parse_numbers(column)
    if not numbers.words.any():
        return numbers.values
    words = column.text.filter(numbers.words)
    spellings = pc.unique(words)
    truths = np.array([TRUTHS.get(value_key(word), np.nan) for word in spellings.to_pylist()])
    values = numbers.values.copy()
    values[numbers.words] = truths[pc.index_in(words, spellings).to_numpy()]
    strays = numbers.words & np.isnan(values)
    if strays.any():
        raise stray_word_error(column, Numbers(values, strays))
    return values


def _keeping_outcomes(column: Column) -> Column:
    """Return the column without 0 and 1 among its markers of missing values.

    In a feature they may mark a missing value, but in a target they are outcomes.
    """
    options = column.origin.options
    markers = as_list(options.missing)
    kept = [marker for marker in markers if value_key(str(marker)) not in ("0", "1")]
    if len(kept) == len(markers):
        return column
    origin = replace(column.origin, options=replace(options, missing=kept or None))
    return replace(column, origin=origin)


def _too_many_arms_error(column: Column, count: int) -> SettingError:
    prefix = column.origin.options.prefix
    return SettingError(
        f"label={column.name}: that column has {count:,} different values, and each would be an "
        f"arm. Is it a measurement or an identifier?\nName a column of classes, or set "
        f"{prefix}max_arms={count} if you mean it. If it is what each row earned from the one arm "
        "that it got, use dataset=log."
    )


def _check_numeric_label(column: Column, classes: int, max_arms: int | None) -> None:
    """Refuse a label that seems to be a measurement, or numbers with a few stray words."""
    numbers = parse_numbers(column)
    if max_arms is None and classes > 20 and not are_whole(np.nan_to_num(numbers.values)):
        raise _too_many_arms_error(column, classes)
    words = int(numbers.words.sum())
    if 0 < words <= max(1, numbers.count / 50) < numbers.count:
        fix = f", or list the column in {column.origin.options.prefix}categorical"
        raise stray_word_error(column, numbers, fix)


def _likely_typos(column: Column, classes: Categories) -> list[str]:
    """Return a note for each rare class whose name is close to that of a common one."""
    notes = []
    counts = dict(zip(classes.names, classes.counts.tolist(), strict=True))
    for code, (name, count) in enumerate(counts.items()):
        common = [other for other in counts if counts[other] >= 20 * count]
        if count <= 3 and (close := difflib.get_close_matches(name, common, 1, 0.75)):
            place = column.describe(int((classes.codes == code).argmax()))
            notes.append(f"{place}, an arm of its own. Is it a misspelling of {shown(close[0])}?")
    return notes


def _describe_skipped(column: Column, known: Bools, reason: str) -> list[str]:
    if known.all():
        return []
    rows = listed([str(row) for row in column.origin.rows[~known]], 5)
    return [f"Skipped {counted(int((~known).sum()), 'row')} with {reason}: row {rows}."]
