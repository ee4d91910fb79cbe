"""One file or frame of a history, and what to tell the user about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError
from bankucb.logs.assigned import PROBABILITY
from bankucb.logs.reading.arms import BLANK, RETIRED, arm_numbers
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.roles import Roles, not_own_columns
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.categories import parse_categories
from bankucb.tables.encoding.numeric import detect_decimal, parse_numbers
from bankucb.tables.encoding.targets import TRUTHS, parse_rewards
from bankucb.tables.options import as_list
from bankucb.tables.spelling import name_key, suggestion, value_key
from bankucb.warnings import ArmWarning, BankucbWarning


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one file or frame, with each row's arm, reward and wave."""

    table: RawTable
    roles: dict[str, int]  # the positions of the arm, reward, probability and wave, where present
    not_own: frozenset[int]  # the positions of the columns that can never be features
    arms: Ints
    rewards: Floats  # NaN where it is not known
    waves: Ints
    waiting: Bools  # sends that are too recent to have a reward
    unexported: Bools  # sends whose window the exports of outcomes do not cover
    has_earlier_event: Bools  # sends to people with an event in outcomes before their first send
    send_days: Ints  # since 1970, where outcomes are dated; otherwise 0
    send_times: Floats  # likewise in seconds, as they are compared with the events'

    @property
    def source(self) -> str:
        return self.table.origin.source

    @cached_property
    def added(self) -> list[Column]:
        """The columns that record the draw or its outcome, and so can never be features."""
        return [column for column in self.table.columns if column.position in self.not_own]

    @property
    def own(self) -> list[Column]:
        """The user's data columns: all but the arm, reward and others that record the draw."""
        return [column for column in self.table.columns if column.position not in self.not_own]

    @property
    def was_assigned_here(self) -> bool:
        """Whether `assign` wrote the file, as its column arm_probability suggests."""
        return self.logged(PROBABILITY) is not None

    def role(self, role: str) -> Column | None:
        """Return the column of the arm, reward, probability or wave, or None if there is none."""
        return next((c for c in self.added if c.position == self.roles.get(role)), None)

    def logged(self, name: str) -> Column | None:
        """Return the column `name` among those that record the draw or its outcome, or None."""
        return self._added_by_key.get(name_key(name))

    def keep(self, wanted: Bools) -> "Part":
        """Return a part of these rows alone."""
        if wanted.all():
            return self
        by_row = ["arms", "rewards", "waves", "waiting", "unexported", "has_earlier_event"]
        by_row += ["send_days", "send_times"]
        rows = {name: getattr(self, name)[wanted] for name in by_row}
        return replace(self, table=self.table.keep_rows(wanted), **rows)

    @cached_property
    def _added_by_key(self) -> dict[str, Column]:
        return {name_key(column.name): column for column in self.added}


def read_part(table: RawTable, roles: Roles, arm_names: list[str], options: LogOptions) -> Part:
    """Return one file's rows with their arms and rewards parsed, and their waves yet to be set.

    Every row is kept, so an arm may be -1 for a blank or -2 for a retired arm.
    """
    known_arms = [*arm_names, *options.retired_names]
    positions = {role: column.position for role, column in roles.items()}
    not_own = frozenset(c.position for c in not_own_columns(table, options.named, known_arms))
    not_own |= set(positions.values())
    if table.origin.delimiter and table.named(PROBABILITY):
        # The added figures say nothing of how the analyst writes decimals.
        theirs = [c for c in table.columns if c.position not in not_own - {positions.get("reward")}]
        table = table.with_decimal(detect_decimal(theirs))
    by_position = {column.position: column for column in table.columns}
    arm_column = by_position[positions["arm"]]
    fix = "Correct the file or arms; if the arm is no longer offered, list it in retired."
    arms = arm_numbers(arm_column, arm_names, options.retired_names, fix)
    rewards = np.full(len(arms), np.nan)
    if "reward" in positions:
        rewards = _rewards(by_position[positions["reward"]])
    zeros, none = np.zeros_like(arms), np.zeros(len(arms), bool)
    flags = dict.fromkeys(("waiting", "unexported", "has_earlier_event"), none)
    times = np.zeros(len(arms))
    return Part(
        table, positions, not_own, arms, rewards, zeros, send_days=zeros, send_times=times, **flags
    )


