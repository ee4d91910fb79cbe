"""Telling people apart by the column that names them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb.errors import InputError
from bankucb.tables.columns import Column


def id_numbers(parts: Sequence[Column]) -> Ints:
    """Equal numbers for equal ids, even where a spreadsheet dropped leading zeros.

    Each blank is a person of its own.
    """
    text = pa.chunked_array([chunk for p in parts for chunk in _texts(p).chunks], pa.string())
    bare = pc.replace_substring_regex(pc.utf8_ltrim(text, "0"), r"^(\d*)\.0$", r"\1")
    numbers = pc.index_in(bare, pc.unique(bare)).to_numpy().astype(np.int64)
    blank = pc.equal(text, "").to_numpy()
    numbers[blank] = numbers.max(initial=0) + 1 + np.arange(blank.sum())
    return numbers


def check_batch_ids(column: Column) -> None:
    """One person listed twice could be sent two arms."""
    ids = _texts(column).to_pandas()
    if (problems := (ids == "") | ids.duplicated()).any():
        index = int(problems.argmax())
        first = column.origin.rows[int((ids == ids[index]).argmax())]
        also = f", as row {first} does" if ids[index] else ""
        raise InputError(
            f"{column.describe(index)}{also}. Give each row an id of its own, "
            "or use drop in place of id."
        )


def _texts(column: Column) -> pa.ChunkedArray:
    cells = column.cells
    if pa.types.is_floating(cells.type):  # which would be spelt 1e+10
        try:
            return cells.cast(pa.int64()).cast(pa.string()).fill_null("")
        except pa.ArrowInvalid:
            pass
    return pc.utf8_trim_whitespace(column.text)
