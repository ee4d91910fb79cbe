"""Checks that each row is one person, and that each person has one arm."""

from collections.abc import Collection

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted
from bankucb.errors import InputError
from bankucb.logs.log import MIN_UNDER_TWO_ARMS, Log, numbered, with_another_arm
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import id_numbers
from bankucb.tables.columns import Column
from bankucb.tables.detection.not_features import are_whole, holds_dates, is_named_as_identifier
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.options import as_list
from bankucb.tables.spelling import name_key, name_words, shown
from bankucb.warnings import IdWarning, Remark, TotalsWarning, TwoArmsWarning

_PEOPLE = {"visitor", "user", "customer", "person", "recipient", "participant", "subject"}
_PEOPLE |= {"patient", "member", "client", "subscriber", "respondent", "voter", "donor"}
_HEADCOUNTS = {f"{word}s" for word in _PEOPLE} | {"people", "sent", "sends", "delivered", "exposed"}
_HEADCOUNTS |= {"sessions", "impressions"}
_DEVICES = {"cookie", "device", "browser", "anonymous", "distinct"}  # what stands in for a person
_PERSONAL_IDS = {"id", "uid", "uuid", "userid", "customerid", "email", "emailaddress", "cookie"}
_SIZES = {"n", "count", "size", "samplesize"}
_MAX_TOTALS = 20_000  # rows: a longer table is of people
_MAX_LOOSE_TOTALS = 1000  # where no column has one row for each arm
_MIN_HEADCOUNT = 20  # in a typical row


def check_totals(history: History) -> list[TotalsWarning]:
    """Warn if the rows look like totals, as for each day and arm. Every row must have a reward."""
    if history.options.accepts("totals") or len(history) > _MAX_TOTALS:
        return []
    rewards, own = history.rewards, history.own_columns()
    named = [n for n in own if name_key(n) in _SIZES or _HEADCOUNTS & set(name_words(n))]
    is_binary = np.isin(rewards, (0, 1)).all()
    if is_binary and not named:
        return []
    keys = {name: numbered(id_numbers(parts)) for name, parts in own.items()}
    counts = {n: sizes for n, parts in own.items() if (sizes := _headcounts(parts)) is not None}
    crossed = [name for name, key in keys.items() if _is_crossed(history, key) and not is_binary]
    signs = [
        f"each {shown(name)} has one row an arm"
        for name in crossed
        if holds_dates(own[name][0].text)
    ]
    if np.ptp(history.waves) and _is_crossed(history, history.waves) and not is_binary:
        signs.append("each wave has one row an arm")
    # Totals may be split by several labels, such as day and device. A table of frequencies also
    # has a row for each outcome.
    labels = [key for name, key in keys.items() if key.max() < len(key) / 3 and name not in counts]
    outcomes = rewards if is_binary else np.zeros(len(rewards))
    cells = numbered(history.waves, outcomes.astype(np.int64), *labels)
    is_table = bool(crossed) or _is_crossed(history, cells)
    for name, sizes in counts.items():
        holds = (rewards <= sizes).all() and np.median(rewards) >= 3 and are_whole(rewards)
        follows = _rise_together(sizes, rewards)
        are_rates = not is_binary and ((rewards >= 0) & (rewards <= 1)).all()
        could_be = len(rewards) <= _MAX_LOOSE_TOTALS and (holds or follows or are_rates)
        if (is_table or could_be) if name in named else (is_table and holds and follows):
            signs.insert(0, f"{shown(name)} seems to count people")
    if not signs:
        return []
    message = (
        f"The rows look like totals: {signs[0]}. A row must be one person, so export one for each "
        f"person who was drawn. If these rows are what was drawn, set "
        f"{history.options.to_accept('totals')}."
    )
    return [TotalsWarning(message, "rows that are totals")]


