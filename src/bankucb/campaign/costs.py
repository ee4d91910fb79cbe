"""Reading and checking costs, and other keys with a value for each arm, such as `cost.mail`."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb._support.text import listed
from bankucb.errors import InputError, SettingError
from bankucb.logs.diagnostics.balance import differing_by_arm
from bankucb.logs.log import FALSE_ALARMS, Log
from bankucb.logs.reading.arms import find_arm
from bankucb.logs.reading.history import History
from bankucb.logs.reading.options import to_type
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import shown
from bankucb.warnings import BankucbWarning, LimitWarning

_EXAMPLES = {"eligible": "may_call", "capacity": "400", "cost": "1.5"}


def read_costs(
    given: Any, names: Sequence[str], table: RawTable | None, eligible: Bools
) -> tuple[Floats | None, dict[int, Column]]:
    """Return each row's cost of each arm (n, K) or None if no arm has one, and any cost columns."""
    costs, columns = by_arm("cost", given, names), {}
    cost = np.zeros(eligible.shape)
    for arm, key, value in costs:
        is_name = isinstance(value, str) and not _is_meant_as_number(value)
        if table is not None and (is_name or (isinstance(value, str) and table.named(value))):
            columns[arm] = named_column(table, key, value)
            cost[:, arm] = _parse_costs(columns[arm], eligible[:, arm], key)
        elif (number := exact_number(value)) is not None and number >= 0:
            cost[:, arm] = float(number)
        else:
            raise SettingError(
                f"{key} must be a number or the name of a column, such as 0.25, and at least 0, "
                f"not {shown(str(value))}."
            )
    return cost if costs else None, columns


def refuse_spent(given: Any, history: History, log: Log) -> None:
    """Refuse a cost column that holds what was spent on the arm which each row got.

    A cost is what an arm would cost the row, whichever arm the row got. `log` has the history's
    rows, each with a reward.
    """
    for arm, key, name in by_arm("cost", given, history.arm_names):
        if not isinstance(name, str) or not all(part.table.named(name) for part in history.parts):
            continue
        values = np.concatenate([parse_numbers(c).values for c in history.column(name, key)])
        values, could = np.nan_to_num(values), log.known_propensities[:, arm] != 0
        own, others = values[log.arms == arm], values[could & (log.arms != arm)]
        if not (len(own) and len(others) and _follows_the_arm(values, own, others, log)):
            continue
        arm_name = history.arm_names[arm]
        fix = (
            f"Name a column with what {arm_name} would cost each row: {to_type(key, 'COLUMN')}. "
            "If the amount is known only afterwards, as a discount's is, make each row's reward "
            f"the money that is left after it, and set {to_type('worth', 1)} {to_type(key, 0)}."
        )
        if not np.ptp(own):
            fix = f"Set {to_type(key, f'{own[0]:.15g}')}."
        raise InputError(
            f"{key}={name}: that column seems to hold what was spent. It is {own.mean():.3g} on "
            f"average in the rows that got {arm_name}, and {others.mean():.3g} in those that could "
            f"have got it and did not, which would give {arm_name} the wrong cost.\n{fix}"
        )


def _follows_the_arm(values: Floats, own: Floats, others: Floats, log: Log) -> bool:
    """Return whether a cost column differs, beyond chance, between rows with and without an arm.

    `own` are its values in the rows that got the arm, and `others` in those that could have.
    """
    share = len(own) / (len(own) + len(others))
    # A policy may give an arm to those who cost least, but hardly to all who cost anything.
    if not others.any() and share ** np.count_nonzero(own) < FALSE_ALARMS:
        return True
    is_far = abs(own.mean() - others.mean()) > 0.25 * np.concatenate([own, others]).std()
    return bool(is_far and differing_by_arm([Encoded("cost", [("cost", values)])], log))


