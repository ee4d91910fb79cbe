"""What the reader returns: named columns of cells, not yet interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa

from bankucb._support.arrays import Bools, Ints
from bankucb._support.text import listed
from bankucb.errors import SettingError
from bankucb.tables.cell_text import as_text
from bankucb.tables.options import ColumnRef, ReadOptions
from bankucb.tables.spelling import bare_name_key, name_key, shown, suggestion, tidy

Declared = Literal["number", "category", "date", "nested"]


@dataclass(frozen=True, eq=False)
class Origin:
    """What the columns of one file share."""

    source: str  # the file, as messages name it
    rows: Ints  # each row's number in the file, counted from 1 as a spreadsheet does
    options: ReadOptions
    delimiter: str | None = None  # None where the format has none
    decimal: str | None = None  # the mark that the file shows itself to use


@dataclass(frozen=True, eq=False)
class Column:
    heading: str  # exactly as in the file; empty where it has none
    position: int
    cells: pa.ChunkedArray  # text without nulls, or numbers where the format stores them
    origin: Origin
    declared: Declared | None = None  # by a format that has types
    row_names: bool = False  # R's row names, or a pandas index
    levels: tuple[str, ...] = ()  # the declared categories, in their order; none of them is a gap
    codes: tuple[float, ...] = ()  # the number that each level is the label of, if it is one
    labels: tuple[tuple[float, str], ...] = ()  # all the value labels, whether in use or not
    unit: str = ""  # of a length of time, as R names it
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
        """The start of a message about one cell."""
        value = tidy(self.text[index].as_py())
        return (
            f"{self.origin.source}, row {self.origin.rows[index]}, column {shown(self.name)} "
            + (f"holds {shown(value)}" if value else "is blank")
        )


def describe_cell(parts: Sequence[Column], index: int) -> str:
    """As `Column.describe`, where the column goes on from file to file."""
    for part in parts:
        if index < len(part.cells):
            return part.describe(index)
        index -= len(part.cells)
    raise IndexError(index)


@dataclass(frozen=True, eq=False)
class RawTable:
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
        """The column that the option `option` refers to. A name wins over a position."""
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
                f"{start} {len(self.columns)} columns and seems to have no header. Give a position "
                f"(1 is the first, -1 the last), or set {self.origin.options.prefix}header=true."
            )
        names = [column.name for column in self.columns]
        raise SettingError(
            f"{start} no such column.{suggestion(str(wanted), names)} It has: {listed(names)}."
        )

    def find_named(self, option: str, name: str) -> Column:
        """As `find`, for an option that is to find the same column in several files."""
        column = self.find(option, name)
        if not self.named(name):
            raise SettingError(f"{option} must be a name, such as {column.name!r}, not a position.")
        return column

    def find_all(self, option: str, wanted: Sequence[ColumnRef]) -> list[Column]:
        return list(dict.fromkeys(self.find(option, each) for each in wanted))

    def named(self, name: str) -> list[Column]:
        """The columns that match `name` by the strictest comparison that finds any."""
        for own_key, key in ((tidy, tidy), (name_key, name_key), (bare_name_key, name_key)):
            wanted = key(name)
            if found := [column for column in self.columns if own_key(column.name) == wanted]:
                return found
        return []

    def _at(self, position: str) -> list[Column]:
        if not position.removeprefix("-").isdecimal():
            return []
        own = [column for column in self.columns if not column.row_names]
        if -len(own) <= int(position) < 0:
            return [own[int(position)]]
        return [column for column in self.columns if column.position == int(position)]
