"""Reading one sheet of a workbook as a grid of text."""

import io
import re
import zipfile
from collections.abc import Collection
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bankucb._support.text import listed
from bankucb.errors import InputError, SettingError
from bankucb.tables import limits
from bankucb.tables.cell_text import number_text
from bankucb.tables.detection.layout import SEARCHED_ROWS, Grid, count_names, text_columns
from bankucb.tables.formats.source import CHUNK, UNPACKING_ERRORS, ZIP_MAGIC
from bankucb.tables.options import ReadOptions
from bankucb.tables.spelling import name_key, shown

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_workbook(
    content: bytes, source: str, options: ReadOptions, expected: Collection[str]
) -> tuple[Grid, list[str]]:
    """Return the sheet that holds the table, and a note if there were others."""
    try:
        if content.startswith(ZIP_MAGIC):
            _check_size(content, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _given_sheet(book, source, options) or _find_sheet(book, source, options, expected)
        rows = _rows(book, name, decimal=options.decimal_mark or ".")
    except InputError:
        raise
    except (CalamineError, *UNPACKING_ERRORS) as error:
        raise InputError(
            f"{source} is not a workbook that can be opened: it is damaged or has a password "
            f"({error}). Save it again as .xlsx or CSV."
        ) from error
    notes = [f"Using sheet {shown(name)} of {source}."] if len(book.sheet_names) > 1 else []
    return Grid(text_columns(rows, len(rows[0]) if rows else 0)), notes


def _check_size(content: bytes, source: str) -> None:
    """Raise InputError if the workbook unpacks to too much, or a sheet spans too many cells.

    Calamine allocates a sheet's whole rectangle, which one far-off cell can make enormous.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        limits.check_bytes(source, sum(member.file_size for member in members), unpacked=True)
        for member in members:
            height = width = 0
            with archive.open(member) as part:
                while chunk := part.read(CHUNK):
                    if cells := _FILLED_CELL.findall(chunk):
                        height = max(height, int(cells[-1][1]))
                        width = max(width, *map(_column_number, {cell[0] for cell in cells}))
                        limits.check_shape(source, height, width)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _given_sheet(book: CalamineWorkbook, source: str, options: ReadOptions) -> str | None:
    if options.sheet is None:
        return None
    names = book.sheet_names
    by_key = {str(i): name for i, name in enumerate(names, 1)} | {name_key(n): n for n in names}
    if name_key(str(options.sheet)) not in by_key:
        raise SettingError(
            f"sheet={options.sheet}: {source} has no such sheet. It has: {listed(names)}."
        )
    return by_key[name_key(str(options.sheet))]


def _find_sheet(
    book: CalamineWorkbook, source: str, options: ReadOptions, expected: Collection[str]
) -> str:
    """Return the visible sheet that is likeliest to hold the table, or raise if several tie."""
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if not names:
        raise InputError(f"{source} has no visible sheet. Set {options.prefix}sheet.")
    if len(names) == 1:
        return names[0]
    ranks = {name: _rank(_rows(book, name, SEARCHED_ROWS), expected) for name in names}
    best = [name for name in names if ranks[name] == max(ranks.values())]
    if len(best) > 1 and any(ranks[best[0]]):
        raise InputError(
            f"{source} has several sheets that could be the table: {listed(best)}. "
            f"Choose one with {options.prefix}sheet."
        )
    return best[0]


def _rank(rows: list[list[str]], expected: Collection[str]) -> tuple[int, bool, bool]:
    """Return a sheet's sort key: expected names found, then having numbers, then any content.

    Rows with a single cell do not count, since a sheet of notes may name a column that way.
    """
    wide = [row for row in rows if sum(map(bool, row)) > 1]
    found = max((count_names(row, expected) for row in wide), default=0)
    has_numbers = sum(any(cell[-1:].isdigit() for cell in row) for row in wide) > len(wide) / 2
    return found, has_numbers, bool(wide)


def _rows(
    book: CalamineWorkbook, name: str, count: int | None = None, decimal: str = "."
) -> list[list[str]]:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=count)
    return [[_text(value, decimal) for value in row] for row in rows]


def _text(value: Any, decimal: str) -> str:
    """Return a cell as text, with the decimal mark that it will be read with.

    With another mark, 1.125 might be read as 1,125.
    """
    if isinstance(value, float):
        return number_text(value).replace(".", decimal)
    return str(value).upper() if isinstance(value, bool) else str(value)