def check_people(history: History, log: Log, explained: Collection[str]) -> list[Remark]:
    """Warn of people under two arms in one wave, and of repeated ids in a column not set as `id`.

    `explained` names the columns that were already found to be clusters or blocks.
    """
    if log.people is not None:
        return _under_two_arms(history, log, log.people, str(history.options.id))
    remarks: list[Remark] = []
    options = history.options
    settled = {name_key(str(name)) for name in (options.block, *as_list(options.drop))}
    for name, parts in history.own_columns().items():
        is_id = is_named_as_identifier(name) or name_key(name) in _PERSONAL_IDS
        if not is_id or parts[0].row_names or name_key(name) in settled:
            continue
        is_personal = is_named_as_person(name)
        if name in explained and not is_personal:
            continue
        people = id_numbers(parts)
        if not len(log) / 50 < (count := np.count_nonzero(np.bincount(people))) < len(log):
            continue
        if is_personal:
            remarks += _under_two_arms(history, log, people, name)
        if count < 0.9 * len(log) and log.clusters is None and history.options.weighs_rows:
            remarks.append(
                IdWarning(
                    f"{shown(name)} has {counted(int(count), 'different value')} in {len(log):,} "
                    "rows. If it names people who come more than once, set "
                    f"{history.options.to_set('id', name)}, or the intervals may be too narrow."
                )
            )
    return remarks


def is_named_as_person(name: str) -> bool:
    """Return whether a column's name says that it identifies a person, or a person's device."""
    return bool((_PEOPLE | _DEVICES) & set(name_words(name))) or name_key(name) in _PERSONAL_IDS


def is_plainly_drawn(history: History, log: Log) -> Bools:
    """Mark the rows whose propensities were settled before their wave began.

    Those are the rows of a trial with fixed shares, and of a wave that the `assign` command drew.
    Any other log may adapt from row to row.
    """
    rows = log.is_empirical | log.is_fixed
    rows[history.rows_of([part for part in history.parts if part.was_assigned_here])] = True
    return rows


def _under_two_arms(history: History, log: Log, people: Ints, name: str) -> list[Remark]:
    """Warn of people who have two arms in one wave and day, or only note them if they are few.

    Rows from an adaptive log are skipped, since each of them was drawn anew.
    """
    options = history.options
    if options.accepts("two_arms") or np.bincount(people).max() < 2:
        return []
    if not (rows := is_plainly_drawn(history, log)).any():
        return []
    sends = numbered(people[rows], log.waves[rows], history.send_days[rows])
    count = len(np.unique(people[rows][with_another_arm(sends, log.arms[rows])]))
    total = int(np.count_nonzero(np.bincount(people[rows])))
    finding = (
        f"{count:,} of the {counted(total, 'person')} in {shown(name)} stand under two arms of "
        "one trial"
    )
    if count < MIN_UNDER_TWO_ARMS * total:
        return [f"{finding}, too few to matter."] if count else []
    message = (
        f"{finding}, which blurs the gap between the arms. To keep the arm that each was given "
        f"first, set {options.to_keep_first(name)}. If these were separate sends, set "
        f"{options.to_set('columns.wave', 'COLUMN')}. If each row was drawn anew, set "
        f"{options.to_accept('two_arms')}."
    )
    return [TwoArmsWarning(message, f"{counted(count, 'id')} under two arms")]


def _is_crossed(history: History, groups: Ints) -> bool:
    """Return whether each group has one row for each arm, but for a few that lack one."""
    is_once = numbered(groups, history.arms).max() + 1 == len(groups)
    return bool(is_once and len(groups) >= 0.9 * len(np.unique(groups)) * len(history.arm_names))


def _headcounts(parts: list[Column]) -> Floats | None:
    """Return a column's values if they could be numbers of people, and otherwise None."""
    try:
        values = np.concatenate([parse_numbers(part).values for part in parts])
    except InputError:
        return None
    could_be = (values >= 0).all() and are_whole(values) and np.median(values) >= _MIN_HEADCOUNT
    is_id = np.ptp(values) + 1 == len(values) == len(np.unique(values))
    is_date = values.min() > 19_000_000  # as 20260304, or in Unix time
    return values if could_be and not (is_id or is_date) else None


def _rise_together(one: Floats, other: Floats) -> bool:
    """Return whether two columns have a correlation above 0.5, or too few rows to tell."""
    return len(one) < 10 or bool(
        np.ptp(one) and np.ptp(other) and np.corrcoef(one, other)[0, 1] > 0.5
    )
