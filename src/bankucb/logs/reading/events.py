"""Computing rewards from a table of events, each of which counts in a window after a send."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.text import counted, listed
from bankucb.errors import InputError
from bankucb.logs.reading import event_checks, order_checks
from bankucb.logs.reading.event_table import (
    Events,
    other_columns,
    read_event_tables,
    role_columns,
    table_numbers,
)
from bankucb.logs.reading.event_times import Times, latest_before, read_times
from bankucb.logs.reading.export_span import find_lost_days, find_responses
from bankucb.logs.reading.ids import check_damaged_ids, id_numbers, unknown_ids
from bankucb.logs.reading.measurements import are_measurements, are_sales, check_readings
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.orders import merge_orders
from bankucb.logs.reading.parts import Part
from bankucb.tables.columns import Column, RawTable, describe_cell
from bankucb.tables.encoding.dates import DAY
from bankucb.tables.encoding.targets import parse_rewards
from bankucb.tables.spelling import shown
from bankucb.warnings import MissingRewardWarning, Remark, RewardWarning


@dataclass(frozen=True)
class Outcomes:
    """The files that the events came from, and a note on the dates that they cover."""

    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each table of events
    dating: str = ""  # empty unless dates are used


@dataclass(frozen=True, eq=False)
class _Join:
    """The events, each with the send that it belongs to."""

    tables: list[RawTable]
    events: Events
    in_window: Ints  # for each event, the send in whose window it falls, or -1
    counts_for: Ints  # likewise, but -1 also where that send still waits
    is_matched: Bools  # for each event, whether its person is in the history
    arms: Ints  # for each send
    has_id: Bools  # likewise
    has_earlier_event: Bools  # likewise: whether one came before the person's first send
    rows: Events  # one entry a row, as before the rows of each order were merged


def with_late_rewards(
    parts: Sequence[Part], options: LogOptions
) -> tuple[list[Part], list[Remark], Outcomes]:
    """Return the history's files with rewards computed from later events, such as purchases.

    Remarks for the user and a record of the events' files come with them. A send whose window for
    events is still open is marked as waiting, and its reward is NaN.
    """
    if not any(len(part.arms) for part in parts) or (
        options.outcomes is None and options.window is None
    ):
        return list(parts), [], Outcomes()
    sent = options.column_of("sent")
    is_dated = sent is not None and (options.outcomes is None or options.column_of("outcome_date"))
    keys = {"id": options.id if options.outcomes is not None else None}
    keys["columns.sent"] = sent if is_dated else None
    sends = _parts_with_columns(parts, {key: name for key, name in keys.items() if name})
    tables = read_event_tables(options)
    rewards = np.concatenate([part.rewards for part in sends])
    notes: list[Remark] = [note for table in tables for note in table.notes]
    times = read_times([part.table for part in sends], tables, options) if is_dated else None
    waiting = np.zeros(len(rewards), bool)
    by_row: dict[str, np.ndarray] = {}
    if times is not None:
        notes.append(times.note)
        waiting = ~(times.sent + (times.window if options.window else 0) <= times.as_of)
        by_row = {"send_days": times.send_days, "send_times": np.nan_to_num(times.sent)}
    ends = np.cumsum([len(part.arms) for part in sends])
    rows_of = {p: slice(end - len(p.arms), end) for p, end in zip(sends, ends, strict=True)}
    if tables:
        join = _join(sends, tables, times, waiting, options, notes)
        is_due = ~waiting & join.has_id
        for part in _past_trials(rows_of, join, waiting):
            notes.append(f"No event is of {part.source}, so it keeps its own rewards.")
            is_due[rows_of.pop(part)] = False
        rewards, by_row["unexported"] = _rewards(join, is_due, times, options, notes)
        by_row["has_earlier_event"] = join.has_earlier_event
    by_row |= {"rewards": np.where(waiting, np.nan, rewards), "waiting": waiting}
    changed = {
        part: replace(
            part,
            roles={role: at for role, at in part.roles.items() if role != "reward" or not tables},
            **{name: values[rows] for name, values in by_row.items()},  # type: ignore[arg-type]
        )
        for part, rows in rows_of.items()
    }
    if tables and (filled := [p.source for p in changed if not np.isnan(p.rewards).all()]):
        notes.append(
            RewardWarning(
                f"The rewards in {listed(filled, 3)} are not used, since outcomes takes their "
                f"place. To use them, set {options.to_unset_events()}."
            )
        )
    outcomes = Outcomes({t.origin.source: t.sha256 for t in tables}, times.note if times else "")
    return [changed.get(part, part) for part in parts], notes, outcomes


def _parts_with_columns(parts: Sequence[Part], keys: dict[str, str]) -> list[Part]:
    """Return the history's files that have every column named in the values of `keys`.

    Any other file, such as a past trial, must have its own rewards, or an error is raised.
    """
    found = [part for part in parts if all(map(part.table.named, keys.values()))]
    for part in parts:
        if part not in found and (not found or np.isnan(part.rewards).all()):
            for key, name in keys.items():
                part.table.find_named(key, name)
    return found


def _past_trials(rows_of: dict[Part, slice], join: _Join, waiting: Bools) -> list[Part]:
    """Return the files that seem to be earlier trials, and so keep the rewards written in them.

    Such a file has rewards, but no event counts for its sends and none of them is still waiting. A
    history's only file is never taken for one.
    """
    has_event = np.bincount(join.counts_for + 1, minlength=len(waiting) + 1)[1:] > 0
    return [
        part
        for part, rows in rows_of.items()
        if len(rows_of) > 1 and np.nansum(part.rewards) and not (has_event | waiting)[rows].any()
    ]


def _join(
    sends: list[Part],
    tables: list[RawTable],
    times: Times | None,
    waiting: Bools,
    options: LogOptions,
    notes: list[Remark],
) -> _Join:
    """Find each event's send, and add to `notes` what became of the events."""
    name, sent = str(options.id), [part.table for part in sends]
    send_ids, export_ids = (
        [table.find_named("id", name) for table in each] for each in (sent, tables)
    )
    people, event_people = np.split(id_numbers([*send_ids, *export_ids]), [sum(map(len, sent))])
    source = listed([table.origin.source for table in tables], 3)
    n_sends = np.bincount(people, minlength=event_people.max(initial=0) + 1)
    if not (is_known := n_sends[event_people] > 0).any():
        raise InputError(_no_match(source, send_ids, export_ids))
    events = rows = _rows_as_events(tables, event_people, times, options)
    if options.column_of("event_id"):
        events, order_notes = merge_orders(rows, tables, options)
        notes += order_notes
    had_event = np.zeros(len(n_sends), bool)
    matched, arms = n_sends[events.people] > 0, np.concatenate([part.arms for part in sends])
    if times is None:
        _refuse_repeated_sends(events, n_sends, export_ids, options)
        in_window = counts_for = latest_before(
            people, np.zeros(len(people)), events.people, events.times
        )
        by_status = {"count for their id, whatever their date": matched}
        notes += event_checks.check_unused_dates(tables, options)
    else:
        _refuse_undated(events.take(matched), tables, options)
        starts = np.nan_to_num(times.sent, nan=times.as_of + DAY)
        latest = latest_before(people, starts, events.people, events.times)
        in_window, counts_for, by_status = _attribute_events(
            events, latest, matched, waiting, times
        )
        had_event[events.people[latest < 0]] = True
        notes += event_checks.check_delays(times, events.times, counts_for, arms, options)
        if times.lacks_zones:
            shifted = events.times + event_checks.MAX_ZONE_OFFSET
            later = latest_before(people, starts, events.people, shifted)
            notes += event_checks.check_zones((later != latest)[matched])
    counts = [f"{each.sum():,} {status}" for status, each in by_status.items() if each.any()]
    counts.append(f"{(~matched).sum():,} matched nobody")
    notes.append(f"Outcomes {source}: of {counted(len(events), 'event')}, {'; '.join(counts)}.")
    notes += event_checks.describe_letter_case(send_ids, export_ids, people, event_people)
    notes += event_checks.check_spelling(send_ids, export_ids, is_known)
    for damage in check_damaged_ids([*sent, *tables], [name, options.column_of("event_id")]):
        if any(unknown_ids(each).any() for each in (*send_ids, *export_ids)):
            damage.doubt = "the damaged ids"
        notes.append(damage)
    if (unknown := np.concatenate([unknown_ids(column) for column in send_ids])).any():
        notes.append(
            MissingRewardWarning(
                f"No event can be found for {counted(int(unknown.sum()), 'send')} without a usable "
                "id, so those are left out. Fill in the ids."
            )
        )
    return _Join(
        tables, events, in_window, counts_for, matched, arms, ~unknown, had_event[people], rows
    )


