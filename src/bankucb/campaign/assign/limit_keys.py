"""Reading the keys eligible, capacity, cost and budget, and their columns, into arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bankucb._support.arrays import Bools
from bankucb._support.text import counted, listed
from bankucb.campaign.consent import consenting
from bankucb.campaign.costs import as_recorded, by_arm, exact_number, named_column, read_costs
from bankucb.campaign.draw.allocation import default_floor
from bankucb.campaign.draw.limits import Limits
from bankucb.campaign.spec import LimitKeys
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.spelling import key_among


@dataclass(frozen=True, eq=False)
class StatedLimits:
    """The limits, and the batch's columns that they came from, by arm."""

    limits: Limits
    consent_columns: dict[int, Column]
    cost_columns: dict[int, Column]


def read_limits(keys: LimitKeys, batch: RawTable) -> StatedLimits:
    """Return the limits that the keys set for this batch, with the columns that they name."""
    names, n_rows = keys.arm_names, len(batch)
    eligible, capacity = np.ones((n_rows, len(names)), bool), np.full(len(names), np.inf)
    consent_columns = {}
    for arm, key, value in by_arm("eligible", _without_retired(keys.eligible, keys), names):
        consent_columns[arm] = named_column(batch, key, value)
        eligible[:, arm] = consenting(consent_columns[arm], key)
    for arm, key, value in by_arm("capacity", _without_retired(keys.capacity, keys), names):
        places = read_places(key, value, n_rows)
        capacity[arm] = min(math.floor(places), n_rows)
        eligible[:, arm] &= places > 0  # an arm that is closed for this wave has no floor either
    _check_everyone_has_an_arm(eligible, batch)

    cost, cost_columns = read_costs(_without_retired(keys.cost, keys), names, batch, eligible)
    if not as_recorded(keys.cost) and (keys.budget is not None or keys.subtract_cost):
        raise SettingError(
            f"{'subtract_cost' if keys.budget is None else 'budget'} is set, but no arm has a "
            f"cost. Give each arm that is not free its own, as in cost.{names[-1]}=0.25."
        )
    floor = default_floor(len(names)) if keys.floor is None else keys.floor
    is_net = cost is not None and keys.net_worth is not None
    limits = Limits(names, floor, eligible, capacity, cost, keys.budget, is_net)
    return StatedLimits(limits, consent_columns, cost_columns)


def _without_retired(given: Any, keys: LimitKeys) -> Any:
    """Return a key's values by arm, without those of retired arms.

    A retired arm may keep its keys, since its past sends still had a cost.
    """
    if not isinstance(given, Mapping):
        return given
    key = key_among([*keys.arm_names, *keys.retired_names])
    retired = set(map(key, keys.retired_names))
    return {arm: value for arm, value in given.items() if key(str(arm)) not in retired}


def read_places(key: str, value: Any, n_rows: int) -> Fraction:
    """Return the places that a capacity such as 400 or 10% allows in a batch of `n_rows`."""
    text = str(value).strip()
    number = exact_number(text.removesuffix("%"))
    if number is not None and text.endswith("%") and 0 <= number <= 100:
        return number * n_rows / 100
    if number is not None and not text.endswith("%") and number >= 0 and number.denominator == 1:
        return number
    raise SettingError(
        f"{key} must be a whole number of places, such as 400, or a part of the batch from 0% to "
        f"100%, such as 10%, not {text!r}."
    )


def _check_everyone_has_an_arm(eligible: Bools, batch: RawTable) -> None:
    if len(rows := batch.origin.rows[~eligible.any(axis=1)]):
        raise InputError(
            f"{batch.origin.source} has {counted(len(rows), 'row')} that may get no arm at all: "
            f"row {listed([str(row) for row in rows], 5)}.\n"
            "Take them out of the batch, or add an arm that anybody may get, such as none."
        )
