"""Keys that give each arm a value, such as `cost.mail=0.25`, and what each row's arms cost."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.arms import find_arm
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import shown

_EXAMPLES = {"eligible": "may_call", "capacity": "400", "cost": "1.5"}


def read_costs(
    given: Any, names: Sequence[str], table: RawTable | None, eligible: Bools
) -> tuple[Floats | None, dict[int, Column]]:
    """What each arm costs each row, or None if none has a cost; and the columns that say so."""
    costs, columns = by_arm("cost", given, names), {}
    cost = np.zeros(eligible.shape)
    for arm, key, value in costs:
        is_name = isinstance(value, str) and not _is_meant_as_number(value)
        if table is not None and (is_name or (isinstance(value, str) and table.named(value))):
            columns[arm] = named_column(table, key, value)
            cost[:, arm] = _costs(columns[arm], eligible[:, arm], key)
        elif (number := exact_number(value)) is not None and number >= 0:
            cost[:, arm] = float(number)
        else:
            raise SettingError(
                f"{key} must be a number or the name of a column, such as 0.25, and at least 0, "
                f"not {shown(str(value))}."
            )
    return cost if costs else None, columns


def as_recorded(given: Mapping[Any, Any] | None) -> dict[str, str]:
    """A key's values by arm, spelt so that equal ones compare equal: 1, "1" and 1.0."""
    entries = given.items() if isinstance(given, Mapping) else ()  # `by_arm` refuses any other
    values = {str(arm): value for arm, value in entries if value is not None}
    return {
        arm: str(v if (n := exact_number(v)) is None else float(n)) for arm, v in values.items()
    }


def by_arm(group: str, given: Any, names: Sequence[str]) -> list[tuple[int, str, Any]]:
    """Each arm's number, with its key as typed and its value."""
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
    if not isinstance(name, str):
        raise SettingError(
            f"{key} must be the name of a column in the batch, not a value of type "
            f"{type(name).__name__}. Put the values in a column, and name it."
        )
    return batch.find_named(key, name)


def exact_number(value: Any) -> Fraction | None:
    """Exact, since 29% of 100 rows is 28.999... in floating point."""
    try:
        return Fraction(repr(float(str(value))))
    except ValueError:
        return None


def _is_meant_as_number(text: str) -> bool:
    return exact_number(text) is not None or not any(map(str.isalpha, text))  # such as $1 or 0,25


def _costs(column: Column, eligible: Bools, key: str) -> Floats:
    values = np.where(eligible, parse_numbers(column).values, 0)
    if (unusable := ~(values >= 0)).any():
        raise InputError(
            f"{column.describe(int(unusable.argmax()))}, but {key} needs a number of at least 0 "
            "for every row that may get the arm. Correct it, or rule the row out with eligible."
        )
    return values
