"""Recognising an experiment or a log that was given as a table of classes."""

import numpy as np

from bankucb._support.arrays import Ints
from bankucb.datasets.columns import PREFIX
from bankucb.logs.diagnostics.balance import unbalanced
from bankucb.logs.propensities import propensity_column
from bankucb.tables.columns import RawTable
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import name_key, name_words, shown

_ARM_WORDS = {
    *("arm", "treat", "treated", "treatment", "trt", "variant", "variation", "condition"),
    *("group", "segment", "message", "offer", "campaign", "action", "version", "assignment"),
    *("bucket", "exposure", "exposed", "intervention", "mailing", "promo", "promotion", "coupon"),
}
_CONTROL_WORDS = {"control", "ctrl", "placebo", "holdout", "treatment", "treated"}
_MOST_ARMS = 50
_SAMPLE_ROWS = 20_000


def experiment_warnings(table: RawTable, label: Encoded, features: list[Encoded]) -> list[str]:
    """Point to `dataset=log` if a column looks like a drawn arm, its chance or its reward."""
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
    """Named like an arm or with a control group, and unrelated to most other columns."""
    own_words = {word.removesuffix("s") for word in name_words(column.name)}
    value_words = {w for name, _ in column.features for w in name_words(name.partition("=")[2])}
    if not (own_words & _ARM_WORDS or value_words & _CONTROL_WORDS):
        return False
    groups = _groups(column)
    shares = np.bincount(groups) / len(groups)
    if not 2 <= len(shares) <= _MOST_ARMS or shares.min() < 0.1 / len(shares):
        return False
    others = [_sampled(other) for other in columns if other is not column]
    return sum(unbalanced(others, groups, shares[groups])) <= len(others) / 3


def _groups(column: Encoded) -> Ints:
    features = _sampled(column).features
    codes = sum(number * values for number, (_, values) in enumerate(features, 1))
    return np.unique(codes, return_inverse=True)[1]


def _sampled(column: Encoded) -> Encoded:
    step = 1 + len(column.features[0][1]) // _SAMPLE_ROWS
    return Encoded(column.name, [(name, values[::step]) for name, values in column.features])
