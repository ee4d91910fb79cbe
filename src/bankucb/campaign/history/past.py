"""One file or frame of a history, and which of its columns is which."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.campaign.assigned_file import (
    ARM,
    ESTIMATE,
    PROBABILITY,
    REWARD,
    UNCERTAINTY,
    WAVE,
    added_columns,
)
from bankucb.errors import InputError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.grid import is_filled
from bankucb.tables.spelling import listed, name_key, suggestion

USUAL_NAMES = {"arm": ARM, "reward": REWARD, "probability": PROBABILITY, "wave": WAVE}


@dataclass(frozen=True, eq=False)
class Past:
    """The rows of one file or frame, with each row's arm, reward and wave."""

    table: RawTable
    roles: dict[str, int]  # the positions of the arm, reward, probability and wave, where present
    not_own: frozenset[int]  # the positions of the columns that can never be features
    arms: Ints
    rewards: Floats  # NaN where it is not known
    waves: Ints

    @property
    def source(self) -> str:
        return self.table.origin.source

    @cached_property
    def added(self) -> list[Column]:
        return [column for column in self.table.columns if column.position in self.not_own]

    @property
    def own(self) -> list[Column]:
        return [column for column in self.table.columns if column.position not in self.not_own]

    @property
    def was_assigned_here(self) -> bool:
        return self.logged(PROBABILITY) is not None

    def role(self, role: str) -> Column | None:
        """The column of the arm, reward, probability or wave."""
        return next((c for c in self.added if c.position == self.roles.get(role)), None)

    def logged(self, name: str) -> Column | None:
        """The added column of that name."""
        return self._added_by_key.get(name_key(name))

    def keep(self, wanted: Bools) -> "Past":
        if wanted.all():
            return self
        rows = {name: getattr(self, name)[wanted] for name in ("arms", "rewards", "waves")}
        return replace(self, table=self.table.keep_rows(wanted), **rows)

    @cached_property
    def _added_by_key(self) -> dict[str, Column]:
        return {name_key(column.name): column for column in self.added}


def find_roles(table: RawTable, named: dict[str, str]) -> dict[str, Column]:
    """The column of each role: the one `named`, or else the one that an assigned file has.

    So an old export and the assigned files that followed it make one history.
    """
    roles = {}
    for role, usual in USUAL_NAMES.items():
        given = table.named(named[role]) if role in named else []
        # A column that has been given one role cannot have another.
        taken = [c for other, name in named.items() if other != role for c in table.named(name)]
        ours = [column for column in table.named(usual) if column not in taken]
        found = given if given and (not ours or _has_values(given[0])) else ours
        if len(found) == 1:
            roles[role] = found[0]
        elif found or role in ("arm", "reward"):
            raise _not_one(table, role, named.get(role, usual), len(found))
    return roles


def not_own_columns(table: RawTable, named: dict[str, str], arm_names: list[str]) -> list[Column]:
    names = [*USUAL_NAMES.values(), *named.values()]
    return [*added_columns(table, arm_names), *(c for name in names for c in table.named(name))]


def offered_arms(table: RawTable) -> list[str]:
    """The arms that an assigned file has figures for, whether or not anybody got them."""
    if not table.named(PROBABILITY):
        return []
    names = [column.name for column in table.columns]
    arms = [name.removeprefix(ESTIMATE) for name in names if name.startswith(ESTIMATE)]
    return [arm for arm in arms if UNCERTAINTY + arm in names]


def joined(arrays: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays])


def _has_values(column: Column) -> bool:
    return bool(pc.any(is_filled(column.text)).as_py())


def _not_one(table: RawTable, role: str, name: str, count: int) -> InputError:
    names = [column.name for column in table.columns]
    if count:
        problem = f"{count} columns named {name!r}. Rename all but one."
    else:
        problem = (
            f"no column named {name!r}.{suggestion(name, names)} "
            f"Name the column of each row's {role} in columns.{role}, or add it."
        )
    return InputError(f"{table.origin.source} has {problem}\nIt has: {listed(names)}.")
