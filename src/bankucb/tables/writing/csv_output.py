"""The one CSV writer."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

from bankucb._support.files import atomic_write
from bankucb.tables.writing.formulas import escape, escape_all

_ROWS_AT_ONCE = 50_000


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
        # With CRLF as the line ending, the csv module quotes a cell that holds either character.
        writer = csv.writer(_UnixLines(text), delimiter=delimiter, lineterminator="\r\n")
        try:
            writer.writerow(escape(str(name)) for name in frame.columns)
            for start in range(0, len(frame), _ROWS_AT_ONCE):
                part = frame.iloc[start : start + _ROWS_AT_ONCE]
                columns = [_cells(column, decimal) for _, column in part.items()]
                writer.writerows(zip(*columns, strict=True))
        finally:
            text.detach()


class _UnixLines:
    def __init__(self, file: io.TextIOWrapper) -> None:
        self.file = file

    def write(self, row: str) -> int:
        return self.file.write(row[:-2] + "\n")


def _cells(column: pd.Series, decimal: str) -> list[str]:
    values = column.tolist()
    if column.dtype == np.float64 and decimal == ".":
        cells = list(map(repr, values))
    elif column.dtype.kind in "iub":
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
    return cells
