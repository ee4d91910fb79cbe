"""Giving a column one coding in all of its files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import missing_keys, parse_numbers
from bankucb.tables.encoding.targets import TRUTHS
from bankucb.tables.formats.labels import answer_labels
from bankucb.tables.spelling import MISSING_IN_NUMBERS, value_key

_BITS = {"0": "0", "1": "1", **{word: f"{value:.0f}" for word, value in TRUTHS.items()}}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def coded_alike(parts: Sequence[Column]) -> list[Column]:
    """Return the same column from several files, recoded to share one unit and one spelling."""
    return list(_with_uniform_booleans(_with_shared_labels(_with_one_unit(parts))))


def _with_one_unit(parts: Sequence[Column]) -> Sequence[Column]:
    """Convert durations to the first file's unit, since R picks each file's unit by their size."""
    units = [_SECONDS.get(part.unit or _written_unit(part), 0) for part in parts]
    if len(set(units) - {0}) < 2:
        return parts
    first = next(filter(None, units))
    return [
        _as_numbers(part, unit / first) if unit and not parse_numbers(part).words.any() else part
        for part, unit in zip(parts, units, strict=True)
    ]


def _written_unit(column: Column) -> str:
    """Return the first word that follows a number in the cells, such as "days", or else ""."""
    cells = map(str, column.cells[:200].to_pylist())
    return next((found[1] for cell in cells if (found := re.search(r"\d (\w+)$", cell))), "")


def _with_shared_labels(parts: Sequence[Column]) -> Sequence[Column]:
    """Label the codes in every file, where one file has value labels and another only codes."""
    labels = {code: text for part in parts for code, text in _labels(part).items()}
    if not labels or labels.keys() & set(map(value_key, labels.values())):
        return parts
    if any(pc.count_distinct(part.cells).as_py() > 2 * len(labels) + 10 for part in parts):
        # Labels on a few values of a measurement happened to cover one file's rows.
        return [_as_numbers(part) if part.codes else part for part in parts]
    answers = {value_key(text) for part in parts for text in answer_labels(part).values()}
    given = {value_key(text) for part in parts for text in pc.unique(part.text).to_pylist()}
    if not (answers & given or any(part.codes for part in parts)):
        return parts  # a scale, which every file gives in numbers
    return [_labelled(part, labels | _labels(part)) for part in parts]


def _labels(column: Column) -> dict[str, str]:
    """Return a column's value labels by the key of their code, less any that repeat the code."""
    pairs = [*column.labels, *zip(column.codes, column.levels, strict=False)]
    return {key: text for code, text in pairs if (key := value_key(str(code))) != value_key(text)}


def _labelled(column: Column, labels: dict[str, str]) -> Column:
    gaps = missing_keys(column, frozenset())  # which may be named by their code
    labels = {code: text for code, text in labels.items() if code not in gaps}
    respelt = _respelt(column, lambda text: labels.get(value_key(text), text))
    return replace(respelt, declared="category")


def _with_uniform_booleans(parts: Sequence[Column]) -> Sequence[Column]:
    """Recode yes and no as 1 and 0 if they have several spellings, such as TRUE, yes and 1."""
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


def _as_numbers(column: Column, factor: float = 1) -> Column:
    cells = pa.chunked_array([pa.array(parse_numbers(column).values * factor, from_pandas=True)])
    return replace(column, cells=cells, declared="number", levels=(), codes=())
