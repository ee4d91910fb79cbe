"""Reading cells as categories, in an order that no row order or spelling changes."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import missing_keys
from bankucb.tables.spelling import MISSING_IN_TEXT, tidy, value_key, value_order


@dataclass(frozen=True, eq=False)
class Categories:
    codes: Ints  # for each row an index into `names`, or -1 where the cell is missing
    names: list[str]  # each category's commonest spelling
    merged: list[str]  # the spellings that were taken for one category, as "Yes = yes"

    @property
    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))


def parse_categories(parts: Sequence[Column]) -> Categories:
    """Read one column, which may be spread over several files."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    read = []
    for part in parts:
        text, missing = part.text, missing_keys(part, MISSING_IN_TEXT)
        distinct = pc.unique(text)
        which = pc.index_in(text, distinct).to_numpy()
        keys = []
        for spelling, count in zip(distinct.to_pylist(), np.bincount(which), strict=True):
            if part.origin.decimal == "," and re.fullmatch(r"\s*-?\d+,\d+\s*", spelling):
                spelling = spelling.replace(",", ".")
            keys.append(key := value_key(spelling))
            if key not in missing:
                is_float = value_order(key)[0] == 0 and re.search("[.eE]", spelling)
                spellings[key][key if is_float else tidy(spelling)] += count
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


def joined_text(parts: Sequence[Column]) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for part in parts for chunk in part.text.chunks], pa.string())
