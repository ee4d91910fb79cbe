"""Reading cells as categories, in an order that no row order or spelling changes."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from bankucb._support.arrays import Ints
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import missing_keys
from bankucb.tables.spelling import MISSING_IN_TEXT, key_among, tidy, value_order


@dataclass(frozen=True, eq=False)
class Categories:
    """A column read as categories: their names, and each row's code."""

    codes: Ints  # for each row an index into `names`, or -1 where the cell is missing
    names: list[str]  # each category's commonest spelling
    merged: list[str]  # the spellings that were taken for one category, as "Yes = yes"

    @property
    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))


def parse_categories(parts: Sequence[Column], as_spelt: bool = False) -> Categories:
    """Read one column, which may be in several files. 1.0 is named 1, unless `as_spelt`."""
    found = [_spellings(part) for part in parts]
    key_of = key_among(*(distinct for distinct, _ in found))
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    read = []
    for part, (distinct, which) in zip(parts, found, strict=True):
        missing, keys = missing_keys(part, MISSING_IN_TEXT), []
        for spelling, count in zip(distinct, np.bincount(which), strict=True):
            keys.append(key := key_of(spelling))
            if key not in missing:
                is_float = value_order(key)[0] == 0 and re.search("[.eE]", spelling)
                spellings[key][key if is_float and not as_spelt else tidy(spelling)] += count
        read.append((keys, which))
    ordered = sorted(spellings, key=value_order)
    code_of = {key: code for code, key in enumerate(ordered)}
    codes = [np.array([code_of.get(k, -1) for k in keys], np.int64)[which] for keys, which in read]
    ranked = [sorted(spellings[k], key=lambda s: (-spellings[k][s], s)) for k in ordered]
    return Categories(
        np.concatenate(codes),
        [forms[0] for forms in ranked],
        [" = ".join(forms) for forms in ranked if len(forms) > 1],
    )


def _spellings(part: Column) -> tuple[list[str], Ints]:
    """Return the distinct texts, with a point for a decimal comma, and which one each row has."""
    cells = part.cells.combine_chunks().dictionary_encode(null_encoding="encode")
    distinct = replace(part, cells=pa.chunked_array([cells.dictionary])).text.to_pylist()
    if part.origin.decimal == ",":
        distinct = [re.sub(r"^(\s*-?\d+),(\d+\s*)$", r"\1.\2", each) for each in distinct]
    return distinct, cells.indices.to_numpy()


def joined_text(parts: Sequence[Column]) -> pa.ChunkedArray:
    """Return the text of a column's parts, one file after another."""
    return pa.chunked_array([chunk for part in parts for chunk in part.text.chunks], pa.string())
