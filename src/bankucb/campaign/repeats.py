"""Noticing rows that are given twice, which would count double.

Two mailings to one list have the same people, perhaps the same arms, and mostly the same reward
of 0. What tells them from two exports of one mailing is who responded.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy import sparse

from bankucb._support.arrays import Bools, Ints
from bankucb.campaign.assigned_file import UNCERTAINTY
from bankucb.campaign.fingerprints import cell_numbers, coarse, combined
from bankucb.campaign.history import History
from bankucb.campaign.ids import check_batch_ids, id_numbers
from bankucb.campaign.past import Past
from bankucb.errors import InputError, SettingError
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import holds_dates, is_named_as_identifier
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import counted, name_key

_TOO_FEW_TO_TELL = 5
_LONG_RUN = 20
_NEARLY_ALL = 0.95
_MOST = 0.8
_SAMPLE = 5000

Overlap = tuple[int, int, int, bool]  # two parts, their rows in common, and whether one is a copy


def check_repeats(history: History) -> list[str]:
    """Refuse a part that repeats another or itself, and report a smaller overlap."""
    history = history.rewarded()
    if history.options.accepts("repeats") or not len(history):
        return []
    _check_same_file(history)
    people = _people(history)
    notes = _check_within(history, people)
    if len(history.parts) == 1:
        return notes
    overlaps = [*_same_outcomes(history)]
    overlaps += [each for who, are_ids in people for each in _overlaps(history, who, are_ids)]
    warnings: dict[tuple[int, ...], str] = {}
    for one, other, shared, is_copy in overlaps:
        pair = tuple(sorted((one, other)))
        first, second = (history.parts[i] for i in pair)
        if (pair in warnings and not is_copy) or _are_two_draws(first, second):
            continue
        overlap = f"{first.source} and {second.source} have {counted(shared, 'row')} in common"
        if is_copy:
            raise _given_twice(history, f"{overlap}. Give only the fuller file.")
        warnings[pair] = (
            f"Warning: {overlap}. If they are the same sends, remove them from one file."
        )
    more = [f"{len(warnings) - 5:,} more pairs of files do too."] * (len(warnings) > 5)
    return [*notes, *list(warnings.values())[:5], *more]


def check_batch(history: History, batch: RawTable) -> list[str]:
    """Refuse a blank or repeated id in the batch, and count the people who are in the history."""
    if (name := history.options.id) is None:
        return []
    column = batch.find("id", name)
    if not batch.named(name):
        raise SettingError(f"id must be a name, such as {column.name!r}, not a position.")
    check_batch_ids(column)
    earlier = [found[0] for part in history.parts if (found := part.table.named(name))]
    new, old = np.split(id_numbers([column, *earlier]), [len(batch)])
    again = int(np.isin(new, old).sum())
    return [f"The history already has the id of {counted(again, 'row')} in the batch."] * (
        again > 0
    )


def _people(history: History) -> list[tuple[Ints, bool]]:
    """Ways to tell who each row is about, and whether by an id. A named wave counts too."""
    has_waves = all(part.role("wave") for part in history.parts)
    waves = history.waves if has_waves else np.zeros_like(history.waves)
    if history.ids is not None:
        return [(combined(history.ids, waves), True)]
    ways, unnamed, features = [], [], []
    for name, parts in history.own_columns().items():
        if is_named_as_identifier(name) or parts[0].row_names:
            ways.append((combined(id_numbers(parts), waves), False))
        elif parts[0].declared == "number" or not holds_dates(parts[0].text):
            features.append(cell_numbers(parts))
            if len(parts) > 1 and all(map(_never_repeats, parts)):  # an e-mail address, say
                unnamed.append((combined(features[-1], waves), False))
    return [(combined(waves, *features), False), *(ways + unnamed)[:2]]


def _never_repeats(column: Column) -> bool:
    """Fractions are left out, since a measurement may well be what was refreshed."""
    first = replace(column, cells=column.cells[:_SAMPLE]).text
    has_fractions = pc.any(pc.match_substring_regex(first, r"^-?\d*[.,]\d*[1-9]")).as_py()
    return pc.count_distinct(first).as_py() == len(first) >= _LONG_RUN and not has_fractions


def _check_same_file(history: History) -> None:
    seen: dict[str, Past] = {}
    for part in history.parts:
        if part.table.sha256 and (first := seen.setdefault(part.table.sha256, part)) is not part:
            again = "" if first.source == part.source else f" (again as {part.source})"
            raise InputError(
                f"history has {first.source} twice{again}. Give each file once, or set "
                f"{history.options.to_accept('repeats')} if they are different sends."
            )


def _check_within(history: History, people: list[tuple[Ints, bool]]) -> list[str]:
    notes = []
    who, are_ids = people[0]
    sends = _by_part(history, combined(who, history.arms, history.rewards))
    for part, rows in zip(history.parts, sends, strict=True):
        counts = np.unique(rows, return_counts=True)[1]
        is_doubled = len(counts) >= _LONG_RUN and not (counts % 2).any() and np.median(counts) == 2
        if is_doubled and np.ptp(part.rewards):
            raise _given_twice(history, f"{part.source} has every row twice. Remove the copies.")
        if are_ids and (copies := len(rows) - len(counts)):
            notes.append(
                f"Warning: {part.source} repeats {counted(copies, 'row')} with the same id, arm "
                "and reward. Remove any copies; if they are different sends, name the column that "
                "tells them apart in columns.wave."
            )
    return notes


def _overlaps(history: History, who: Ints, are_ids: bool) -> Iterator[Overlap]:
    """The parts in which the same people have the same arms and rewards, beyond chance."""
    given, sends = combined(who, history.arms), combined(who, history.arms, history.rewards)
    responded = history.rewards != pd.Series(history.rewards).mode()[0]
    same_person, _ = _found_in_other(history, who, responded)
    same_arm, responders = _found_in_other(history, given, responded)
    same_send, same_responders = _found_in_other(history, sends, responded)
    agreement = np.minimum(
        same_arm / np.maximum(same_person, 1),
        np.where(responders > 0, same_responders / np.maximum(responders, 1), 1),
    )
    # A part with no responder among the shared people agrees with any other, and shows nothing.
    agreement[(responders == 0) & (responders.T > 0)] = 0
    rows = _by_part(history, sends)
    tell_apart = [are_ids or len(np.unique(each)) >= 0.9 * len(each) for each in rows]
    for one, other in np.argwhere((agreement >= _MOST) & (same_send > 0)).tolist():
        size, shared = len(rows[one]), int(same_arm[one, other])
        has_responders = bool(responders[one, other])
        if not (tell_apart[one] and tell_apart[other]):
            # With a few categories for features, rows repeat by chance; a long run does not.
            if same_send[one, other] == size >= _LONG_RUN and _is_run(rows[one], rows[other]):
                yield one, other, size, has_responders
        elif are_ids or (size >= _TOO_FEW_TO_TELL and shared > size / 3):
            is_copy = agreement[one, other] >= _NEARLY_ALL and shared >= _NEARLY_ALL * size
            yield one, other, shared, is_copy and has_responders and size >= _TOO_FEW_TO_TELL


def _found_in_other(history: History, keys: Ints, responded: Bools) -> tuple[Ints, Ints]:
    """(parts, parts): how many rows of one have a key of the other, and how many responders."""
    codes, distinct = pd.factorize(keys)
    sizes = [len(part.arms) for part in history.parts]
    places = np.repeat(np.arange(len(sizes)), sizes), codes
    rows, responders = (
        sparse.csr_array((weights.astype(np.int64), places), (len(sizes), len(distinct)))
        for weights in (np.ones(len(codes)), responded)
    )
    holds = rows.sign().T.tocsr()
    others = 1 - np.eye(len(sizes), dtype=np.int64)
    return (rows @ holds).toarray() * others, (responders @ holds).toarray() * others


def _is_run(rows: Ints, other: Ints) -> bool:
    if len(rows) == len(other):
        return bool((np.sort(rows) == np.sort(other)).all())
    return np.count_nonzero(np.diff(rows)) >= _LONG_RUN / 2 and rows.tobytes() in other.tobytes()


def _same_outcomes(history: History) -> Iterator[Overlap]:
    """Parts that start with one long sequence of arms and rewards, whatever their features say."""
    if all(part.role("wave") for part in history.parts):
        outcomes = combined(history.arms, history.rewards, history.waves)
    else:
        outcomes = combined(history.arms, history.rewards)
    rows = _by_part(history, outcomes)
    by_start: dict[bytes, list[int]] = {}
    for i, part in enumerate(history.parts):
        if np.count_nonzero(np.diff(part.rewards)) >= 2 * _LONG_RUN:
            by_start.setdefault(rows[i][:_LONG_RUN].tobytes(), []).append(i)
    for alike in by_start.values():
        for one, other in permutations(alike, 2):
            if np.array_equal(rows[one], rows[other][: len(rows[one])]):
                # Without the same people it is no proof: made-up data has such patterns.
                yield one, other, len(rows[one]), False


def _are_two_draws(one: Past, other: Past) -> bool:
    """The same people may get the same arms and rewards twice, but on other estimates."""
    if not (one.was_assigned_here and other.was_assigned_here):
        return False
    short, long = sorted((_logged_uncertainties(one), _logged_uncertainties(other)), key=len)
    return bool(np.isin(short, long).mean() < 0.5) if len(short) else bool(len(long))


def _logged_uncertainties(past: Past) -> np.ndarray:
    columns = [c for c in past.added if name_key(c.name).startswith(name_key(UNCERTAINTY))]
    values = np.concatenate([[], *(parse_numbers(column).values for column in columns)])
    return coarse(values[~np.isnan(values)])


def _by_part(history: History, values: Ints) -> list[Ints]:
    return np.split(values, np.cumsum([len(part.arms) for part in history.parts])[:-1])


def _given_twice(history: History, finding: str) -> InputError:
    people = "" if history.ids is not None else "name the column of people in id, or "
    return InputError(
        f"history is given twice: {finding}\nIf they are different sends, {people}"
        f"set {history.options.to_accept('repeats')}."
    )
