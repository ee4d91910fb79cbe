"""Noticing rows that are given twice, which would count double."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError
from bankucb.logs.diagnostics.shared_sends import (
    LONG_RUN,
    are_two_draws,
    by_part,
    same_outcomes,
    shared_sends,
)
from bankucb.logs.reading.fingerprints import cell_numbers, combined
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import check_batch_ids, check_damaged_ids, id_numbers
from bankucb.logs.reading.parts import Part
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import holds_dates, is_named_as_identifier
from bankucb.tables.spelling import counted
from bankucb.warnings import BankucbWarning, Remark, RepeatsWarning

_SAMPLE = 5000


def check_repeats(history: History) -> tuple[list[BankucbWarning], list[BankucbWarning]]:
    """Refuse a part that repeats another or itself. Every row has a reward.

    Warn of ids that repeat within a part, and, apart from those, of smaller overlaps between parts.
    """
    if history.options.accepts("repeats") or not len(history):
        return [], []
    _check_same_file(history)
    people = _people(history)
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
            raise _given_twice(history, f"{overlap}. Give only the fuller file.")
        warnings[pair] = RepeatsWarning(
            f"{overlap}. If they are the same sends, remove them from one file."
        )
    more = [RepeatsWarning(f"{len(warnings) - 5:,} more pairs of files do too.")]
    return within, [*list(warnings.values())[:5], *more * (len(warnings) > 5)]


def check_batch(history: History, batch: RawTable) -> list[Remark]:
    """Refuse a blank or repeated id in the batch, and count the people who are in the history."""
    name, tables = history.options.id, [part.table for part in history.parts]
    said = {str(note) for note in history.notes}
    notes: list[Remark] = [
        each for each in check_damaged_ids([batch, *tables], [name]) if str(each) not in said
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


def _people(history: History) -> list[tuple[Ints, bool]]:
    """Ways to tell who each row is about, and whether by an id. Waves and send dates count too."""
    has_waves = all(part.role("wave") for part in history.parts)
    waves = history.waves * has_waves + history.send_days * len(history.wave_names)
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
    return pc.count_distinct(first).as_py() == len(first) >= LONG_RUN and not has_fractions


def _check_same_file(history: History) -> None:
    seen: dict[str, Part] = {}
    for part in history.parts:
        if part.table.sha256 and (first := seen.setdefault(part.table.sha256, part)) is not part:
            again = "" if first.source == part.source else f" (again as {part.source})"
            raise InputError(
                f"history has {first.source} twice{again}. Give each file once, or set "
                f"{history.options.to_accept('repeats')} if they are different sends."
            )


def _check_within(history: History, people: list[tuple[Ints, bool]]) -> list[BankucbWarning]:
    notes: list[BankucbWarning] = []
    who, are_ids = people[0]
    sends = by_part(history, combined(who, history.arms, history.rewards))
    for part, rows in zip(history.parts, sends, strict=True):
        counts = _counts(rows)
        if _is_doubled(counts, part.rewards):
            raise _given_twice(history, f"{part.source} has every row twice. Remove the copies.")
        order = np.argsort(part.waves, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(part.waves[order])) + 1):
            if len(own) < len(rows) and _is_doubled(_counts(rows[own]), part.rewards[own]):
                where = f"wave {history.wave_names[part.waves[own[0]]]} of {part.source}"
                raise _given_twice(history, f"{where} has every row twice. Remove the copies.")
        if are_ids and (copies := len(rows) - len(counts)):
            notes.append(
                RepeatsWarning(
                    f"{part.source} repeats {counted(copies, 'row')} with the same id, arm and "
                    "reward. Remove any copies. If a row is a visit, set "
                    f"{history.options.to_set('exposures', 'first')}. If they are different sends, "
                    "name the column that tells them apart in columns.wave; if they are different "
                    "people who were drawn as one, name the ids in cluster."
                )
            )
    return notes


def _counts(rows: Ints) -> Ints:
    return np.unique(rows, return_counts=True)[1]


def _is_doubled(counts: Ints, rewards: Floats) -> bool:
    are_pairs = len(counts) >= LONG_RUN and not (counts % 2).any() and np.median(counts) == 2
    return bool(are_pairs and np.ptp(rewards))


def _given_twice(history: History, finding: str) -> InputError:
    people = "" if history.ids is not None else "name the column of people in id, or "
    return InputError(
        f"history is given twice: {finding}\nIf they are different sends, {people}"
        f"set {history.options.to_accept('repeats')}."
    )