def _rows_as_events(
    tables: list[RawTable], people: Ints, times: Times | None, options: LogOptions
) -> Events:
    """Return one event for each row of the tables."""
    count = len(people)
    values = np.ones(count)
    if options.column_of("outcome_value"):
        columns = role_columns(tables, "outcome_value", options)
        values = np.concatenate([parse_rewards(column) for column in columns])
    happened = np.zeros(count) if times is None else times.happened
    return Events(np.arange(count), people, happened, values, np.zeros(count, bool))


def _attribute_events(
    events: Events, latest: Ints, matched: Bools, waiting: Bools, times: Times
) -> tuple[Ints, Ints, dict[str, Bools]]:
    """Return the send that each event falls after, the send that it counts for, and status masks.

    The first is -1 outside any send's window, and the second also where that window is still open.
    The masks are keyed by words such as "came too late". `latest` is the person's latest send
    before each event, or -1.
    """
    follows = matched & (latest >= 0)
    is_known = events.times <= times.as_of
    in_window = follows & is_known & (events.times - times.sent[latest] <= times.window)
    waits = in_window & waiting[latest]
    by_status = {
        "count": in_window & ~waits,
        "belong to sends that wait": waits,
        "came before any send": matched & ~follows,
        "came too late": follows & ~in_window,
    }
    return np.where(in_window, latest, -1), np.where(in_window & ~waits, latest, -1), by_status


