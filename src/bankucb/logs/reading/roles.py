"""Finding which of a table's columns hold the arm, the reward, the propensity and the wave."""

from collections.abc import Collection, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.text import counted, listed
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import ARM, PROBABILITY, REWARD, WAVE, added_columns
from bankucb.logs.reading.options import to_type
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.layout import is_filled
from bankucb.tables.spelling import shown, suggestion
from bankucb.warnings import ArmWarning, Remark

USUAL_NAMES = {"arm": ARM, "reward": REWARD, "probability": PROBABILITY, "wave": WAVE}
Roles = dict[str, Column]


def settle_roles(
    tables: Sequence[RawTable], named: dict[str, str], needed: Collection[str]
) -> tuple[list[Roles], list[Remark]]:
    """Return each table's columns of arm, reward, probability and wave, and remarks on any doubt.

    A batch cut from an older export takes that export's arm and outcome columns along into the file
    that `assign` writes. The names that the user gave are then meant for the export alone.
    """
    _check_named(tables, named)
    has_export = not all(table.named(PROBABILITY) for table in tables)
    settled = []
    notes: list[Remark] = []
    for table in tables:
        roles, source = find_roles(table, named, needed), table.origin.source
        if all(len(table.named(name)) == 1 for name in (ARM, PROBABILITY, REWARD)):
            (drawn,), (reward,) = table.named(ARM), table.named(REWARD)
            differ, other = _disagreements(roles["arm"], drawn), shown(roles["arm"].name)
            if differ and has_export:
                roles = find_roles(table, {}, needed)
                notes.append(
                    f"{source} is an assigned file, so its columns {ARM!r} and {REWARD!r} are "
                    f"read. Its {other} differs, and is taken to have come with the batch."
                )
            elif differ:
                notes.append(
                    ArmWarning(
                        f"In {counted(differ, 'row')} of {source}, {other} is not the arm "
                        f"that was drawn, to which {PROBABILITY!r} belongs. To compare the arms as "
                        f"they were drawn, set {to_type('columns.arm', 'null')}."
                    )
                )
            if roles["reward"] is not reward:
                name = shown(roles["reward"].name)
                notes.append(f"The rewards of {source} are read from {name}, not {REWARD!r}.")
        settled.append(roles)
    return settled, notes


def find_roles(
    table: RawTable, named: dict[str, str], needed: Collection[str]
) -> dict[str, Column]:
    """Return the table's columns of the arm, reward, probability and wave, keyed by those roles.

    Each is the one `named`, or else the one that the `assign` command writes. That fallback lets an
    old export and the assigned files that followed it make one history. Raises InputError if a
    `needed` role has no column, or if any role has several.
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
        elif found or role in needed:
            raise _role_error(table, role, named.get(role, usual), len(found))
    return roles


def not_own_columns(table: RawTable, named: dict[str, str], arm_names: list[str]) -> list[Column]:
    """Return the columns that cannot be features, since they record the draw or its outcome.

    They are the arm, reward, probability and wave, and whatever else the `assign` command added.
    """
    names = [*USUAL_NAMES.values(), *named.values()]
    return [*added_columns(table, arm_names), *(c for name in names for c in table.named(name))]


def _has_values(column: Column) -> bool:
    return bool(pc.any(is_filled(column.text)).as_py())


def _role_error(table: RawTable, role: str, name: str, count: int) -> InputError:
    """Return the error for a role that has no column, or several."""
    names = [column.name for column in table.columns]
    if count:
        problem = f"{count} columns named {name!r}. Rename all but one."
    else:
        problem = (
            f"no column named {name!r}.{suggestion(name, names)} "
            f"Name the column of each row's {role} in columns.{role}, or add it."
        )
        if role == "reward":
            problem += " A table of orders or events goes in outcomes."
    return InputError(f"{table.origin.source} has {problem}\nIt has: {listed(names)}.")


def _check_named(tables: Sequence[RawTable], named: dict[str, str]) -> None:
    """Raise SettingError if no table has a column that the user named."""
    names = list(dict.fromkeys(column.name for table in tables for column in table.columns))
    for role, name in named.items():
        if tables and not any(table.named(name) for table in tables):
            raise SettingError(
                f"columns.{role}={name}: the history has no such column.{suggestion(name, names)} "
                f"It has: {listed(names)}."
            )


def _disagreements(one: Column, other: Column) -> int:
    """Count the rows in which `other` is filled in and differs from `one`, ignoring letter case."""

    def plain(column: Column) -> pa.ChunkedArray:
        return pc.utf8_lower(pc.utf8_trim_whitespace(column.text))

    if one is other:
        return 0
    differ = pc.and_(pc.not_equal(plain(one), plain(other)), pc.not_equal(plain(other), ""))
    return pc.sum(differ).as_py() or 0
