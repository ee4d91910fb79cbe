"""The tables in `outcomes` as arrays: who did something, when, and for how much."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.options import EVENT_ROLES, LogOptions
from bankucb.logs.reading.sources import named_sources, read_named_table
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.date_order import settle_across


@dataclass(frozen=True, eq=False)
class Events:
    """Arrays with an entry for each event: a row of the tables, or an order of several rows."""

    rows: Ints  # of its first row, counted through all the tables, in rising order
    people: Ints  # on one numbering with the ids of the sends
    times: Floats  # in seconds; 0 where dates are not used
    values: Floats  # NaN for a blank; 1 where only the event itself counts
    has_number: Bools  # whether `columns.event_id` tells it from the others

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, wanted: Bools) -> "Events":
        """Return these events alone."""
        return Events(*(getattr(self, each.name)[wanted] for each in fields(self)))


def read_event_tables(options: LogOptions) -> list[RawTable]:
    """Read the tables in `outcomes`. Without order numbers, a file given twice is refused."""
    read = replace(options.read, confirm_encoding=False)  # none of its text is sent on
    tables = [
        read_named_table(source, read, _role_names(options), name)
        for name, source in named_sources(options.outcomes, "outcomes")
    ]
    if options.outcomes is not None and not tables:
        raise SettingError("outcomes is an empty list. Name the table of orders or events.")
    hashes = [table.sha256 for table in tables if table.sha256 and len(table)]
    if len(set(hashes)) < len(hashes) and not options.column_of("event_id"):
        raise InputError(
            "outcomes has one file twice, so its events would count double. Remove one."
        )
    return settle_across(tables)


def role_columns(tables: Sequence[RawTable], role: str, options: LogOptions) -> list[Column]:
    """Return each table's column for a role such as "sent", as named in the `columns` setting."""
    return [table.find_named(f"columns.{role}", str(options.column_of(role))) for table in tables]


def other_columns(tables: Sequence[RawTable], options: LogOptions) -> dict[str, list[Column]]:
    """Return, by name, the columns that every table has and that no key names."""
    taken = [column for name in _role_names(options) for column in tables[0].named(name)]
    return {
        column.name: [table.named(column.name)[0] for table in tables]
        for column in tables[0].columns
        if column not in taken
        and not column.row_names
        and column.declared != "nested"
        and all(table.named(column.name) for table in tables)
    }


def cells_at(parts: Sequence[Column], rows: Ints) -> list[Column]:
    """Return the parts of a column, one for each table, cut down to `rows`.

    `rows` are counted through all the tables, and must be in rising order.
    """
    ends = np.cumsum([len(part.cells) for part in parts])
    found = []
    for part, end, own in zip(parts, ends, np.split(rows, rows.searchsorted(ends)), strict=False):
        own = own - (end - len(part.cells))
        origin = replace(part.origin, rows=part.origin.rows[own])
        found.append(replace(part, cells=part.cells.take(own), origin=origin))
    return found


def table_numbers(tables: Sequence[RawTable]) -> Ints:
    """Return the index of each row's table."""
    return np.repeat(np.arange(len(tables)), [len(table) for table in tables])


def _role_names(options: LogOptions) -> list[str]:
    names = options.id, *map(options.column_of, EVENT_ROLES)
    return [name for name in names if name]
