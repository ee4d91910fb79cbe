"""Loading any table file as a bandit (`dataset=file`), with a warning if it is an experiment."""

from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Ints
from bankucb.datasets.columns import (
    PREFIX,
    candidates_of,
    feature_columns,
    feature_matrix,
    names_of,
    read_source,
)
from bankucb.datasets.table import BanditTable
from bankucb.errors import SettingError, check_integer
from bankucb.logs.diagnostics.balance import unbalanced
from bankucb.logs.propensities import propensity_column
from bankucb.tables.columns import RawTable
from bankucb.tables.encoding import targets
from bankucb.tables.encoding.features import Encoded, encode
from bankucb.tables.options import ColumnRef, ColumnRefs, Markers, ReadOptions, as_list
from bankucb.tables.spelling import name_key, name_words, shown

_ARM_WORDS = {
    *("arm", "treat", "treated", "treatment", "trt", "variant", "variation", "condition"),
    *("group", "segment", "message", "offer", "campaign", "action", "version", "assignment"),
    *("bucket", "exposure", "exposed", "intervention", "mailing", "promo", "promotion", "coupon"),
}
_CONTROL_WORDS = {"control", "ctrl", "placebo", "holdout", "treatment", "treated"}
_MAX_ARMS = 50
_SAMPLE_ROWS = 20_000


def experiment_warnings(table: RawTable, label: Encoded, features: list[Encoded]) -> list[str]:
    """Warn, and advise `dataset=log`, if a column looks like an arm, a propensity or a reward."""
    used = [column for column in features if column.features]
    arm = next((column for column in [*used, label] if _looks_drawn(column, used)), None)
    chance = propensity_column(table)
    if arm is not None:
        sign = f"{shown(arm.name)} looks like an arm given at random"
    elif chance is not None:
        sign = f"{shown(chance.name)} looks like the chance of a logged arm"
    elif name_key(label.name) == "reward":
        sign = "its label is called a reward"
    else:
        return []
    return [
        f"{table.origin.source} may be an experiment: {sign}. dataset=file only scores guessing "
        f"the label. To learn which arm to give, use dataset=log with {PREFIX}arm and "
        f"{PREFIX}reward."
    ]


def _looks_drawn(column: Encoded, columns: list[Encoded]) -> bool:
    """Return whether a column looks like a randomly assigned arm.

    It must be named like an arm or have a control group, and be unrelated to most other columns.
    """
    own_words = {word.removesuffix("s") for word in name_words(column.name)}
    value_words = {w for name, _ in column.features for w in name_words(name.partition("=")[2])}
    if not (own_words & _ARM_WORDS or value_words & _CONTROL_WORDS):
        return False
    groups = _groups(column)
    shares = np.bincount(groups) / len(groups)
    if not 2 <= len(shares) <= _MAX_ARMS or shares.min() < 0.1 / len(shares):
        return False
    others = [_sampled(other) for other in columns if other is not column]
    return sum(unbalanced(others, groups, shares[groups])) <= len(others) / 3


def _groups(column: Encoded) -> Ints:
    """Return a group number for each of a sample of rows, shared by rows with equal values."""
    features = _sampled(column).features
    codes = sum(number * values for number, (_, values) in enumerate(features, 1))
    return np.unique(codes, return_inverse=True)[1]


def _sampled(column: Encoded) -> Encoded:
    """Return evenly spaced rows of the column, at most `_SAMPLE_ROWS` of them."""
    step = 1 + len(column.features[0][1]) // _SAMPLE_ROWS
    return Encoded(column.name, [(name, values[::step]) for name, values in column.features])


def load_file(
    path: str | None = None,
    label: ColumnRef | None = None,
    rewards: ColumnRefs = None,
    features: ColumnRefs = None,
    drop: ColumnRefs = None,
    categorical: ColumnRefs = None,
    missing: Markers = None,
    max_arms: int | None = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> BanditTable:
    """Read a table whose target is a class `label`, or a column of `rewards` for each arm."""
    if label is not None and rewards is not None:
        raise SettingError(f"label and {PREFIX}rewards are both set. Give only one of them.")
    if max_arms is not None:
        check_integer("max_arms", max_arms, 2)
    options = ReadOptions.of(locals(), prefix=PREFIX)
    table = read_source(path, options, [label, rewards, features, drop])
    if label is None and rewards is None and (label := table.label) is None:
        raise SettingError(
            f"label is not set. Name the column of classes with it, or a column for each arm with "
            f"'{PREFIX}rewards=[a,b]'.\n{names_of(table)} If each row got one arm and shows only "
            "that arm's reward, use dataset=log."
        )

    as_categories = table.find_all("categorical", as_list(categorical))
    if label is not None:
        target_columns = [table.find("label", label)]
        target = targets.from_label(target_columns[0], max_arms, target_columns[0] in as_categories)
    else:
        target_columns = table.find_all("rewards", as_list(rewards))
        target = targets.from_rewards(target_columns)
    columns, dropped = feature_columns(table, target_columns, features, drop)
    kept = replace(table, columns=tuple(columns)).keep_rows(target.known)
    encoded = list(map(encode, candidates_of(kept.columns, features is not None, as_categories)))
    rows = int(target.known.sum())
    warnings = []
    if label is not None:
        name = target_columns[0].name
        classes = zip(target.arm_names, target.rewards.T, strict=True)
        as_feature = Encoded(name, [(f"{name}={value}", marks) for value, marks in classes])
        warnings = experiment_warnings(table, as_feature, encoded)
    matrix, names, read_notes = feature_matrix(table, encoded, dropped, rows)
    notes = (*read_notes, *target.notes)
    return BanditTable(
        matrix, target.rewards, names, target.arm_names, table.sha256, notes, tuple(warnings)
    )