def check_blank_arms(part: Part, options: LogOptions) -> list[BankucbWarning]:
    """Raise InputError if a row has a reward but no arm, since it may be of a control group.

    Under accept=blank_arms such rows pass, and a replay lets them pass with a warning.
    """
    no_arm, column = (part.arms == BLANK) & ~np.isnan(part.rewards), part.role("arm")
    if column is None or not no_arm.any():
        return []
    if not options.accepts("blank_arms"):
        raise InputError(
            f"{column.describe(int(no_arm.argmax()))}, but the row has a reward. Fill in its arm, "
            "or clear the reward. A group that was sent nothing needs a name too.\n"
            f"To leave such rows out, set {options.to_accept('blank_arms')}."
        )
    if "blank_arms" in as_list(options.accept):  # a replay accepts them without being asked
        return []
    return [
        ArmWarning(
            f"Skipped {counted(int(no_arm.sum()), 'row')} of {part.source} with no arm. If they "
            "are a control group, give it a name in the file, such as none."
        )
    ]


def describe_part(part: Part, zeros: Bools, n_without_arm: int, options: LogOptions) -> list[str]:
    """Return notes on how many of the part's rows have a reward, and why the others are skipped.

    `zeros` marks the blank rewards that were read as 0. `n_without_arm` counts the rows that were
    already left out for a blank arm.
    """
    known, retired = ~np.isnan(part.rewards), part.arms == RETIRED
    name = f" {part.source}" if part.table.sha256 else part.source.removeprefix("history")
    summary = f"History{name}: {counted(int((known & ~retired).sum()), 'row')} with a reward"
    if count := int((zeros & ~retired).sum()):
        summary += f", {count:,} of them blank and read as 0"
    if count := int(part.waiting.sum()):
        summary += f"; {count:,} wait because they were sent too recently"
    if count := int(part.unexported.sum()):
        summary += f"; {count:,} skipped because the outcomes lack days of their window"
    if count := int((~known & ~part.waiting & ~part.unexported).sum()):
        why = "their wave has no reward yet" if options.blanks_are_zero else "the reward is blank"
        summary += f"; {count:,} skipped because {why}"
    if count := int((known & retired).sum()):
        summary += f"; {count:,} skipped because the arm is retired"
    if n_without_arm:
        summary += f"; {n_without_arm:,} skipped because the arm is blank"
    return [f"{summary}.", *_reward_labels(part), *part.table.notes]


def unused_keys(parts: Sequence[Part], options: LogOptions) -> list[str]:
    """Return notes if a file lacks the column set as `id`, or no row has an arm set as `retired`.

    A history needs neither, so a typo in them would otherwise pass unseen.
    """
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


def _rewards(column: Column) -> Floats:
    """Parse a column of rewards, with a clearer error if it holds only words."""
    try:
        return parse_rewards(column)
    except InputError:
        # The usual advice is to mark a word as missing. If all are words, that drops an outcome.
        words = parse_categories([column]).names
        if parse_numbers(column).count or {value_key(word) for word in words} & TRUTHS.keys():
            raise
    raise InputError(
        f"{column.describe(int(parse_numbers(column).words.argmax()))}, and that column holds "
        f"words alone ({listed(words, 5)}). Name one with numbers or with yes and no, or write "
        "what each word is worth in its place."
    )


def _reward_labels(part: Part) -> list[str]:
    """Return a note on the number that each label of a coded reward is read as.

    A survey may well code "bought" as 1 and "did not" as 2.
    """
    column = part.role("reward")
    if column is None or not column.codes:
        return []
    values = dict(zip(column.text.to_pylist(), part.rewards.tolist(), strict=True))
    read = [f"{level} = {values[level]:g}" for level in column.levels if level in values]
    return [f"The labels of {column.name} are read as rewards: {listed(read)}."]
