"""From the keys eligible, capacity, cost and budget, and the batch's columns, to arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bankucb._support.arrays import Bools, Floats
from bankucb.campaign.assign.consent import consenting
from bankucb.campaign.assign.draw.allocation import default_floor
from bankucb.campaign.assign.draw.limits import Limits
from bankucb.campaign.assign.request import WaveRequest
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.arms import find_arm
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import counted, listed, shown

_EXAMPLES = {"eligible": "may_call", "capacity": "400", "cost": "1.5"}


@dataclass(frozen=True, eq=False)
class StatedLimits:
    """The limits, and the batch's columns that they came from, by arm."""

    limits: Limits
    consent_columns: dict[int, Column]
    cost_columns: dict[int, Column]


def read_limits(request: WaveRequest, batch: RawTable) -> StatedLimits:
    names, n_rows = request.arm_names, len(batch)
    eligible, capacity = np.ones((n_rows, len(names)), bool), np.full(len(names), np.inf)
    consent_columns, cost_columns = {}, {}
    for arm, key, value in _by_arm("eligible", request.eligible, names):
        consent_columns[arm] = _column(batch, key, value)
        eligible[:, arm] = consenting(consent_columns[arm], key)
    for arm, key, value in _by_arm("capacity", request.capacity, names):
        places = _places(key, value, n_rows)
        capacity[arm] = min(math.floor(places), n_rows)
        eligible[:, arm] &= places > 0  # an arm that is closed for this wave has no floor either
    _check_everyone_has_an_arm(eligible, batch)

    costs = _by_arm("cost", request.cost, names)
    cost = np.zeros(eligible.shape) if costs else None
    for arm, key, value in costs:
        assert cost is not None
        if isinstance(value, str) and (batch.named(value) or not _is_meant_as_number(value)):
            cost_columns[arm] = _column(batch, key, value)
            cost[:, arm] = _costs(cost_columns[arm], eligible[:, arm], key)
        elif (number := _number(value)) is not None and number >= 0:
            cost[:, arm] = float(number)
        else:
            raise SettingError(
                f"{key} must be a number or the name of a column, such as 0.25, and at least 0, "
                f"not {shown(str(value))}."
            )
    if cost is None and (request.budget is not None or request.subtract_cost):
        raise SettingError(
            f"{'subtract_cost' if request.budget is None else 'budget'} is set, but no arm has a "
            f"cost. Give each arm that is not free its own, as in cost.{names[-1]}=0.25."
        )
    floor = default_floor(len(names)) if request.floor is None else request.floor
    limits = Limits(names, floor, eligible, capacity, cost, request.budget, request.subtract_cost)
    return StatedLimits(limits, consent_columns, cost_columns)


def _by_arm(group: str, given: Any, names: list[str]) -> list[tuple[int, str, Any]]:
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


def _column(batch: RawTable, key: str, name: Any) -> Column:
    if not isinstance(name, str):
        raise SettingError(
            f"{key} must be the name of a column in the batch, not a value of type "
            f"{type(name).__name__}. Put the values in a column, and name it."
        )
    return batch.find_named(key, name)


def _places(key: str, value: Any, n_rows: int) -> Fraction:
    text = str(value).strip()
    number = _number(text.removesuffix("%"))
    if number is not None and text.endswith("%") and 0 <= number <= 100:
        return number * n_rows / 100
    if number is not None and not text.endswith("%") and number >= 0 and number.denominator == 1:
        return number
    raise SettingError(
        f"{key} must be a whole number of places, such as 400, or a part of the batch from 0% to "
        f"100%, such as 10%, not {text!r}."
    )


def _number(value: Any) -> Fraction | None:
    """Exact, since 29% of 100 rows is 28.999... in floating point."""
    try:
        return Fraction(repr(float(str(value))))
    except ValueError:
        return None


def _is_meant_as_number(text: str) -> bool:
    return _number(text) is not None or not any(map(str.isalpha, text))  # such as $1 or 0,25


def _costs(column: Column, eligible: Bools, key: str) -> Floats:
    values = np.where(eligible, parse_numbers(column).values, 0)
    if (unusable := ~(values >= 0)).any():
        raise InputError(
            f"{column.describe(int(unusable.argmax()))}, but {key} needs a number of at least 0 "
            "for every row that may get the arm. Correct it, or rule the row out with eligible."
        )
    return values


def _check_everyone_has_an_arm(eligible: Bools, batch: RawTable) -> None:
    if len(rows := batch.origin.rows[~eligible.any(axis=1)]):
        raise InputError(
            f"{batch.origin.source} has {counted(len(rows), 'row')} that may get no arm at all: "
            f"row {listed([str(row) for row in rows], 5)}.\n"
            "Take them out of the batch, or add an arm that anybody may get, such as none."
        )
