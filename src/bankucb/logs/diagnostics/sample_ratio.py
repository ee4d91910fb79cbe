"""Whether the arms' counts fit the propensities, and whether some column holds truer ones."""

import re
from contextlib import suppress

import numpy as np

from bankucb._support.arrays import Ints
from bankucb.errors import InputError
from bankucb.logs.log import Log
from bankucb.logs.reading.arms import OTHER
from bankucb.logs.reading.history import History
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import as_list
from bankucb.tables.spelling import listed, name_key, shown
from bankucb.warnings import BankucbWarning, PropensityWarning, SampleRatioWarning


def check_misfits(history: History, log: Log) -> list[BankucbWarning]:
    names = [history.arm_names[arm] for arm in log.misfits if history.arm_names[arm] != OTHER]
    return [
        SampleRatioWarning(
            "The logged probabilities do not fit how often these arms were given: "
            f"{listed(names)}. Either the column is not the chance of the row's own arm, or rows "
            "were removed, or some people could not get these arms. In that case, use only those "
            "who could."
        )
    ] * bool(names)


def check_unnamed_propensities(history: History, log: Log) -> list[BankucbWarning]:
    """Warn of a column that weights each arm's rows up to all rows, as true propensities do."""
    options = history.options
    if not log.is_empirical.all():
        return []
    known = {name_key(str(name)) for name in (*as_list(options.features), *as_list(options.drop))}
    return [
        PropensityWarning(
            f"{shown(name)} adds up like the chance of each row's arm. If it is, these results are "
            f"biased: set {options.to_set('columns.probability', name)}. If not, list it in "
            f"{options.prefix}drop or {options.prefix}features."
        )
        for name, parts in history.own_columns().items()
        if name_key(name) not in known and _adds_up(parts, log.arms)
    ]


def _adds_up(parts: list[Column], arms: Ints) -> bool:
    if not all(
        re.fullmatch(r"\s*(0?[.,]\d+|1([.,]0*)?|[\d.,]+ ?%|.*e-\d+)\s*", p.text[0].as_py())
        for p in parts
    ):
        return False
    with suppress(InputError):  # which is for the encoding of features to report
        values = np.concatenate([parse_numbers(part).values for part in parts])
        plain = (np.bincount(arms) / len(arms))[arms]
        # Where it is close to the arms' shares, those do as well.
        if ((values > 0) & (values <= 1)).all() and np.abs(values / plain - 1).mean() >= 0.1:
            present = np.bincount(arms) > 0
            means, squares = (np.bincount(arms, values**-k)[present] / len(arms) for k in (1, 2))
            errors = np.sqrt(np.maximum(squares - means**2, 0) / len(arms))
            return bool((np.abs(means - 1) < np.minimum(3 * errors, 0.15)).all())
    return False
