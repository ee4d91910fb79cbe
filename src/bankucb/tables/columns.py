"""The types that the reader returns: named columns of cells that are not yet interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa

from bankucb._support.arrays import Bools, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import SettingError
from bankucb.tables.cell_text import as_text
from bankucb.tables.options import ColumnRef, ReadOptions
from bankucb.tables.spelling import bare_name_key, name_key, shown, suggestion, tidy

Declared = Literal["number", "category", "date", "nested"]


@dataclass(frozen=True, eq=False)
class Origin:
    """The file that a column came from, and how it was read. A file's columns share one."""

    source: str  # the file, as messages name it
    rows: Ints  # each row's number in the file, counted from 1 as a spreadsheet does
    options: ReadOptions
    delimiter: str | None = None  # None where the format has none
    decimal: str | None = None  # the decimal mark that was detected in the file


@dataclass(frozen=True, eq=False)
class Column:
    """One column's cells, with what its file says about them."""

    heading: str  # exactly as in the file; empty where it has none
    position: int  # counted from 1
    cells: pa.ChunkedArray  # text without nulls, or numbers where the format stores them
    origin: Origin
    declared: Declared | None = None  # the column's type, in a format that has types
    row_names: bool = False  # R's row names, or a pandas index
    levels: tuple[str, ...] = ()  # the declared categories, in their order; none counts as missing
    codes: tuple[float, ...] = ()  # where the levels are value labels, the number behind each
    labels: tuple[tuple[float, str], ...] = ()  # all the value labels, whether in use or not
    unit: str = ""  # of a duration, as R names it
    stored: pa.DataType | None = None  # the type of cells that a typed format gave as text
    date_order: str | None = None  # dmy or mdy, if the whole column or others like it show which

    @property
    def name(self) -> str:
        return tidy(self.heading) or f"column {self.position}"

    @property
    def text(self) -> pa.ChunkedArray:
        if pa.types.is_string(self.cells.type):
            return self.cells
        return as_text(self.cells)

    def describe(self, index: int) -> str:
        """Return the start of a message about one cell: its file, row, column and value."""
        value = tidy(self.text[index].as_py())
        return (
            f"{self.origin.source}, row {self.origin.rows[index]}, column {shown(self.name)} "
            + (f"holds {shown(value)}" if value else "is blank")
        )


def describe_cell(parts: Sequence[Column], index: int) -> str:
    """Return the start of a message about one cell: its file, row, column and value.

    `parts` holds the same column from several files, and `index` counts rows through them all.
    """
    for part in parts:
        if index < len(part.cells):
            return part.describe(index)
        index -= len(part.cells)
    raise IndexError(index)


@dataclass(frozen=True, eq=False)
class RawTable:
    """The columns of one file or frame, with notes on how it was read."""

    columns: tuple[Column, ...]
    origin: Origin
    has_header: bool = True
    notes: tuple[str, ...] = ()
    sha256: str = ""
    plain_utf8: bool = True  # False where it came from a program that expects a byte-order mark
    label: str | None = None  # the column of classes, where the format itself says which it is

    def __len__(self) -> int:
        return len(self.origin.rows)

    def keep_rows(self, wanted: Bools) -> "RawTable":
        if wanted.all():
            return self
        origin = replace(self.origin, rows=self.origin.rows[wanted])
        mask = pa.array(wanted)
        columns = [replace(c, cells=c.cells.filter(mask), origin=origin) for c in self.columns]
        return replace(self, columns=tuple(columns), origin=origin)

    def with_decimal(self, mark: str | None) -> "RawTable":
        origin = replace(self.origin, decimal=mark)
        columns = tuple(replace(column, origin=origin) for column in self.columns)
        return replace(self, columns=columns, origin=origin)

    def find(self, option: str, wanted: ColumnRef) -> Column:
        """Return the one column that `wanted` names or numbers. A name wins over a position.

        `option` is the key that gave `wanted`, for the SettingError if there is no such single
        column.
        """
        found = self.named(str(wanted)) or self._at(str(wanted))
        if len(found) == 1:
            return found[0]
        start = f"{option}={wanted}: {self.origin.source} has"
        if found:
            places = " and ".join(str(column.position) for column in found)
            raise SettingError(
                f"{start} that name in columns {places}. Give a position, or rename one of them."
            )
        if not self.has_header:
            raise SettingError(
                f"{start} {counted(len(self.columns), 'column')} and seems to have no header. Give "
                "a position (1 is the first, -1 the last), or set "
                f"{self.origin.options.prefix}header=true."
            )
        names = [column.name for column in self.columns]
        raise SettingError(
            f"{start} no such column.{suggestion(str(wanted), names)} It has: {listed(names)}."
        )

    def find_named(self, option: str, name: str) -> Column:
        """Return the one column called `name`, or raise a SettingError about the setting `option`.

        A position in place of a name is refused, since it may differ between files.
        """
        column = self.find(option, name)
        if not self.named(name):
            raise SettingError(f"{option} must be a name, such as {column.name!r}, not a position.")
        return column

    def find_all(self, option: str, wanted: Sequence[ColumnRef]) -> list[Column]:
        return list(dict.fromkeys(self.find(option, each) for each in wanted))

    def named(self, name: str) -> list[Column]:
        """Return the columns called `name`, or failing that, those with a loosely equal name.

        Letter case and separators are ignored first, and then also a unit, as in `Weight (kg)`.
        """
        for own_key, key in ((tidy, tidy), (name_key, name_key), (bare_name_key, name_key)):
            wanted = key(name)
            if found := [column for column in self.columns if own_key(column.name) == wanted]:
                return found
        return []

    def _at(self, position: str) -> list[Column]:
        """Return the column at a position as a list, which is empty if there is none.

        A negative position counts from the end, and skips row names.
        """
        if not position.removeprefix("-").isdecimal():
            return []
        own = [column for column in self.columns if not column.row_names]
        if -len(own) <= int(position) < 0:
            return [own[int(position)]]
        return [column for column in self.columns if column.position == int(position)]
