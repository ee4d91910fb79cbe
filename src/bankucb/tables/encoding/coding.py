"""Giving a column one coding in all of its files."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.encoding.targets import TRUTHS
from bankucb.tables.spelling import MISSING_IN_NUMBERS, value_key

_BITS = {"0": "0", "1": "1", **{word: f"{value:.0f}" for word, value in TRUTHS.items()}}


def coded_alike(parts: Sequence[Column]) -> list[Column]:
    """The column in each file, with one spelling for each of its values."""
    return list(_with_one_spelling_of_truth(_with_shared_labels(parts)))


def _with_shared_labels(parts: Sequence[Column]) -> Sequence[Column]:
    """Where one file has value labels and another only their codes, the codes get the labels."""
    labels = {
        value_key(str(code)): level
        for part in parts
        for level, code in zip(part.levels, part.codes, strict=False)
    }
    if not labels or labels.keys() & set(map(value_key, labels.values())):
        return parts
    if any(pc.count_distinct(part.cells).as_py() > 2 * len(labels) + 10 for part in parts):
        # Labels on a few values of a measurement happened to cover one file's rows.
        return [_as_numbers(part) if part.codes else part for part in parts]
    return [_respelt(part, lambda text: labels.get(value_key(text), text)) for part in parts]


def _with_one_spelling_of_truth(parts: Sequence[Column]) -> Sequence[Column]:
    """TRUE in one file, yes in another and 1 in a third all become 1."""
    if any(pc.count_distinct(part.cells).as_py() > 2 * len(_BITS) for part in parts):
        return parts
    given = {value_key(text) for part in parts for text in pc.unique(part.text).to_pylist()}
    given -= MISSING_IN_NUMBERS
    if not given <= _BITS.keys() or len({_BITS[key] for key in given}) == len(given):
        return parts
    bits = [_respelt(part, lambda text: _BITS.get(value_key(text), "")) for part in parts]
    return [replace(part, declared=None, levels=(), codes=()) for part in bits]


def _respelt(column: Column, spelling: Callable[[str], str]) -> Column:
    text = column.text
    found = pc.unique(text)
    anew = pa.chunked_array([[spelling(each) for each in found.to_pylist()]], pa.string())
    return replace(column, cells=anew.take(pc.index_in(text, found)))


def _as_numbers(column: Column) -> Column:
    cells = pa.chunked_array([pa.array(parse_numbers(column).values, from_pandas=True)])
    return replace(column, cells=cells, declared="number", levels=(), codes=())
