"""From the tables of a history to its parts, and what to tell the user about each."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Bools
from bankucb.campaign.assigned_file import ARM, PROBABILITY, REWARD
from bankucb.campaign.history.arm_names import BLANK, RETIRED, arm_numbers
from bankucb.campaign.history.options import HistoryOptions
from bankucb.campaign.history.past import Past, find_roles, not_own_columns
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.numeric import detect_decimal
from bankucb.tables.encoding.targets import parse_rewards
from bankucb.tables.spelling import counted, listed, shown, suggestion

Roles = dict[str, Column]


def settle_roles(
    tables: Sequence[RawTable], named: dict[str, str]
) -> tuple[list[Roles], list[str]]:
    """Each table's arm, reward, probability and wave, and notes where two columns could be meant.

    A batch cut from an export takes the export's old arm and outcome along into the assigned
    file. The keys that name them are then meant for the export alone.
    """
    _check_named(tables, named)
    has_export = not all(table.named(PROBABILITY) for table in tables)
    settled, notes = [], []
    for table in tables:
        roles, source = find_roles(table, named), table.origin.source
        if all(len(table.named(name)) == 1 for name in (ARM, PROBABILITY, REWARD)):
            (drawn,), (reward,) = table.named(ARM), table.named(REWARD)
            differ, other = _disagreements(roles["arm"], drawn), shown(roles["arm"].name)
            if differ and has_export:
                roles = find_roles(table, {})
                notes.append(
                    f"{source} is an assigned file, so its columns {ARM!r} and {REWARD!r} are "
                    f"read. Its {other} differs, and is taken to have come with the batch."
                )
            elif differ:
                notes.append(
                    f"Warning: in {counted(differ, 'row')} of {source}, {other} is not the arm "
                    f"that was drawn, to which {PROBABILITY!r} belongs. To compare the arms as "
                    "they were drawn, unset columns.arm."
                )
            if roles["reward"] is not reward:
                name = shown(roles["reward"].name)
                notes.append(f"The rewards of {source} are read from {name}, not {REWARD!r}.")
        settled.append(roles)
    return settled, notes


def read_part(table: RawTable, roles: Roles, arm_names: list[str], options: HistoryOptions) -> Past:
    """All the table's rows, with BLANK or RETIRED for some of their arms, and no waves yet."""
    known_arms = [*arm_names, *options.retired_names]
    positions = {role: column.position for role, column in roles.items()}
    not_own = frozenset(c.position for c in not_own_columns(table, options.named, known_arms))
    if table.origin.delimiter and table.named(PROBABILITY):
        # The added figures say nothing of how the analyst writes decimals.
        theirs = [c for c in table.columns if c.position not in not_own - {positions["reward"]}]
        table = table.with_decimal(detect_decimal(theirs))
    by_position = {column.position: column for column in table.columns}
    arm_column = by_position[positions["arm"]]
    fix = "Correct the file or arms; if the arm is no longer offered, list it in retired."
    arms = arm_numbers(arm_column, arm_names, options.retired_names, fix)
    rewards = parse_rewards(by_position[positions["reward"]])
    if (orphans := (arms == BLANK) & ~np.isnan(rewards)).any():
        raise InputError(
            f"{arm_column.describe(int(orphans.argmax()))}, but the row has a reward. "
            "Fill in its arm, or clear the reward. A group that was sent nothing needs a name too."
        )
    return Past(table, positions, not_own, arms, rewards, np.zeros_like(arms))


def describe_part(part: Past, zeros: Bools, armless: int, options: HistoryOptions) -> list[str]:
    """`zeros` are the blank rewards read as 0, and `armless` counts the rows left out before."""
    known, retired = ~np.isnan(part.rewards), part.arms == RETIRED
    name = f" {part.source}" if part.table.sha256 else part.source.removeprefix("history")
    summary = f"History{name}: {counted(int((known & ~retired).sum()), 'row')} with a reward"
    if count := int((zeros & ~retired).sum()):
        summary += f", {count:,} of them blank and read as 0"
    if count := int((~known).sum()):
        why = "their wave has no reward yet" if options.blanks_are_zero else "the reward is blank"
        summary += f"; {count:,} skipped because {why}"
    if count := int((known & retired).sum()):
        summary += f"; {count:,} skipped because the arm is retired"
    if armless:
        summary += f"; {armless:,} skipped because the arm is blank"
    return [f"{summary}.", *_reward_labels(part), *part.table.notes]


def unused_keys(parts: Sequence[Past], options: HistoryOptions) -> list[str]:
    """A slip in `id` or `retired` would pass unseen, since a history needs neither."""
    notes = []
    lacking = [part for part in parts if options.id and not part.table.named(options.id)]
    if options.id and lacking:
        names = [column.name for column in lacking[0].own]
        notes.append(
            f"id={options.id}: {lacking[0].source} has no such column, so people cannot be "
            f"followed from row to row.{suggestion(options.id, names)}"
        )
    if parts and options.retired_names and not any((p.arms == RETIRED).any() for p in parts):
        notes.append(f"No row of the history has a retired arm ({listed(options.retired_names)}).")
    return notes


def _check_named(tables: Sequence[RawTable], named: dict[str, str]) -> None:
    names = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for role, name in named.items():
        if tables and not any(table.named(name) for table in tables):
            raise SettingError(
                f"columns.{role}={name}: the history has no such column.{suggestion(name, names)} "
                f"It has: {listed(names)}."
            )


def _disagreements(one: Column, other: Column) -> int:
    def plain(column: Column) -> pa.ChunkedArray:
        return pc.utf8_lower(pc.utf8_trim_whitespace(column.text))

    if one is other:
        return 0
    differ = pc.and_(pc.not_equal(plain(one), plain(other)), pc.not_equal(plain(other), ""))
    return pc.sum(differ).as_py() or 0


def _reward_labels(part: Past) -> list[str]:
    """A survey may well code "bought" as 1 and "did not" as 2."""
    column = part.role("reward")
    if column is None or not column.codes:
        return []
    values = dict(zip(column.text.to_pylist(), part.rewards.tolist(), strict=True))
    read = [f"{level} = {values[level]:g}" for level in column.levels if level in values]
    return [f"The labels of {column.name} are read as rewards: {listed(read)}."]
