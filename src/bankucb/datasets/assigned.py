"""The columns that `bankucb-assign` adds to a wave, when that wave is replayed as a log."""

import numpy as np

from bankucb._support.arrays import Bools
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import name_key


def written_by_assign(table: RawTable, arm: Column) -> list[Column]:
    """Its estimates and chances would hand a new policy all that the campaign had learned."""
    if not table.named("arm_probability"):
        return []
    starts = ("estimate_", "uncertainty_", "probability_")
    keys = {name_key(start + name) for start in starts for name in parse_categories([arm]).names}
    keys.add(name_key("assigned_wave"))
    return [column for column in table.columns if name_key(column.name) in keys]


def lacked_an_arm(table: RawTable, arm_names: list[str]) -> Bools:
    """The rows that had no chance of one of these arms, and so say nothing of it."""
    lacked = np.zeros(len(table), bool)
    if table.named("assigned_wave"):  # in older files, probability_ARM was the user's own column
        for name in arm_names:
            for column in table.named(f"probability_{name}"):
                lacked |= parse_numbers(column).values == 0
    return lacked
