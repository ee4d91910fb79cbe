"""Checking that a feature means the same in the history and in the batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from bankucb.campaign.assign.consent import answers
from bankucb.campaign.history.options import HistoryOptions
from bankucb.errors import InputError
from bankucb.tables.columns import Column
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.encoding.targets import TRUTHS
from bankucb.tables.spelling import MISSING_IN_NUMBERS, shown, value_key

# A smaller batch may be all gaps, or lie off to one side, by chance.
ENOUGH_ROWS = 10
_ROWS_FOR_A_RANGE, _MANY_UNLIKE = 50, 0.25
_BITS = {"0": "0", "1": "1", **{word: f"{value:.0f}" for word, value in TRUTHS.items()}}


def with_shared_labels(parts: Sequence[Column]) -> Sequence[Column]:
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


def with_one_spelling_of_truth(parts: Sequence[Column]) -> Sequence[Column]:
    """TRUE in one file, yes in another and 1 in a third all become 1."""
    if any(pc.count_distinct(part.cells).as_py() > 2 * len(_BITS) for part in parts):
        return parts
    given = {value_key(text) for part in parts for text in pc.unique(part.text).to_pylist()}
    given -= MISSING_IN_NUMBERS
    if not given <= _BITS.keys() or len({_BITS[key] for key in given}) == len(given):
        return parts
    bits = [_respelt(part, lambda text: _BITS.get(value_key(text), "")) for part in parts]
    return [replace(part, declared=None, levels=(), codes=()) for part in bits]


def with_yes_as_one(column: Column) -> Column:
    """A column of consent, in which a blank is a no and not a gap to be filled."""
    origin = replace(column.origin, options=replace(column.origin.options, missing=None))
    cells = pa.chunked_array([(answers(column) == 1).astype(float)])
    return replace(column, cells=cells, origin=origin, declared="number", levels=(), codes=())


def check_same_coding(
    parts: Sequence[Column], encoded: Encoded, options: HistoryOptions
) -> list[str]:
    """Refuse what cannot be right, and return a warning for what is unlikely to be.

    `parts` are the column in each history file, then in the batch.
    """
    batch, name = parts[-1], shown(encoded.name)
    rows, source = len(batch.cells), batch.origin.source
    if len(parts) == 1 or not encoded.features:
        return []
    if not encoded.categories and not options.accepts("percentages"):
        _check_percentages(parts, options)
    if rows < ENOUGH_ROWS:
        return []
    is_tick_box = encoded.features[0][0] != encoded.name and encoded.categories <= 2
    if not is_tick_box and pc.all(pc.equal(pc.utf8_trim_whitespace(batch.text), "")).as_py():
        if options.accepts("blank_columns"):
            return []
        raise InputError(
            f"The column {name} is blank all through {source}, but is a feature in the history.\n"
            f"Fill it in, leave it out with 'drop=[{encoded.name}]', or set "
            f"{options.to_accept('blank_columns')} if it is unknown for all of them."
        )
    halves = [(values[:-rows], values[-rows:]) for _, values in encoded.features]
    if encoded.categories > 2:
        unlike = rows * (not any(past.any() and new.any() for past, new in halves))
    else:
        past, new = halves[0]
        unlike = int(((new > past.max()) | (new < past.min())).sum())
    is_telling = not encoded.categories and len(halves[0][0]) >= _ROWS_FOR_A_RANGE
    if unlike == rows:
        finding = f"the values of {name} in {source} are all unlike those in the history"
    elif is_telling and unlike >= max(ENOUGH_ROWS, _MANY_UNLIKE * rows):
        finding = (
            f"{unlike / rows:.0%} of the values of {name} in {source} lie outside the history's "
            f"range, {past.min():g} to {past.max():g}"
        )
    else:
        return []
    return [
        f"Warning: {finding}. If it is coded or measured differently there, correct it and assign "
        "again."
    ]


def _check_percentages(parts: Sequence[Column], options: HistoryOptions) -> None:
    marked = [bool(pc.any(pc.match_substring(part.text[:200], "%")).as_py()) for part in parts]
    for part, has_sign in zip(parts, marked, strict=True):
        if any(marked) and not has_sign and (large := parse_numbers(part).values > 1).any():
            other = parts[marked.index(True)].origin.source
            raise InputError(
                f"{part.describe(int(large.argmax()))}, but {other} has percentages there, and "
                "45% is 0.45.\nWrite the column one way in every file, or set "
                f"{options.to_accept('percentages')} if 2 does mean 200%."
            )


def _respelt(column: Column, spelling: Callable[[str], str]) -> Column:
    text = column.text
    found = pc.unique(text)
    anew = pa.chunked_array([[spelling(each) for each in found.to_pylist()]], pa.string())
    return replace(column, cells=anew.take(pc.index_in(text, found)))


def _as_numbers(column: Column) -> Column:
    cells = pa.chunked_array([pa.array(parse_numbers(column).values, from_pandas=True)])
    return replace(column, cells=cells, declared="number", levels=(), codes=())
