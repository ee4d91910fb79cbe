"""Noticing rows that are given twice, which would count double."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb.campaign.assigned_file import UNCERTAINTY
from bankucb.campaign.history import Past
from bankucb.errors import InputError
from bankucb.tables.columns import Column
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import counted, name_key

_TOO_FEW_TO_TELL = 5


def check_history(pasts: Sequence[Past], fingerprints: Sequence[Ints], has_ids: bool) -> list[str]:
    """Refuse a file that repeats another or itself, and report a smaller overlap."""
    notes = []
    unless = "" if has_ids else "\nIf they are different people, name their column in id."
    for (one, rows), (other, other_rows) in combinations(zip(pasts, fingerprints, strict=True), 2):
        first, second = one.table.origin.source, other.table.origin.source
        if one.table.sha256 == other.table.sha256:
            same = "" if first == second else f" (again as {second})"
            raise InputError(f"history has {first} twice{same}. Give each file once.")
        shared = _shared_rows(rows, other_rows, has_ids)
        if not shared or _are_two_draws(one, other):
            continue
        overlap = f"{first} and {second} have {counted(shared, 'row')} in common"
        if shared >= 0.95 * min(len(rows), len(other_rows)):
            raise InputError(
                f"history is given twice: {overlap}. Give only the fuller file.{unless}"
            )
        notes.append(f"{overlap}. If they are the same sends, remove them from one file.")
    for past, rows in zip(pasts, fingerprints, strict=True):
        counts = np.unique(rows, return_counts=True)[1]
        if len(counts) >= 4 * _TOO_FEW_TO_TELL and _are_doubled(counts):
            raise InputError(
                f"history is given twice: {past.table.origin.source} has every row twice. "
                f"Remove the copies.{unless}"
            )
        if has_ids and (copies := len(rows) - len(counts)):
            notes.append(f"{past.table.origin.source} repeats {counted(copies, 'row')} exactly.")
    return notes


def row_fingerprints(columns: Sequence[np.ndarray]) -> Ints:
    """One number a row. Seven digits survive a spreadsheet's saving the file again."""
    frame = pd.DataFrame(
        {i: _coarse(c) if c.dtype.kind == "f" else c for i, c in enumerate(columns)}
    )
    return pd.util.hash_pandas_object(frame, index=False).to_numpy().view(np.int64)


def id_numbers(parts: Sequence[Column]) -> Ints:
    """Equal numbers for equal identifiers, even where a spreadsheet dropped leading zeros."""
    texts = [pc.utf8_ltrim(pc.utf8_trim_whitespace(part.text), "0").to_pandas() for part in parts]
    return pd.factorize(pd.concat(texts))[0].astype(np.int64)


def check_batch_ids(column: Column) -> None:
    """One person listed twice could be sent two arms."""
    ids = pc.utf8_trim_whitespace(column.text).to_pandas()
    if (problems := (ids == "") | ids.duplicated()).any():
        index = int(problems.argmax())
        first = column.origin.rows[int((ids == ids[index]).argmax())]
        also = f", as row {first} does" if ids[index] else ""
        raise InputError(
            f"{column.describe(index)}{also}. Give each row an id of its own, "
            "or use drop in place of id."
        )


def _shared_rows(rows: Ints, other_rows: Ints, has_ids: bool) -> int:
    """How many rows two files share beyond chance."""
    short, long = sorted((rows, other_rows), key=len)
    if len(short) < (1 if has_ids else _TOO_FEW_TO_TELL):
        return 0
    shared = int(np.isin(short, long).sum())
    if has_ids:
        return shared
    if all(len(np.unique(each)) >= 0.9 * len(each) for each in (short, long)):
        return shared if shared > len(short) / 3 else 0
    # With a few categories for features, rows repeat by chance; a long run of them does not.
    if len(short) < 4 * _TOO_FEW_TO_TELL:
        return 0
    same = len(short) == len(long) and (np.sort(short) == np.sort(long)).all()
    return len(short) if same or short.tobytes() in long.tobytes() else 0


def _are_doubled(counts: Ints) -> bool:
    return bool(not (counts % 2).any() and np.median(counts) == 2)


def _are_two_draws(one: Past, other: Past) -> bool:
    """The same people may get the same arms and rewards twice, but on other estimates."""
    if not (one.was_assigned_here and other.was_assigned_here):
        return False
    first, second = _logged_estimates(one), _logged_estimates(other)
    if not len(first) or not len(second):
        return len(first) != len(second)
    short, long = sorted((first, second), key=len)
    return bool(np.isin(short, long).mean() < 0.5)


def _logged_estimates(past: Past) -> np.ndarray:
    columns = [c for c in past.added if name_key(c.name).startswith(name_key(UNCERTAINTY))]
    values = np.concatenate([[], *(parse_numbers(column).values for column in columns)])
    return _coarse(values[~np.isnan(values)])


def _coarse(values: np.ndarray) -> np.ndarray:
    return np.clip(values, -1e38, 1e38).astype(np.float32) + np.float32(0)  # -0 becomes 0
