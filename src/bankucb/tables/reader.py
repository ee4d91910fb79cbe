"""Reading a user's table, in the format that its content shows, whatever its extension."""

import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pyarrow.compute as pc

from bankucb.errors import InputError
from bankucb.tables.columns import RawTable
from bankucb.tables.detection.date_order import settle_within
from bankucb.tables.detection.layout import Grid, find_table, is_filled
from bankucb.tables.encoding.numeric import detect_decimal
from bankucb.tables.formats.arff import is_arff, read_arff
from bankucb.tables.formats.decoding import to_utf8
from bankucb.tables.formats.delimited import read_delimited
from bankucb.tables.formats.frames import Frame, read_frame
from bankucb.tables.formats.libsvm import is_libsvm, read_libsvm
from bankucb.tables.formats.parquet import read_parquet
from bankucb.tables.formats.r_data import is_r_data, read_r_data
from bankucb.tables.formats.source import NUMPY_ADVICE, ZIP_MAGIC, read_content
from bankucb.tables.formats.statistical import (
    is_spss,
    is_stata,
    is_unicode_stata,
    read_spss,
    read_stata,
)
from bankucb.tables.formats.workbook import read_workbook
from bankucb.tables.options import ReadOptions

_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
_UNREAD_TABLES = {
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "a SAS file",
    rb".{40}ASCII SPSS PORT FILE": "an SPSS portable file",
    rb"ARROW1\0|FEA1\0": "a Feather file",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x80[\2-\5][\x95c(\]}]": "a Python pickle",
}
_ARRAY_FILES = {
    rb"\x93NUMPY": f"a NumPy array, which has no columns with names. {NUMPY_ADVICE}",
    rb"MATLAB \d\.\d MAT-file|# Created by Octave": (
        "a MATLAB file, which holds arrays and not one table. Put the features and the label side "
        "by side in a CSV file. In MATLAB: writematrix([X y], 'table.csv'). In Python, "
        "scipy.io.loadmat opens it, or h5py does for version 7.3."
    ),
}
_OTHER_FORMATS = {
    rb'\s*(\[\s*[\[{]|\{\s*")': "JSON",
    rb"\s*<(\?xml|!doctype|html|table)": "HTML or XML",
    rb"%PDF-": "a PDF",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def read_table(
    path: str | os.PathLike[str] | Frame,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    expected: Collection[str] = (),
    name: str = "the frame",
) -> RawTable:
    """Read the cells of a file, or of a pandas, Arrow or Polars frame.

    `expected` holds names that help to find a file's sheet and header. `name` is what messages
    call a frame.

    >>> import pandas as pd
    >>> table = read_table(pd.DataFrame({"age": [31, None]}), name="batch")
    >>> table.columns[0].describe(1)
    "batch, row 1, column 'age' is blank"
    """
    if not isinstance(path, str | os.PathLike):
        table = read_frame(path, name, options)
        return settle_within(table.with_decimal(detect_decimal(table.columns)))
    file = Path(os.path.expanduser(path))
    source = str(file)
    content, sha256 = read_content(file)
    notes: list[str] = []
    plain_utf8 = True
    if content.startswith(b"PAR1") and b"\0" in content[-8:] + content[:4096]:
        table = read_parquet(content, source, options)
        unused_options = ["header", "sheet", "encoding", "delimiter"]
    elif is_stata(content):
        table = read_stata(content, source, options)
        unused_options = ["header", "sheet", "encoding", "delimiter"]
        if not is_unicode_stata(content):
            unused_options.remove("encoding")
    elif is_spss(content):
        table = read_spss(content, source, options)
        unused_options = ["header", "sheet", "delimiter"]
    elif is_r_data(content):
        table = read_r_data(content, source, options, expected)
        unused_options = ["header", "delimiter"]
    elif content.startswith((ZIP_MAGIC, _OLD_WORKBOOK_MAGIC)):
        grid, notes = read_workbook(content, source, options, expected)
        table = find_table(_split_again(grid, source, options), source, options, expected)
        plain_utf8 = False
        unused_options = ["encoding", "delimiter"]
    else:
        _refuse_other_formats(content, source)
        text, notes = to_utf8(content, source, options)
        plain_utf8 = text is content
        del content
        table = _read_text(text, source, options, expected)
        unused_options = ["sheet"] if table.origin.delimiter else ["header", "sheet", "delimiter"]
    for option in unused_options:
        if getattr(options, option) is not None:
            notes.append(f"{options.prefix}{option} does not apply to the format of {source}.")
    table = settle_within(table.with_decimal(table.origin.decimal or detect_decimal(table.columns)))
    return replace(table, notes=(*notes, *table.notes), sha256=sha256, plain_utf8=plain_utf8)


def _refuse_other_formats(content: bytes, source: str) -> None:
    for start, kind in _UNREAD_TABLES.items():
        if re.match(start, content, re.S):
            raise InputError(f"{source} is {kind}, which is not read. Save it as CSV or Parquet.")
    for start, advice in _ARRAY_FILES.items():
        if re.match(start, content):
            raise InputError(f"{source} is {advice}")


def _read_text(
    text: bytes, source: str, options: ReadOptions, expected: Collection[str]
) -> RawTable:
    if not text:
        raise InputError(f"{source} is empty. Export it again.")
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, text, re.I):
            raise InputError(f"{source} is {kind}, not a table. Save the table itself as CSV.")
    if is_arff(text):
        return read_arff(text, source, options)
    if options.delimiter is None and is_libsvm(text):
        return read_libsvm(text, source, options)
    grid = read_delimited(text, source, options, expected)
    return find_table(_split_again(grid, source, options), source, options, expected)


def _split_again(grid: Grid, source: str, options: ReadOptions) -> Grid:
    """Return the grid, split into columns anew if each row is one cell of delimited text.

    A spreadsheet that opened a CSV with the wrong delimiter saves it that way.
    """
    if options.delimiter or any(pc.any(is_filled(cells)).as_py() for cells in grid.columns[1:]):
        return grid
    if any("".join(fields[1:]).strip() for fields in grid.ragged.values()):
        return grid
    first = grid.rows(grid.filled_rows()[:20])
    if not first or not all(re.search("[,;\t]", row[0]) for row in first):
        return grid
    return read_delimited("\n".join(grid.columns[0].to_pylist()).encode(), source, options)
