"""Hashing rows and cells in a way that survives a spreadsheet's saving the file again."""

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

_MAX_SPELLINGS = 1000


def combined(*columns: np.ndarray) -> Ints:
    """Return a hash of each row across the columns. Floats are first rounded to seven digits."""
    frame = pd.DataFrame(
        {i: coarse(c) if c.dtype.kind == "f" else c for i, c in enumerate(columns)}
    )
    return pd.util.hash_pandas_object(frame, index=False).to_numpy(copy=True).view(np.int64)


def name_numbers(names: Sequence[str]) -> Ints:
    """Return a hash of each name, which does not depend on its spelling or on the other names."""
    return np.array([zlib.crc32(value_key(name).encode()) for name in names], np.int64)


def cell_numbers(parts: Sequence[Column]) -> Floats | Ints:
    """Return a column's values if it is numeric, and otherwise a code for each distinct text."""
    text = joined_text(parts) if parts[0].declared != "number" else None
    if text is None or pc.any(pc.match_substring_regex(text[:1000], r"^[^A-Za-z]+$")).as_py():
        try:
            parsed = [parse_numbers(part) for part in parts]
            if not any(each.words.any() for each in parsed):
                return np.concatenate([each.values for each in parsed])
        except InputError:  # if the column is a feature, its encoding will report this
            pass
    text = pc.utf8_lower(pc.utf8_trim_whitespace(joined_text(parts)))
    spellings = pc.unique(text)
    which = pc.index_in(text, spellings).to_numpy().astype(np.int64)
    if len(spellings) > _MAX_SPELLINGS:
        return which
    keys = [value_key(spelling) for spelling in spellings.to_pylist()]
    return np.unique(keys, return_inverse=True)[1][which]


def coarse(values: np.ndarray) -> np.ndarray:
    """Round to seven digits, and turn -0 into 0 and NaN into inf, so that values compare equal."""
    rounded = np.clip(values, -1e38, 1e38).astype(np.float32) + np.float32(0)
    return np.nan_to_num(rounded, nan=np.inf)
