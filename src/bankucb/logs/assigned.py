"""The names of the columns that `assign` adds to a wave's file, later read back as a log."""

from collections.abc import Sequence

from bankucb.tables.columns import Column, RawTable
from bankucb.tables.spelling import name_key

# Users keep these files for as long as a campaign runs: later releases must read these names.
ARM, PROBABILITY, REWARD = "arm", "arm_probability", "reward"
ESTIMATE, UNCERTAINTY = "estimate_", "uncertainty_"
# Version 2 added these. A file is of version 2 if it has the column WAVE.
WAVE, PROBABILITY_OF = "assigned_wave", "probability_"
SENT = "sent"  # the date of the send, unless columns.sent names another column


def added_columns(table: RawTable, arm_names: Sequence[str]) -> list[Column]:
    """Return the columns that `assign` added, including those of arms no longer listed."""
    keys = {name_key(column.name) for column in table.columns}
    added = {name_key(name) for name in (ARM, PROBABILITY, REWARD, WAVE)}
    added |= {name_key(start + arm) for start in (ESTIMATE, UNCERTAINTY) for arm in arm_names}
    if name_key(PROBABILITY) in keys:
        estimate, uncertainty = name_key(ESTIMATE), name_key(UNCERTAINTY)
        for key in keys:
            if key.startswith(estimate) and (pair := key.replace(estimate, uncertainty, 1)) in keys:
                added |= {key, pair}
                # In a file of version 1, probability_ARM was the user's own column.
                if name_key(WAVE) in keys:
                    added.add(key.replace(estimate, name_key(PROBABILITY_OF), 1))
    if name_key(WAVE) in keys:
        added |= {name_key(PROBABILITY_OF + arm) for arm in arm_names}
    return [column for column in table.columns if name_key(column.name) in added]


def offered_arms(table: RawTable) -> list[str]:
    """Return the arms that an assigned file has estimates for, even if nobody got them."""
    if not table.named(PROBABILITY):
        return []
    names = [column.name for column in table.columns]
    arms = [name.removeprefix(ESTIMATE) for name in names if name.startswith(ESTIMATE)]
    return [arm for arm in arms if UNCERTAINTY + arm in names]