def _rewards(
    join: _Join, is_due: Bools, times: Times | None, options: LogOptions, notes: list[Remark]
) -> tuple[Floats, Bools]:
    """Return each send's reward, or NaN, and the sends whose window the exports do not cover."""
    events, send, name = join.events, join.counts_for, options.column_of("outcome_value")
    has_value = (send >= 0) & ~np.isnan(events.values)
    counts = np.bincount(send[has_value], minlength=len(is_due))
    others = [str(options.id), options.column_of("event_id") or ""]
    is_money = are_sales(name or "", [*others, *other_columns(join.tables, options)])
    is_measured = False
    if name is not None and not is_money and is_due.any():
        share_known = float(np.mean(counts[is_due] > 0))
        is_measured = are_measurements(name, events.values[has_value], share_known)
    skips = name is not None and options.blank_rewards == "skip"
    unexported = np.zeros(len(is_due), bool)
    if times is not None:
        responses = find_responses(times, join.arms, join.in_window, events.times, ~join.is_matched)
        # A reading is often due weeks after the send, and a missing one is never taken for 0.
        files = None if is_measured or skips else table_numbers(join.tables)
        unexported, lost_day_notes = find_lost_days(responses, is_due, times, files, options)
        notes += lost_day_notes
    is_known = is_due & ~unexported
    if name is None:
        if options.blank_rewards == "skip":
            notes.append(
                "Without columns.outcome_value, a send with no event is a no, not a blank."
            )
        return np.where(is_known, counts > 0, np.nan), unexported
    if options.blank_rewards is None:
        _refuse_blank_values(join, is_measured, options)
    is_sum = has_value & (events.values > join.rows.values[events.rows])  # several rows added up
    n_values = counts + np.bincount(send[is_sum], minlength=len(is_due))
    notes += check_readings(is_measured, is_money, n_values[is_known], options)
    if not is_measured:
        notes += _check_orders(join, options)
    sums = np.bincount(send[has_value], events.values[has_value], len(is_due))
    if skips:
        is_known &= counts > 0
    return np.where(is_known, sums, np.nan), unexported


