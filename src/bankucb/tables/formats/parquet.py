"""Parquet files, whose numbers are kept as they are stored."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.columns import Column, Declared, Origin, RawTable
from bankucb.tables.options import ReadOptions


def read_parquet(content: bytes, source: str, options: ReadOptions) -> RawTable:
    try:
        table = _load(content, source)
        origin = Origin(source, np.arange(len(table), dtype=np.int64) + 1, options)
        columns = []
        for position, (name, stored) in enumerate(zip(table.schema.names, table, strict=True), 1):
            cells, declared = _cells(stored)
            is_index = name.startswith("__index_level_")
            heading = "" if is_index else name
            columns.append(Column(heading, position, cells, origin, declared, is_index))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{source} is not a whole Parquet file ({str(error).splitlines()[0]}). "
            "Copy or export it again."
        ) from error
    return RawTable(tuple(columns), origin)


def _load(content: bytes, source: str) -> pa.Table:
    metadata = pq.read_metadata(pa.BufferReader(content))
    limits.check_shape(source, metadata.num_rows, metadata.num_columns)
    size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.check_bytes(source, size, unpacked=True)
    # A repeated text is stored once, so its real size shows only after it is read that way.
    paths = [metadata.schema.column(i).path for i in range(metadata.num_columns)]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=paths).read(use_threads=False)
    size = sum(_unpacked_size(chunk) for column in table for chunk in column.chunks)
    limits.check_bytes(source, size, unpacked=True)
    return table


def _unpacked_size(chunk: pa.Array) -> int:
    if not pa.types.is_dictionary(chunk.type):
        return int(chunk.nbytes)
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _cells(stored: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Declared | None]:
    if pa.types.is_dictionary(stored.type):
        stored = stored.cast(stored.type.value_type)
    if pa.types.is_integer(stored.type) or pa.types.is_floating(stored.type):
        return stored, "number"
    try:
        text = stored.cast(pa.string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        values = ["" if value is None else str(value) for value in stored.to_pylist()]
        return pa.chunked_array([values], pa.string()), "nested"
    return text, "date" if pa.types.is_temporal(stored.type) else None