def check_repayable(
    cost: Floats, allowed: Bools, rewards: Floats, names: Sequence[str]
) -> list[BankucbWarning]:
    """Warn of a cost that no reward could repay. `rewards` are in money, if `worth` is right."""
    if not len(rewards) or not (span := np.ptp(rewards)):
        return []
    cost = np.where(allowed, cost, np.inf)
    hopeless = (cost - cost.min(axis=1, keepdims=True) >= span).all(axis=0) & allowed.any(axis=0)
    if not hopeless.any():
        return []
    return [
        LimitWarning(
            f"The rewards are worth {rewards.min():g} to {rewards.max():g}, so none could repay "
            f"the cost of {listed(list(compress(names, hopeless)))}. Both must be in one unit: "
            f"give the money that a reward of 1 is worth, as {to_type('worth', 'NUMBER')}."
        )
    ]


def check_free_columns(
    columns: Mapping[int, Column], cost: Floats | None, eligible: Bools, names: Sequence[str]
) -> list[BankucbWarning]:
    """Warn of a cost column that is 0 all through a batch, as a column of spending is."""
    return [
        LimitWarning(
            f"{shown(column.name)} is 0 in every row, so {names[arm]} is taken to be free. "
            f"cost.{names[arm]} must say what the arm would cost, and not what has been spent."
        )
        for arm, column in columns.items()
        if cost is not None and eligible[:, arm].any() and not cost[:, arm].any()
    ]


def as_recorded(given: Mapping[Any, Any] | None) -> dict[str, str]:
    """Return a key's values by arm as text, in which 1, "1" and 1.0 compare equal."""
    entries = given.items() if isinstance(given, Mapping) else ()  # `by_arm` refuses any other
    values = {str(arm): value for arm, value in entries if value is not None}
    return {
        arm: str(v if (n := exact_number(v)) is None else float(n)) for arm, v in values.items()
    }


def by_arm(group: str, given: Any, names: Sequence[str]) -> list[tuple[int, str, Any]]:
    """Return (arm's index, setting's name, value) for each entry of a setting such as `cost`.

    `given` maps arms' names to values, and a setting's name is like "cost.mail". None is left out.
    """
    if not isinstance(given, Mapping | None):
        raise SettingError(
            f"{group} needs an arm's name, as in {group}.{names[-1]}={_EXAMPLES[group]}, "
            "or in Python a dict by arm."
        )
    found: dict[int, tuple[int, str, Any]] = {}
    for name, value in (given or {}).items():
        key = f"{group}.{name}"
        arm = find_arm(names, name, key)
        if arm in found:
            raise SettingError(f"{key} and {found[arm][1]} name the same arm. Set it once.")
        found[arm] = arm, key, value
    return [each for each in found.values() if each[2] is not None]


def named_column(batch: RawTable, key: str, name: Any) -> Column:
    """Return the column that `key` names, or raise SettingError if its value is not a name."""
    if not isinstance(name, str):
        raise SettingError(
            f"{key} must be the name of a column in the batch, not a value of type "
            f"{type(name).__name__}. Put the values in a column, and name it."
        )
    return batch.find_named(key, name)


def exact_number(value: Any) -> Fraction | None:
    """Return a value as an exact fraction, or None if it is not a finite number.

    In floating point, 29% of 100 rows would be 28.999...
    """
    try:
        return Fraction(repr(float(str(value))))
    except ValueError:
        return None


def _is_meant_as_number(text: str) -> bool:
    return exact_number(text) is not None or not any(map(str.isalpha, text))  # such as $1 or 0,25


def _parse_costs(column: Column, eligible: Bools, key: str) -> Floats:
    """Return a column's costs, with 0 for ineligible rows. Refuse a blank or negative one."""
    values = np.where(eligible, parse_numbers(column).values, 0)
    if (unusable := ~(values >= 0)).any():
        raise InputError(
            f"{column.describe(int(unusable.argmax()))}, but {key} needs a number of at least 0 "
            "for every row that may get the arm. Correct it, or rule the row out with eligible."
        )
    return values
