"""Reading the files of earlier waves: who got which arm, and what came of it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.assign.request import Request
from bankucb.campaign.assigned_file import ARM, PROBABILITY, REWARD, added_columns
from bankucb.errors import InputError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.numeric import detect_decimal
from bankucb.tables.encoding.targets import parse_rewards
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import counted, listed, name_key, suggestion, tidy, value_key

_BLANK, _RETIRED, _UNKNOWN = -1, -2, -3


@dataclass(frozen=True, eq=False)
class Past:
    """One history file. `table`, `arms` and `rewards` hold only the rows to learn from."""

    table: RawTable
    added: list[Column]  # the table's columns that can never be features
    arms: Ints
    rewards: Floats
    rows_in_file: int
    notes: list[str]

    @property
    def was_assigned_here(self) -> bool:
        return any(name_key(column.name) == name_key(PROBABILITY) for column in self.added)


def read_named_table(path: Path, request: Request, expected: list[str]) -> RawTable:
    table = read_table(path, request.read_options, [*expected, *filter(None, [request.id])])
    if not table.has_header:
        raise InputError(
            f"{path} seems to have no header, and columns are matched by name. "
            "Add a row of names, or set header=true."
        )
    return table


def read_past(path: Path, request: Request) -> Past:
    table = read_named_table(path, request, [ARM, REWARD])
    known_arms = [*request.arm_names, *request.retired_names]
    if table.origin.delimiter and table.named(PROBABILITY):
        # The added figures say nothing of how the analyst writes decimals.
        ours = set(added_columns(table, known_arms)) - set(table.named(REWARD))
        table = table.with_decimal(detect_decimal(c for c in table.columns if c not in ours))
    arm_column, reward_column = _required(table, ARM), _required(table, REWARD)
    arms, rewards = _arm_numbers(arm_column, request), parse_rewards(reward_column)
    rewarded = ~np.isnan(rewards)
    if (orphans := rewarded & (arms == _BLANK)).any():
        raise InputError(
            f"{arm_column.describe(int(orphans.argmax()))}, but the row has a reward. "
            "Fill in its arm, or clear the reward."
        )
    used = rewarded & (arms >= 0)
    summary = f"History {path}: {counted(int(used.sum()), 'row')} with a reward"
    if waiting := int((~rewarded).sum()):
        summary += f"; {waiting:,} skipped because the reward is blank"
    if retired := int((rewarded & (arms == _RETIRED)).sum()):
        summary += f"; {retired:,} skipped because the arm is retired"
    kept = table.keep_rows(used)
    added = [*added_columns(kept, known_arms), _required(kept, ARM), _required(kept, REWARD)]
    notes = [f"{summary}.", *table.notes]
    return Past(replace(kept, notes=()), added, arms[used], rewards[used], len(table), notes)


def _required(table: RawTable, name: str) -> Column:
    found = table.named(name)
    if len(found) == 1:
        return found[0]
    names = [column.name for column in table.columns]
    problem = f"{len(found)} columns" if found else "no column"
    raise InputError(
        f"{table.origin.source} has {problem} named {name!r}; history needs one {ARM!r} and one "
        f"{REWARD!r}. Rename or add them.\nIt has: {listed(names)}."
    )


def _arm_numbers(column: Column, request: Request) -> Ints:
    numbers = {value_key(name): number for number, name in enumerate(request.arm_names)}
    numbers |= {value_key(name): _RETIRED for name in request.retired_names} | {"": _BLANK}
    spellings = pc.unique(column.text)
    by_spelling = [numbers.get(_arm_key(text, numbers), _UNKNOWN) for text in spellings.to_pylist()]
    arms = np.array(by_spelling, np.int64)[pc.index_in(column.text, spellings).to_numpy()]
    if (unknown := arms == _UNKNOWN).any():
        index = int(unknown.argmax())
        name = tidy(column.text[index].as_py())
        raise InputError(
            f"{column.describe(index)}, which is not one of the arms "
            f"({listed(request.arm_names)}).{suggestion(name, request.arm_names)}\n"
            "Correct the file or arms; if the arm is no longer offered, list it in retired."
        )
    return arms


def _arm_key(text: str, known: dict[str, int]) -> str:
    """A spreadsheet may have saved the arm 0.5 as 0,5."""
    key = value_key(text)
    return key if key in known else value_key(text.replace(",", "."))
