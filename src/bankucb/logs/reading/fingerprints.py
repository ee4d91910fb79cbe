"""One number for a row's cells, which survives a spreadsheet's saving the file again."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import joined_text
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import value_key

_FEW_SPELLINGS = 1000


def combined(*columns: np.ndarray) -> Ints:
    """Equal for rows that are equal in every column."""
    frame = pd.DataFrame(
        {i: coarse(c) if c.dtype.kind == "f" else c for i, c in enumerate(columns)}
    )
    return pd.util.hash_pandas_object(frame, index=False).to_numpy(copy=True).view(np.int64)


def name_numbers(names: Sequence[str]) -> Ints:
    """A number for each name, which neither its spelling nor the other names change."""
    return np.array([zlib.crc32(value_key(name).encode()) for name in names], np.int64)


def cell_numbers(parts: Sequence[Column]) -> Floats | Ints:
    """A column's numbers, or else one number for each of its words."""
    text = joined_text(parts) if parts[0].declared != "number" else None
    if text is None or pc.any(pc.match_substring_regex(text[:1000], r"^[^A-Za-z]+$")).as_py():
        try:
            parsed = [parse_numbers(part) for part in parts]
            if not any(each.words.any() for each in parsed):
                return np.concatenate([each.values for each in parsed])
        except InputError:  # which is for the encoding of features to report, if this is one
            pass
    text = pc.utf8_lower(pc.utf8_trim_whitespace(joined_text(parts)))
    spellings = pc.unique(text)
    which = pc.index_in(text, spellings).to_numpy().astype(np.int64)
    if len(spellings) > _FEW_SPELLINGS:
        return which
    keys = [value_key(spelling) for spelling in spellings.to_pylist()]
    return np.unique(keys, return_inverse=True)[1][which]


def coarse(values: np.ndarray) -> np.ndarray:
    """Seven digits, with one zero and one NaN."""
    rounded = np.clip(values, -1e38, 1e38).astype(np.float32) + np.float32(0)
    return np.nan_to_num(rounded, nan=np.inf)
