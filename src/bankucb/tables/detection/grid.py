"""A sheet or a text file as a rectangle of text, before its header is found."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Ints

_PADDING = " \t\r\n\xa0\0\x1a\ufeff"


@dataclass(frozen=True, eq=False)
class Grid:
    columns: list[pa.ChunkedArray]
    delimiter: str | None = None
    # Rows with too few or too many fields, by index; `columns` holds them padded or cut.
    ragged: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, indices: Sequence[int] | Ints) -> list[list[str]]:
        """The cells of a few rows that lie close together."""
        if not len(indices):
            return []
        first, count = int(indices[0]), int(indices[-1] - indices[0]) + 1
        wanted = pa.array(np.asarray(indices) - first)
        cells = [column.slice(first, count).take(wanted).to_pylist() for column in self.columns]
        return [list(row) for row in zip(*cells, strict=True)]

    def filled_rows(self) -> Ints:
        filled = np.zeros(len(self), bool)
        for column in self.columns:
            filled |= is_filled(column).to_numpy()
            if filled.all():
                break
        return np.flatnonzero(filled)


def is_filled(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.not_equal(pc.utf8_trim(cells, _PADDING), "")


def text_columns(rows: Sequence[Sequence[str]], width: int) -> list[pa.ChunkedArray]:
    """Rows as columns, each row padded or cut to `width`."""
    return [
        pa.chunked_array([[row[i] if i < len(row) else "" for row in rows]], pa.string())
        for i in range(width)
    ]
