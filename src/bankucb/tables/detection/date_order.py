"""Finding whether the day or the month comes first in dates such as 03/04/2026."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.spelling import name_key, shown

YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_COMES_FIRST = {"dmy": "day", "mdy": "month"}
_STARTS_WITH_DATE = r"^\s*\d\d?[-/.]\d\d?[-/.]\d\d"
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Evidence:
    """What the dates of one column say about the order of day and month."""

    shown: dict[str, str]  # for an order, a date that can be read only in it
    ambiguous: list[str]  # the dates that have two readings
    style: set[tuple[str, object]]  # how they are written: each trait, with its value

    def is_written_like(self, other: "Evidence") -> bool:
        """Return whether one format could have written both columns."""
        both = self.style | other.style
        return len(both) == len({trait for trait, _ in both})


def evidence_in(dates: Iterable[str]) -> Evidence:
    """Return what these dates, such as 03/04/2026, show about whether day or month comes first.

    Texts that do not start with a date whose year comes last are ignored.
    """
    found = Evidence({}, [], set())
    for match in filter(None, map(YEAR_LAST.match, dates)):
        first, second = int(match[1]), int(match[3])
        if not (1 <= min(first, second) <= 12 and max(first, second) <= 31):
            continue
        if max(first, second) > 12:
            found.shown.setdefault("dmy" if first > 12 else "mdy", match[0])
        elif first != second:
            found.ambiguous.append(match[0])
        found.style.update({("separator", match[2]), ("year", len(match[4]))})
        for place in (1, 3):
            if int(match[place]) < 10:
                found.style.add((f"padding {place}", len(match[place])))
    return found


def evidence_of(column: Column) -> Evidence:
    """Return what a column's dates show about whether the day or the month comes first."""
    days = pc.utf8_slice_codeunits(pc.utf8_ltrim_whitespace(column.text), 0, len("03/04/2026"))
    return evidence_in(pc.unique(days).to_pylist())


def order_of(column: Column, evidence: Evidence) -> str:
    """Return dmy or mdy for a column, and refuse dates that have two readings or none."""
    options = column.origin.options
    check_declared_order(column, evidence)
    if len(evidence.shown) > 1:
        raise InputError(
            f"{describe_date(column, evidence.shown['dmy'])}, with the day first, but that column "
            f"also holds {shown(evidence.shown['mdy'])}. Write all its dates as 2026-03-04."
        )
    if order := next(iter(evidence.shown), None) or options.date_order or column.date_order:
        return order
    if unsure := [date for date in evidence.ambiguous if "." not in date]:
        key = f"{options.prefix}date_order"
        raise InputError(
            f"{describe_date(column, unsure[0])}, where either day or month could be first. Set "
            f"{key}=dmy or {key}=mdy, or write dates as 2026-03-04."
        )
    return "dmy"  # wherever dates are written with points, the day comes first


def check_declared_order(column: Column, evidence: Evidence) -> None:
    """Refuse a date that cannot be read in the order that the key `date_order` gives."""
    declared = column.origin.options.date_order
    for order, date in evidence.shown.items():
        if declared not in (None, order):
            raise SettingError(
                f"date_order={declared}, but {describe_date(column, date)}, which has the "
                f"{_COMES_FIRST[order]} first. Correct date_order, or if the files differ, write "
                "that column's dates as 2026-03-04."
            )


def describe_date(column: Column, date: str) -> str:
    """Return the start of a message about the first cell that holds a date."""
    holds = pc.match_substring_regex(column.text, rf"(^|\D){re.escape(date)}")
    return column.describe(max(pc.index(holds, True).as_py(), 0))


def has_year_last(column: Column) -> bool:
    """Return whether any of a column's first cells is a date such as 03/04/2026."""
    if not pa.types.is_string(column.cells.type):
        return False
    return bool(
        pc.any(pc.match_substring_regex(column.cells[:_SAMPLE_ROWS], _STARTS_WITH_DATE)).as_py()
    )


def settle_orders(columns: Sequence[Column]) -> tuple[list[Column], dict[int, str]]:
    """Return the columns with `date_order` set to day or month first, where their dates show it.

    A column that does not show its order takes that of the others which are written in the same
    style, provided that they agree. A note on each such column is returned too, by its index.
    """
    dated = [i for i, column in enumerate(columns) if has_year_last(column)]
    unsettled = [
        i for i in dated if not (columns[i].date_order or columns[i].origin.options.date_order)
    ]
    settled, notes = list(columns), {}
    evidence = {i: evidence_of(columns[i]) for i in dated} if unsettled else {}
    for i in unsettled:
        own = evidence[i]
        if len(own.shown) == 1:
            settled[i] = replace(columns[i], date_order=next(iter(own.shown)))
        if own.shown or not own.ambiguous:
            continue
        witnesses = {
            order: (columns[j], date)
            for j, other in evidence.items()
            if own.is_written_like(other)
            for order, date in other.shown.items()
        }
        if len(witnesses) == 1:
            ((order, (witness, date)),) = witnesses.items()
            settled[i] = replace(columns[i], date_order=order)
            notes[i] = order_note(columns[i], order, describe_date(witness, date))
    return settled, notes


def order_note(column: Column, order: str, reason: str) -> str:
    """Return a note that says whether a column's dates are read day or month first, and why."""
    return (
        f"{shown(column.name)} in {column.origin.source} is read with the {_COMES_FIRST[order]} "
        f"first, since {reason}. If that is wrong, write its dates as 2026-03-04."
    )


def settle_within(table: RawTable) -> RawTable:
    """Return the table with each date column marked day or month first, where its dates show it.

    An ambiguous column follows the table's other columns that are written in the same style.
    """
    columns, notes = settle_orders(table.columns)
    return replace(table, columns=tuple(columns), notes=(*table.notes, *notes.values()))


def settle_across(tables: Sequence[RawTable]) -> list[RawTable]:
    """Return the tables with ambiguous date columns marked as day or month first, where possible.

    Each follows the columns of the same name in the other tables.
    """
    places: dict[str, list[tuple[int, int]]] = {}
    for i, table in enumerate(tables):
        for j, column in enumerate(table.columns):
            places.setdefault(name_key(column.name), []).append((i, j))
    columns = [list(table.columns) for table in tables]
    notes = [list(table.notes) for table in tables]
    for group in (group for group in places.values() if len(group) > 1):
        settled, said = settle_orders([columns[i][j] for i, j in group])
        for (i, j), column in zip(group, settled, strict=True):
            columns[i][j] = column
        for place, note in said.items():
            notes[group[place][0]].append(note)
    return [
        replace(table, columns=tuple(own), notes=tuple(said))
        for table, own, said in zip(tables, columns, notes, strict=True)
    ]
