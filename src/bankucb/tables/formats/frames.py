"""Reading tables with typed columns: pandas, Arrow and Polars frames, and files loaded as such."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.cell_text import as_text, number_text
from bankucb.tables.columns import Column, Origin, RawTable
from bankucb.tables.options import ReadOptions

Frame = Any  # a pandas DataFrame, or any table that offers Arrow's stream interface


def is_frame(value: object) -> bool:
    has_columns = hasattr(type(value), "columns") or hasattr(type(value), "schema")
    return isinstance(value, pd.DataFrame) or (has_columns and hasattr(value, "__arrow_c_stream__"))


def read_frame(frame: Frame, source: str, options: ReadOptions, first_row: int = 0) -> RawTable:
    """Return a frame's cells, with its rows numbered from `first_row`, whatever its index holds."""
    if not is_frame(frame):
        fix = "Call its collect() first" if hasattr(frame, "collect") else "Convert it to one"
        raise InputError(
            f"{source} must be a path, or a pandas, Arrow or Polars table, not "
            f"{type(frame).__name__}. {fix}."
        )
    if not isinstance(frame, pd.DataFrame):
        frame = pa.table(frame)
    limits.check_shape(source, *frame.shape)
    origin = Origin(source, np.arange(len(frame), dtype=np.int64) + first_row, options)
    if isinstance(frame, pd.DataFrame):
        return RawTable(_pandas_columns(frame, origin), origin)
    return RawTable(arrow_columns(frame, origin), origin)


def arrow_columns(table: pa.Table, origin: Origin) -> tuple[Column, ...]:
    """Return an Arrow table's columns. An index that pandas saved with it becomes row names."""
    index = []
    with suppress(ValueError, KeyError, TypeError):  # the note is optional, and anyone can write it
        index = list(table.schema.pandas_metadata["index_columns"])
    for counter in [each for each in index if isinstance(each, dict)]:
        with suppress(ValueError, KeyError, TypeError):
            # pandas stores ids that count up in the note alone.
            name, ids = counter["name"], range(counter["start"], counter["stop"], counter["step"])
            if name is not None and len(ids) == len(table) and str(name) not in table.schema.names:
                table = table.append_column(str(name), pa.array(ids, pa.int64()))
                index.append(str(name))
    columns = []
    for position, (name, stored) in enumerate(zip(table.schema.names, table, strict=True), 1):
        is_nameless = name.startswith("__index_level_")
        column = _column("" if is_nameless else name, position, stored, origin)
        columns.append(replace(column, row_names=is_nameless or name in index))
    return tuple(columns)


def _pandas_columns(frame: pd.DataFrame, origin: Origin) -> tuple[Column, ...]:
    columns = [
        _column(_heading(name), position, _as_arrow(values), origin)
        for position, (name, values) in enumerate(frame.items(), 1)
    ]
    for level, name in enumerate(frame.index.names):
        if name is not None and _heading(name) not in {column.heading for column in columns}:
            values = _as_arrow(pd.Series(frame.index.get_level_values(level)))
            column = _column(_heading(name), len(columns) + 1, values, origin)
            columns.append(replace(column, row_names=True))
    return tuple(columns)


def _heading(name: object) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _as_arrow(values: pd.Series) -> pa.ChunkedArray:
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = as_text(_as_arrow(pd.Series(values.cat.categories))).combine_chunks()
        codes = values.cat.codes.to_numpy()
        return pa.chunked_array(
            [pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), levels)]
        )
    if not isinstance(values.dtype, pd.PeriodDtype | pd.IntervalDtype):
        with suppress(pa.ArrowException, OverflowError, TypeError, UnicodeError):
            stored = pa.array(values, from_pandas=True)
            return stored if isinstance(stored, pa.ChunkedArray) else pa.chunked_array([stored])
    # Cells of mixed kinds are read as they would be from a CSV.
    spelt = (number_text(value) if isinstance(value, float) else str(value) for value in values)
    texts = [text.encode(errors="replace").decode() for text in spelt]
    return pa.chunked_array([pa.array(texts, pa.string(), mask=values.isna().to_numpy())])


def _column(heading: str, position: int, stored: pa.ChunkedArray, origin: Origin) -> Column:
    """Return a Column for typed cells. Numbers stay numbers, and other types become text."""
    column = Column(heading, position, stored, origin)
    if pa.types.is_dictionary(stored.type):
        return _categories(column)
    if pa.types.is_floating(stored.type):
        numbers = stored.cast(pa.float32()) if pa.types.is_float16(stored.type) else stored
        cells = pc.if_else(pc.is_nan(numbers), None, numbers)
        return replace(column, cells=cells, declared="number")
    if pa.types.is_integer(stored.type):
        return replace(column, declared="number")
    if pa.types.is_duration(stored.type):  # whose unit differs from one frame to the next
        per_second = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[stored.type.unit]
        ticks = stored.cast(pa.int64()).cast(pa.float64(), safe=False)
        return replace(column, cells=pc.divide(ticks, per_second), declared="date", unit="secs")
    try:
        text = as_text(stored)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        values = ["" if value is None else str(value) for value in stored.to_pylist()]
        return replace(column, cells=pa.chunked_array([values], pa.string()), declared="nested")
    is_date = pa.types.is_temporal(stored.type)
    return replace(column, cells=text, declared="date" if is_date else None, stored=stored.type)


def _categories(column: Column) -> Column:
    chunks = column.cells.chunks
    levels = [as_text(pa.chunked_array([chunk.dictionary])).combine_chunks() for chunk in chunks]
    texts = [own.take(chunk.indices) for own, chunk in zip(levels, chunks, strict=True)]
    return replace(
        column,
        cells=pa.chunked_array(texts, pa.string()).fill_null(""),
        declared="category",
        levels=tuple(dict.fromkeys(level for own in levels for level in own.to_pylist())),
        stored=column.cells.type.value_type,
    )
