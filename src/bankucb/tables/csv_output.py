"""Writing CSV files."""

import io
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Floats
from bankucb._support.files import atomic_write
from bankucb.tables.cell_text import escape, escape_all

_ROWS_AT_ONCE = 10_000


def write_csv(
    frame: pd.DataFrame,
    path: Path,
    *,
    delimiter: str = ",",
    decimal: str = ".",
    encoding: str = "utf-8",
    replace: bool = True,
) -> None:
    """Write `frame` atomically, without its index. Formula-like text stays text."""
    with atomic_write(Path(path), replace) as file:
        text = io.TextIOWrapper(file, encoding, newline="")
        try:
            names = [pa.array([escape(str(name))], pa.string()) for name in frame.columns]
            text.write(_lines(names, delimiter) if names else "\n")
            for start in range(0, len(frame) if names else 0, _ROWS_AT_ONCE):
                part = frame.iloc[start : start + _ROWS_AT_ONCE]
                columns = [_column_as_text(column, decimal) for _, column in part.items()]
                text.write(_lines(columns, delimiter))
        finally:
            text.detach()


def _lines(columns: list[pa.Array], delimiter: str) -> str:
    """Return the rows as the csv module would write them, which is slow for millions of cells."""
    rows = pc.binary_join_element_wise(*(_quoted(cells, delimiter) for cells in columns), delimiter)
    return "".join((row or '""') + "\n" for row in rows.to_pylist())  # readers skip a blank line


def _quoted(cells: pa.Array, delimiter: str) -> pa.Array:
    """Return the cells, in quotes where they hold the delimiter, a quote or a line break."""
    marks = delimiter, '"', "\r", "\n"
    every_byte = cells.buffers()[2].to_pybytes()
    found = [pc.match_substring(cells, mark) for mark in marks if mark.encode() in every_byte]
    if not found:
        return cells
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(reduce(pc.or_, found), quoted, cells)


def _column_as_text(column: pd.Series, decimal: str) -> pa.Array:
    """Return a column as text, with formulas escaped and "" for a missing value."""
    if column.dtype == np.float64:
        floats = _floats_as_text(column.to_numpy())
        return floats if decimal == "." else pc.replace_substring(floats, ".", decimal)
    values = column.tolist()
    if column.dtype.kind in "iub":
        cells = list(map(str, values))
    elif pd.api.types.infer_dtype(column) == "string" and not column.hasnans:
        cells = escape_all(values)
    else:
        cells = [
            str(value).replace(".", decimal) if isinstance(value, float) else escape(str(value))
            for value in values
        ]
    for index in np.flatnonzero(column.isna()).tolist():
        cells[index] = ""
    return pa.array(cells, pa.string())


def _floats_as_text(values: Floats) -> pa.Array:
    """Return floats as `repr` writes them, with "" for NaN.

    Arrow is quicker, and differs only on whole numbers and exponents.
    """
    sizes = np.abs(values)
    with np.errstate(invalid="ignore"):
        needs_repr = ~((sizes >= 1e-4) & (sizes < 1e9)) | (values == np.floor(values))
    cells = pa.array(values).cast(pa.string())
    if not needs_repr.any():
        return cells
    others = ["" if value != value else repr(value) for value in values[needs_repr].tolist()]
    return pc.replace_with_mask(cells, pa.array(needs_repr), pa.array(others, pa.string()))
