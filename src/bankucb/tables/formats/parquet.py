"""Reading Parquet files, whose numbers are kept as they are stored."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bankucb.errors import InputError
from bankucb.tables import limits
from bankucb.tables.columns import Origin, RawTable
from bankucb.tables.formats.frames import arrow_columns
from bankucb.tables.options import ReadOptions


def read_parquet(content: bytes, source: str, options: ReadOptions) -> RawTable:
    try:
        table = _load(content, source)
        categorical = _pandas_categoricals(table)
        for i in categorical:
            table = table.set_column(i, table.field(i).name, _as_dictionary(table.column(i)))
        origin = Origin(source, np.arange(len(table), dtype=np.int64) + 1, options)
        columns = arrow_columns(table, origin)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{source} is not a whole Parquet file ({str(error).splitlines()[0]}). "
            "Copy or export it again."
        ) from error
    # Writers also use a dictionary just to save space, so its cells may be numbers.
    plain = [
        replace(c, declared=None) if c.declared == "category" and i not in categorical else c
        for i, c in enumerate(columns)
    ]
    return RawTable(tuple(plain), origin)


def _pandas_categoricals(table: pa.Table) -> list[int]:
    """Return the indices of the columns that pandas noted as categorical, a type Parquet lacks."""
    names = []
    with suppress(ValueError, KeyError, TypeError):  # the note is optional, and anyone can write it
        notes = table.schema.pandas_metadata["columns"]
        names = [note["field_name"] for note in notes if note["pandas_type"] == "categorical"]
    return [i for i, field in enumerate(table.schema) if field.name in names]


def _as_dictionary(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the cells dictionary-encoded. Parquet restores that only for categories of text."""
    if pa.types.is_dictionary(cells.type) or pa.types.is_null(cells.type):
        return cells
    levels = pc.unique(cells).drop_null().sort()
    which = pc.index_in(cells, levels).combine_chunks()
    return pa.chunked_array([pa.DictionaryArray.from_arrays(which, levels)])


def _load(content: bytes, source: str) -> pa.Table:
    """Read the file into an Arrow table, within the limits on its unpacked size."""
    metadata = pq.read_metadata(pa.BufferReader(content))
    limits.check_shape(source, metadata.num_rows, metadata.num_columns)
    size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.check_bytes(source, size, unpacked=True)
    # A repeated text is stored once, so its real size shows only after it is read that way.
    paths = [metadata.schema.column(i).path for i in range(metadata.num_columns)]
    # Spark's INT96 times would be counted in nanoseconds, which wrap around after 2262.
    table = pq.ParquetFile(
        pa.BufferReader(content), read_dictionary=paths, coerce_int96_timestamp_unit="us"
    ).read(use_threads=False)
    table.validate(full=True)  # reading checks neither text nor a dictionary's indices
    size = sum(_unpacked_size(chunk) for column in table for chunk in column.chunks)
    limits.check_bytes(source, size, unpacked=True)
    # Only what was saved as categories has levels.
    saved = metadata.schema.to_arrow_schema()
    for i, (field, column) in enumerate(zip(saved, table.columns, strict=True)):
        if pa.types.is_dictionary(column.type) and not pa.types.is_dictionary(field.type):
            table = table.set_column(i, field.name, column.cast(column.type.value_type))
    return table


def _unpacked_size(chunk: pa.Array) -> int:
    if not pa.types.is_dictionary(chunk.type):
        return int(chunk.nbytes)
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