def _check_orders(join: _Join, options: LogOptions) -> list[Remark]:
    """Run the checks on amounts of money: repeated rows, lines, refunds and statuses."""
    events, send, tables = join.events, join.counts_for, join.tables
    repeats = order_checks.check_overlapping(events, tables, options)
    if not any(getattr(each, "doubt", "") for each in repeats):
        repeats += order_checks.check_lines(events, send, join.arms, tables, options)
    return [
        *repeats,
        *order_checks.check_finer_numbers(events, send, tables, options),
        *order_checks.check_late_refunds(events, send, tables, options),
        *order_checks.mention_refund_columns(tables, options),
        *order_checks.check_statuses(join.rows, tables, options),
    ]


def _refuse_repeated_sends(
    events: Events, n_sends: Ints, export_ids: list[Column], options: LogOptions
) -> None:
    """Raise InputError if an undated event belongs to somebody who has several sends."""
    if (is_unclear := n_sends[events.people] > 1).any():
        raise InputError(
            f"{describe_cell(export_ids, int(events.rows[is_unclear.argmax()]))}, who was sent to "
            "more than once, and an event can count for only one send.\n"
            "Name the dates that tell which: "
            f"{options.to_set('columns.sent', options.column_of('sent') or 'COLUMN')} "
            f"{options.to_set('columns.outcome_date', 'COLUMN')}. If a row of the history is a "
            f"visit and not a send, set {options.to_set('exposures', 'first')}."
        )


def _refuse_undated(events: Events, tables: list[RawTable], options: LogOptions) -> None:
    """Raise InputError if an event has no date."""
    if (undated := np.isnan(events.times)).any():
        columns = role_columns(tables, "outcome_date", options)
        raise InputError(
            f"{describe_cell(columns, int(events.rows[undated.argmax()]))}, but each event needs "
            "its date. Fill it in, or remove the row.\nIf only an order's first line has the date, "
            f"{order_checks.to_name_orders(tables, options)}."
        )


def _refuse_blank_values(join: _Join, is_measured: bool, options: LogOptions) -> None:
    """Raise InputError if an event that counts for a send has no value."""
    if not (blank := (join.counts_for >= 0) & np.isnan(join.events.values)).any():
        return
    columns = role_columns(join.tables, "outcome_value", options)
    cell = describe_cell(columns, int(join.events.rows[blank.argmax()]))
    fix = f"If the reading is missing, set {options.to_set('blank_rewards', 'skip')}."
    if not is_measured:
        fix = (
            "If only an order's first line has its total, "
            f"{order_checks.to_name_orders(join.tables, options)}."
        )
    raise InputError(f"{cell}, but the event counts for a send. Fill in its value.\n{fix}")


def _no_match(source: str, send_ids: list[Column], export_ids: list[Column]) -> str:
    """Return the error message for outcomes in which no id matches the history."""
    examples = [
        shown(c.text[0].as_py()) for side in (export_ids, send_ids) for c in side if len(c.cells)
    ]
    if not any(len(column.cells) for column in export_ids):
        return f"{source} has a header but no events. Export it again, or wait for the first one."
    return (
        f"No event in {source} has the id of anybody in the history: its ids are like "
        f"{examples[0]}, and the history's like {examples[-1]}.\n"
        f"Check that {shown(send_ids[0].name)} means the same in both, and is written the same way."
    )
