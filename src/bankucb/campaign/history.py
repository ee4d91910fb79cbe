"""A campaign's history: who got which arm in which wave, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.arm_names import BLANK, RETIRED, arm_numbers, find_arms
from bankucb.campaign.assigned_file import ESTIMATE, PROBABILITY, PROBABILITY_OF
from bankucb.campaign.fingerprints import combined, name_numbers
from bankucb.campaign.history_options import HistoryOptions
from bankucb.campaign.ids import id_numbers
from bankucb.campaign.past import (
    USUAL_NAMES,
    Past,
    find_roles,
    joined,
    not_own_columns,
    offered_arms,
)
from bankucb.campaign.sources import Sources, named_sources
from bankucb.campaign.sources import read_named_table as _read_named
from bankucb.campaign.waves import find_waves
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.numeric import detect_decimal, parse_numbers
from bankucb.tables.encoding.targets import parse_rewards
from bankucb.tables.spelling import counted, listed, name_key, suggestion


@dataclass(frozen=True, eq=False)
class History:
    """Every array has one entry a row. The rows are those of the parts, one part after another."""

    parts: tuple[Past, ...]
    arm_names: tuple[str, ...]
    wave_names: tuple[str, ...]  # oldest first
    next_wave: int  # the number of the wave to be assigned now
    options: HistoryOptions
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.arms)

    @cached_property
    def arms(self) -> Ints:
        return joined([part.arms for part in self.parts], np.int64)

    @cached_property
    def rewards(self) -> Floats:
        """NaN where the reward is not known."""
        return joined([part.rewards for part in self.parts], np.float64)

    @cached_property
    def waves(self) -> Ints:
        """Indices into `wave_names`."""
        return joined([part.waves for part in self.parts], np.int64)

    @cached_property
    def probability(self) -> Floats:
        """The chance that the row's arm had of being drawn, or NaN where none was logged."""
        return joined([_numbers(part, part.role("probability")) for part in self.parts], np.float64)

    @cached_property
    def probabilities(self) -> Floats:
        """(rows, arms): 0 for an arm that was not offered, and NaN in rows that logged none."""
        chances = self._for_each_arm(PROBABILITY_OF)
        gaps = np.isnan(chances)
        # The chances of the offered arms add up to 1. If they do not, a column was lost.
        whole = (np.abs(np.nansum(chances, axis=1) - 1) < 0.01) | bool(self.options.retired_names)
        chances[gaps & (whole & ~gaps.all(axis=1))[:, None]] = 0
        return chances

    @cached_property
    def estimates(self) -> Floats:
        """(rows, arms): the rewards expected when the row was assigned, or NaN."""
        return self._for_each_arm(ESTIMATE)

    @cached_property
    def ids(self) -> Ints | None:
        """One number a person, if every part has the column that `options.id` names."""
        name = self.options.id
        if name is None or not all(part.table.named(name) for part in self.parts):
            return None
        return id_numbers(self.column(name, "id"))

    def column(self, name: str, option: str) -> list[Column]:
        """The column that the key `option` names, in each part."""
        return [part.table.find(option, name) for part in self.parts]

    def own_columns(self) -> dict[str, list[Column]]:
        """The user's columns that every part has, but for the id, in order of name."""
        found: dict[str, list[Column]] = {}
        for part in self.parts:
            ids = part.table.named(self.options.id) if self.options.id else []
            keys = [name_key(column.name) for column in part.own]
            for key, column in zip(keys, part.own, strict=True):
                if column not in ids and keys.count(key) == 1:
                    found.setdefault(key, []).append(column)
        return {p[-1].name: p for _, p in sorted(found.items()) if len(p) == len(self.parts)}

    def arm_numbers(self, parts: Sequence[Column]) -> Ints:
        """Indices into `arm_names` for a column of arms, and -1 where it is blank."""
        return joined([arm_numbers(part, self.arm_names) for part in parts], np.int64)

    def place(self, index: int) -> str:
        """The file and row, for a message."""
        part, row = self.locate(index)
        return f"{part.source}, row {part.table.origin.rows[row]}"

    def locate(self, index: int) -> tuple[Past, int]:
        for part in self.parts:
            if index < len(part.arms):
                return part, index
            index -= len(part.arms)
        raise IndexError(index)

    def keep(self, wanted: Bools) -> "History":
        """These rows alone, without the parts that have none. Arms and waves keep their numbers."""
        ends = np.cumsum([len(part.arms) for part in self.parts], dtype=np.int64)
        pairs = zip(self.parts, np.split(wanted, ends), strict=False)
        return replace(self, parts=tuple(part.keep(rows) for part, rows in pairs if rows.any()))

    def rewarded(self) -> "History":
        """The rows to learn from."""
        return self.keep(~np.isnan(self.rewards))

    def fingerprint(self, contexts: Floats | None = None) -> int:
        """A seed that follows the content, whatever the files' format or the order of their rows.

        `contexts` are the features of the rows that have a reward.
        """
        arms = name_numbers(self.arm_names)[self.arms]
        rows = combined(arms, self.rewards, self.waves)
        if contexts is not None:
            known = ~np.isnan(self.rewards)
            rows[known] = combined(rows[known], *contexts.T)
        return (int(rows.sum()) + self.next_wave) % 2**64

    def _for_each_arm(self, start: str) -> Floats:
        values = np.empty((len(self), len(self.arm_names)))
        for arm, name in enumerate(self.arm_names):
            by_part = [_numbers(part, part.logged(start + name)) for part in self.parts]
            values[:, arm] = joined(by_part, np.float64)
        return values


def history_paths(sources: Sources) -> list[Path]:
    """The files among `sources`, with patterns expanded."""
    return [source for _, source in named_sources(sources) if isinstance(source, Path)]


