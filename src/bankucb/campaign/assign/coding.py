"""Checking that a feature means the same in the history and in the batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import bdtr

from bankucb.campaign.consent import answers
from bankucb.errors import InputError
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.thresholds import FALSE_ALARMS
from bankucb.tables.columns import Column
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import shown
from bankucb.warnings import BankucbWarning, CodingWarning

# A smaller batch may be all gaps, or lie off to one side, by chance.
ENOUGH_ROWS = 10
_ROWS_FOR_A_RANGE, _MANY_UNLIKE = 50, 0.25
_STALE_DAYS = 90


def with_yes_as_one(column: Column) -> Column:
    """A column of consent, in which a blank is a no and not a gap to be filled."""
    origin = replace(column.origin, options=replace(column.origin.options, missing=None))
    cells = pa.chunked_array([(answers(column) == 1).astype(float)])
    return replace(column, cells=cells, origin=origin, declared="number", levels=(), codes=())


def without_blank_batch(column: Encoded, rows: int) -> Encoded:
    """A column that is blank all through the batch tells of a failed export, not of the people."""
    if column.gaps is None or rows < ENOUGH_ROWS or not column.gaps[-rows:].all():
        return column
    if column.kind != "number" or not np.ptp(column.features[0][1]):
        return Encoded(column.name, left_out="blank all through the batch")
    return replace(column, features=column.features[:1], gaps=None)


def check_same_coding(
    parts: Sequence[Column], encoded: Encoded, options: LogOptions
) -> list[BankucbWarning]:
    """Refuse what cannot be right, and return a warning for what is unlikely to be.

    `parts` are the column in each history file, then in the batch.
    """
    batch, name = parts[-1], shown(encoded.name)
    rows, source = len(batch.cells), batch.origin.source
    if len(parts) == 1 or not encoded.features:
        return []
    if encoded.kind != "number":
        return _check_dates(encoded, rows, source, options)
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
            f"Fill it in, or leave it out with {options.to_drop([encoded.name])}. If it is unknown "
            f"for all of them, set {options.to_accept('blank_columns')}."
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
        CodingWarning(
            f"{finding}. If it is coded or measured differently there, correct it and assign again."
        )
    ]


def _check_dates(
    encoded: Encoded, rows: int, source: str, options: LogOptions
) -> list[BankucbWarning]:
    """A policy cannot tell what recent means, if the batch's calendar has moved on."""
    values = encoded.features[0][1]
    past, new = values[:-rows], values[-rows:]
    if min(len(past), rows) < _ROWS_FOR_A_RANGE:
        return []
    name, moved = shown(encoded.name), np.quantile(new, 0.01) - np.quantile(past, 0.01)
    if encoded.kind == "date" and (later := (new > past.max()).mean()) >= _MANY_UNLIKE:
        return [
            CodingWarning(
                f"{later:.0%} of the dates of {name} in {source} are later than all of the "
                "history's. So that recent means the same in both, give every file a column of "
                f"send dates, and set {options.to_set('columns.sent', 'COLUMN')}."
            )
        ]
    # Birthdays lie so far apart that the latest in a batch may be months off by chance.
    share_nearer = np.mean(past < np.quantile(new, 0.01))
    is_clear = bdtr(rows // 100 + 1, rows, share_nearer) < FALSE_ALARMS
    if encoded.kind == "days" and moved > _STALE_DAYS and is_clear:
        return [
            CodingWarning(
                f"The latest dates of {name} in {source} lie {moved:,.0f} days further before the "
                "send than the history's did. Refresh the list. If it went out earlier, give that "
                f"day: {options.to_set('sent', 'DATE')}."
            )
        ]
    return []


def _check_percentages(parts: Sequence[Column], options: LogOptions) -> None:
    marked = [bool(pc.any(pc.match_substring(part.text[:200], "%")).as_py()) for part in parts]
    for part, has_sign in zip(parts, marked, strict=True):
        if any(marked) and not has_sign and (large := parse_numbers(part).values > 1).any():
            other = parts[marked.index(True)].origin.source
            raise InputError(
                f"{part.describe(int(large.argmax()))}, but {other} has percentages there, and "
                "45% is 0.45.\nWrite the column one way in every file, or set "
                f"{options.to_accept('percentages')} if 2 does mean 200%."
            )
