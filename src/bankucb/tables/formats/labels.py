"""Value labels, with which Stata, SPSS and R name the numbers in a column."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from math import isnan

import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.text import listed
from bankucb.tables.cell_text import number_text
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.options import as_list
from bankucb.tables.spelling import shown, tidy, value_key

Labels = Mapping[float | str, str]

_NO_ANSWER = re.compile(r"(?i)missing|unknown|refus|n.?t know|no answer|applicable|^(dk|n/?a)$")


def with_labels(table: RawTable, labels: Mapping[str, Labels]) -> RawTable:
    """Return the table with its columns of labelled codes as categories.

    A measurement or a scale stays numeric, though some of its values have labels.
    """
    columns, unmarked = [], []
    for column in table.columns:
        if column.declared == "number" and (own := labels.get(column.heading)):
            named = {float(c): tidy(text) for c, text in own.items() if not isinstance(c, str)}
            named = {code: text for code, text in named.items() if text and not isnan(code)}
            column = replace(column, labels=tuple(named.items()))
            numbers = column.cells.cast(pa.float64(), safe=False)
            held = {code for code in pc.unique(numbers).to_pylist() if code is not None}
            if held and _are_codes(held - named.keys(), answer_labels(column).keys()):
                texts = {code: named.get(code) or number_text(code) for code in sorted(held)}
                column = _as_categories(column, numbers, texts)
            unmarked += _unmarked_missing_codes(
                column, {c: text for c, text in named.items() if c in held}
            )
        columns.append(column)
    if unmarked:
        prefix = table.origin.options.prefix
        note = f"Read as values, unless listed in {prefix}missing: {listed(unmarked, 5)}."
        table = replace(table, notes=(*table.notes, note))
    return replace(table, columns=tuple(columns))


def answer_labels(column: Column) -> dict[float, str]:
    """Return the labels that name a value, and not a reason why there is none."""
    return {code: text for code, text in column.labels if code >= 0 and not _NO_ANSWER.search(text)}


def _are_codes(unlabelled: Collection[float], answers: Collection[float]) -> bool:
    """Return whether a column's numbers are codes of categories, and not a scale.

    A few codes may lack their labels, whereas a scale is labelled only at its ends and its middle.
    """
    if 2 * len(unlabelled) > len(answers):
        return False
    are_apart = not any(code + 1 in answers for code in answers)
    return not (are_apart and any(min(answers) < code < max(answers) for code in unlabelled))


def _as_categories(column: Column, numbers: pa.ChunkedArray, named: dict[float, str]) -> Column:
    uses = Counter(map(value_key, named.values()))
    levels = tuple(
        text if uses[value_key(text)] == 1 else f"{text} ({code:g})" for code, text in named.items()
    )
    which = pc.index_in(numbers, pa.array(list(named), pa.float64()))
    cells = pa.chunked_array([levels], pa.string()).take(which).fill_null("")
    return replace(column, cells=cells, declared="category", levels=levels, codes=tuple(named))


def _unmarked_missing_codes(column: Column, named: dict[float, str]) -> list[str]:
    """Describe each code whose label says "unknown", though it is not marked as missing."""
    marked = {value_key(str(marker)) for marker in as_list(column.origin.options.missing)}
    return [
        f"{code:g} ({shown(text)}) in {column.name}"
        for code, text in named.items()
        if _NO_ANSWER.search(text) and not marked & {value_key(str(code)), value_key(text)}
    ]