def read_history(sources: Sources, options: HistoryOptions | None = None) -> History:
    """Read paths, patterns such as `wave*.csv` and frames, as one history.

    >>> import pandas as pd
    >>> log = pd.DataFrame({"sent": ["sms", "post"], "bought": [1, None], "week": ["w10", "w9"]})
    >>> columns = {"arm": "sent", "reward": "bought", "wave": "week"}
    >>> history = read_history(log, HistoryOptions(columns=columns))
    >>> history.arm_names, history.arms.tolist(), history.waves.tolist(), len(history.rewarded())
    (('post', 'sms'), [1, 0], [1, 0], 1)
    """
    options = options or HistoryOptions()
    expected = [*(USUAL_NAMES | options.named).values(), *filter(None, [options.id])]
    tables = [
        _read_named(source, options.read, expected, name) for name, source in named_sources(sources)
    ]
    _check_named(tables, options.named)
    arm_columns = [find_roles(table, options.named)["arm"] for table in tables]
    offered = [arm for table in tables for arm in offered_arms(table)]
    arm_names = options.arm_names or find_arms(arm_columns, offered, options.retired_names)
    parts = [_read_part(table, arm_names, options) for table in tables]
    waves = find_waves(parts)
    parts = [replace(part, waves=own) for part, own in zip(parts, waves.by_part, strict=True)]
    history = History(tuple(parts), tuple(arm_names), waves.names, waves.next_number, options)
    answered = np.unique(history.waves[~np.isnan(history.rewards)])
    notes, kept = [], []
    for part in parts:
        # A wave with no reward at all is still out, whatever a blank means in the others.
        blank = np.isnan(part.rewards)
        is_back = np.isin(part.waves, answered) & (not (part.was_assigned_here and blank.all()))
        zeros = blank & is_back & options.blanks_are_zero
        part = replace(part, rewards=np.where(zeros, 0.0, part.rewards))
        notes += [_summary(part, zeros, options), *_reward_labels(part), *part.table.notes]
        kept.append(part.keep(part.arms != RETIRED))
    return replace(history, parts=tuple(kept), notes=(*notes, *waves.notes))


def _check_named(tables: Sequence[RawTable], named: dict[str, str]) -> None:
    names = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for role, name in named.items():
        if tables and not any(table.named(name) for table in tables):
            raise SettingError(
                f"columns.{role}={name}: the history has no such column.{suggestion(name, names)} "
                f"It has: {listed(names)}."
            )


def _read_part(table: RawTable, arm_names: list[str], options: HistoryOptions) -> Past:
    known_arms = [*arm_names, *options.retired_names]
    roles = {role: column.position for role, column in find_roles(table, options.named).items()}
    not_own = frozenset(c.position for c in not_own_columns(table, options.named, known_arms))
    if table.origin.delimiter and table.named(PROBABILITY):
        # The added figures say nothing of how the analyst writes decimals.
        theirs = [c for c in table.columns if c.position not in not_own - {roles["reward"]}]
        table = table.with_decimal(detect_decimal(theirs))
    by_position = {column.position: column for column in table.columns}
    arm_column = by_position[roles["arm"]]
    fix = "Correct the file or arms; if the arm is no longer offered, list it in retired."
    arms = arm_numbers(arm_column, arm_names, options.retired_names, fix)
    rewards = parse_rewards(by_position[roles["reward"]])
    if (orphans := (arms == BLANK) & ~np.isnan(rewards)).any():
        raise InputError(
            f"{arm_column.describe(int(orphans.argmax()))}, but the row has a reward. "
            "Fill in its arm, or clear the reward."
        )
    return Past(table, roles, not_own, arms, rewards, np.zeros_like(arms)).keep(arms != BLANK)


def _summary(part: Past, zeros: Bools, options: HistoryOptions) -> str:
    known, retired = ~np.isnan(part.rewards), part.arms == RETIRED
    name = "" if part.source == "history" else f" {part.source}"
    summary = f"History{name}: {counted(int((known & ~retired).sum()), 'row')} with a reward"
    if count := int((zeros & ~retired).sum()):
        summary += f", {count:,} of them blank and read as 0"
    if count := int((~known).sum()):
        why = "their wave has no reward yet" if options.blanks_are_zero else "the reward is blank"
        summary += f"; {count:,} skipped because {why}"
    if count := int((known & retired).sum()):
        summary += f"; {count:,} skipped because the arm is retired"
    return f"{summary}."


def _reward_labels(part: Past) -> list[str]:
    """A survey may well code "bought" as 1 and "did not" as 2."""
    column = part.role("reward")
    if column is None or not column.codes:
        return []
    values = dict(zip(column.text.to_pylist(), part.rewards.tolist(), strict=True))
    read = [f"{level} = {values[level]:g}" for level in column.levels if level in values]
    return [f"The labels of {column.name} are read as rewards: {listed(read)}."]


def _numbers(part: Past, column: Column | None) -> Floats:
    if column is None:
        return np.full(len(part.arms), np.nan)
    # A code for gaps in the features, such as 0, says nothing about a logged figure.
    origin = replace(column.origin, options=replace(column.origin.options, missing=None))
    return parse_numbers(replace(column, origin=origin)).values


def read_named_table(path, request, expected=(), name="batch"):  # type: ignore[no-untyped-def]
    return _read_named(path, getattr(request, "read_options", request), expected, name)


def read_past(path, request):  # type: ignore[no-untyped-def]
    options = HistoryOptions(
        request.arms, request.retired, None, request.id, read=request.read_options
    )
    history = read_history(path, options)
    part = history.parts[0].keep(~np.isnan(history.rewards))
    part.__dict__.update(notes=history.notes, rows_in_file=len(history))
    return part
