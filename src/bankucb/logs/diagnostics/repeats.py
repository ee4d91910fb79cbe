"""Checks for rows that are given twice, within one part of a history or in two.

Two mailings to one list have the same people, perhaps the same arms, and mostly the same reward of
0. What tells them from two exports of one mailing is who responded.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy import sparse

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.logs.assigned import UNCERTAINTY
from bankucb.logs.reading.fingerprints import cell_numbers, coarse, combined
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import check_batch_ids, check_damaged_ids, id_numbers
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import holds_dates, is_named_as_identifier
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import name_key
from bankucb.warnings import BankucbWarning, Remark, RepeatsWarning

_MIN_ROWS = 5
LONG_RUN = 20
_COPY_AGREEMENT = 0.95
_MIN_AGREEMENT = 0.8
_BEYOND_CHANCE = np.log(1000)  # minus the log of a p-value
_SAMPLE = 5000

Overlap = tuple[int, int, int, bool]  # two parts, their rows in common, and whether one is a copy


def shared_sends(history: History, who: Ints, are_ids: bool) -> Iterator[Overlap]:
    """Yield the pairs of files in which the same people have the same arms and rewards.

    Each item has the two files' indices, their number of rows in common, and whether one is surely
    a copy. `who` identifies each row's person: by a declared id if `are_ids`, and otherwise by a
    guess.
    """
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
    rows = by_part(history, sends)
    tell_apart = [are_ids or len(np.unique(each)) >= 0.9 * len(each) for each in rows]
    for one, other in np.argwhere((agreement >= _MIN_AGREEMENT) & (same_send > 0)).tolist():
        size, shared = len(rows[one]), int(same_arm[one, other])
        rewards = history.parts[one].rewards
        is_proof = bool(responders[one, other]) and _minus_log_chance(rewards) >= _BEYOND_CHANCE
        if not (tell_apart[one] and tell_apart[other]):
            # With a few categories for features, rows repeat by chance; a long run does not.
            if same_send[one, other] == size >= LONG_RUN and (
                _is_run(rows[one], rows[other])
                or _is_shuffle(rows[one], rows[other], by_part(history, responded)[one])
            ):
                yield one, other, size, is_proof
        elif are_ids or (size >= _MIN_ROWS and shared > size / 3):
            is_copy = agreement[one, other] >= _COPY_AGREEMENT and shared >= _COPY_AGREEMENT * size
            yield one, other, shared, is_copy and is_proof and size >= _MIN_ROWS


def _found_in_other(history: History, keys: Ints, responded: Bools) -> tuple[Ints, Ints]:
    """Count the rows of each file whose key is in each other file, and the responders among them.

    Both arrays have the shape (files, files).
    """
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


def _minus_log_chance(rewards: Floats) -> float:
    """Return minus the log of the chance that independent rewards would match these row for row.

    The rewards are taken to be drawn with the frequencies that they have here.
    """
    counts = np.unique(rewards, return_counts=True)[1]
    return float(counts @ np.log(len(rewards) / counts))


def _is_run(rows: Ints, other: Ints) -> bool:
    """Return whether `rows` appear in `other` as one unbroken run, too varied to be an accident."""
    is_long = len(rows) == len(other) or np.count_nonzero(np.diff(rows)) >= LONG_RUN / 2
    return bool(is_long) and rows.tobytes() in other.tobytes()


def _is_shuffle(rows: Ints, other: Ints, responded: Bools) -> bool:
    """Return whether two files hold the same rows in any order, and chance cannot explain that.

    Two Poisson counts near c are equal about once in sqrt(4 pi c) times.
    """
    counts = np.unique(rows[responded], return_counts=True)[1]
    is_unlikely = np.log(4 * np.pi * counts).sum() / 2 >= _BEYOND_CHANCE
    return bool(is_unlikely) and np.array_equal(np.sort(rows), np.sort(other))


def same_outcomes(history: History) -> Iterator[Overlap]:
    """Yield the pairs of files of which one starts with all the other's arms and rewards.

    Each item has the two files' indices, their number of rows in common, and False, since this does
    not prove a copy. The features are ignored, so the sequence must be long.
    """
    if all(part.role("wave") for part in history.parts):
        outcomes = combined(history.arms, history.rewards, history.waves)
    else:
        outcomes = combined(history.arms, history.rewards)
    rows = by_part(history, outcomes)
    by_start: dict[bytes, list[int]] = {}
    for i, part in enumerate(history.parts):
        if np.count_nonzero(np.diff(part.rewards)) >= 2 * LONG_RUN:
            by_start.setdefault(rows[i][:LONG_RUN].tobytes(), []).append(i)
    for alike in by_start.values():
        for one, other in permutations(alike, 2):
            if np.array_equal(rows[one], rows[other][: len(rows[one])]):
                # Without the same people it is no proof: made-up data has such patterns.
                yield one, other, len(rows[one]), False


def are_two_draws(one: Part, other: Part) -> bool:
    """Return whether two files come from separate runs of `assign`, and so are not copies.

    The same people may get the same arms and rewards twice, but the uncertainties logged with the
    estimates then differ.
    """
    if not (one.was_assigned_here and other.was_assigned_here):
        return False
    short, long = sorted((_logged_uncertainties(one), _logged_uncertainties(other)), key=len)
    return bool(np.isin(short, long).mean() < 0.5) if len(short) else bool(len(long))


def _logged_uncertainties(past: Part) -> np.ndarray:
    columns = [c for c in past.added if name_key(c.name).startswith(name_key(UNCERTAINTY))]
    values = np.concatenate([[], *(parse_numbers(column).values for column in columns)])
    return coarse(values[~np.isnan(values)])


def by_part(history: History, values: np.ndarray) -> list[np.ndarray]:
    """Split an array with an entry for each row of the history into one array for each file."""
    return np.split(values, np.cumsum([len(part.arms) for part in history.parts])[:-1])


def check_repeats(history: History) -> tuple[list[BankucbWarning], list[BankucbWarning]]:
    """Raise InputError if a file is a copy of another, or holds its own rows twice.

    Otherwise return two lists of warnings: of ids that repeat within a file, and of smaller
    overlaps between files. Every row must have a reward.
    """
    if history.options.accepts("repeats") or not len(history):
        return [], []
    _check_same_file(history)
    people = _person_keys(history)
    within = _check_within(history, people)
    if len(history.parts) == 1:
        return within, []
    overlaps = [*same_outcomes(history)]
    overlaps += [each for who, are_ids in people for each in shared_sends(history, who, are_ids)]
    warnings: dict[tuple[int, ...], BankucbWarning] = {}
    for one, other, shared, is_copy in overlaps:
        pair = tuple(sorted((one, other)))
        first, second = (history.parts[i] for i in pair)
        if (pair in warnings and not is_copy) or are_two_draws(first, second):
            continue
        overlap = f"{first.source} and {second.source} have {counted(shared, 'row')} in common"
        if is_copy:
            raise _given_twice_error(history, f"{overlap}. Give only the fuller file.")
        warnings[pair] = RepeatsWarning(
            f"{overlap}. If they are the same sends, remove them from one file."
        )
    between = list(warnings.values())[:5]
    if more := len(warnings) - len(between):
        verb = "does" if more == 1 else "do"
        between.append(RepeatsWarning(f"{counted(more, 'more pair')} of files {verb} too."))
    return within, between


def check_batch(history: History, batch: RawTable) -> list[Remark]:
    """Refuse a blank or repeated id in the batch, and count the people who are in the history."""
    name, tables = history.options.id, [part.table for part in history.parts]
    seen = {str(note) for note in history.notes}
    notes: list[Remark] = [
        each for each in check_damaged_ids([batch, *tables], [name]) if str(each) not in seen
    ]
    if name is None:
        return notes
    column = batch.find_named("id", name)
    check_batch_ids(column)
    earlier = [found[0] for table in tables if (found := table.named(name))]
    new, old = np.split(id_numbers([column, *earlier]), [len(batch)])
    if again := int(np.isin(new, old).sum()):
        notes.append(f"The history already has the id of {counted(again, 'row')} in the batch.")
    return notes


def _person_keys(history: History) -> list[tuple[Ints, bool]]:
    """Return ways to tell which rows are of one person, for finding rows that are given twice.

    Each is a hash for every row, and whether it comes from the declared ids or is a guess. The
    hashes include the wave and the send date, so that a later send to a person is no repeat.
    """
    waves = history.send_days * len(history.wave_names)
    if all(part.role("wave") for part in history.parts):
        waves = waves + history.waves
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
    """Return whether a column's first values are all different, so that it could serve as an id.

    A column with fractions does not count, since a measurement may well change between two exports
    of the same people.
    """
    first = replace(column, cells=column.cells[:_SAMPLE]).text
    has_fractions = pc.any(pc.match_substring_regex(first, r"^-?\d*[.,]\d*[1-9]")).as_py()
    return pc.count_distinct(first).as_py() == len(first) >= LONG_RUN and not has_fractions


def _check_same_file(history: History) -> None:
    """Raise InputError if two parts come from files with the same content."""
    seen: dict[str, Part] = {}
    for part in history.parts:
        if part.table.sha256 and (first := seen.setdefault(part.table.sha256, part)) is not part:
            again = "" if first.source == part.source else f" (again as {part.source})"
            raise InputError(
                f"history has {first.source} twice{again}. Give each file once, or set "
                f"{history.options.to_accept('repeats')} if they are different sends."
            )


def _check_within(history: History, people: list[tuple[Ints, bool]]) -> list[BankucbWarning]:
    """Raise InputError if a file or a wave has every row twice, and warn if only some rows repeat.

    The warning is given only where declared ids show that the rows are of the same person.
    """
    notes: list[BankucbWarning] = []
    who, are_ids = people[0]
    sends = by_part(history, combined(who, history.arms, history.rewards))
    for part, rows in zip(history.parts, sends, strict=True):
        counts = _counts(rows)
        if _is_doubled(counts, part.rewards):
            raise _given_twice_error(
                history, f"{part.source} has every row twice. Remove the copies."
            )
        order = np.argsort(part.waves, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(part.waves[order])) + 1):
            if len(own) < len(rows) and _is_doubled(_counts(rows[own]), part.rewards[own]):
                where = f"wave {history.wave_names[part.waves[own[0]]]} of {part.source}"
                raise _given_twice_error(
                    history, f"{where} has every row twice. Remove the copies."
                )
        if are_ids and (copies := len(rows) - len(counts)):
            notes.append(_repeated_rows_warning(part, copies, history.options))
    return notes


def _repeated_rows_warning(part: Part, copies: int, options: LogOptions) -> BankucbWarning:
    message = (
        f"{part.source} repeats {counted(copies, 'row')} with the same id, arm and reward. Remove "
        f"any copies. If a row is a visit, set {options.to_set('exposures', 'first')}. If they are "
        "different sends, name the column that tells them apart: "
        f"{options.to_set('columns.wave', 'COLUMN')}."
    )
    if options.cluster is None:  # one that is set is at least as coarse as the ids
        message += (
            " If they are different people who were drawn as one, set "
            f"{options.to_set('cluster', str(options.id))}."
        )
    return RepeatsWarning(message)


def _counts(rows: Ints) -> Ints:
    return np.unique(rows, return_counts=True)[1]


def _is_doubled(counts: Ints, rewards: Floats) -> bool:
    """Return whether the rows come in pairs, given the number of copies of each distinct row."""
    are_pairs = len(counts) >= LONG_RUN and not (counts % 2).any() and np.median(counts) == 2
    return bool(are_pairs and np.ptp(rewards))


def _given_twice_error(history: History, finding: str) -> InputError:
    options = history.options
    fix = f"If they are different sends, set {options.to_accept('repeats')}."
    if history.ids is None:
        fix = f"If a column tells the people apart, set {options.to_set('id', 'COLUMN')}. {fix}"
    return InputError(f"history is given twice: {finding}\n{fix}")
