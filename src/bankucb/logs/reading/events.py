"""Rewards that come late: a table of events, and the window after a send in which they count."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.event_checks import (
    FARTHEST_ZONE,
    check_delays,
    check_overlapping,
    check_spelling,
    check_unused_dates,
    check_zones,
)
from bankucb.logs.reading.event_times import Times, read_times, role_columns
from bankucb.logs.reading.ids import check_damaged_ids, id_numbers, unknown_ids
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part
from bankucb.logs.reading.sources import named_sources, read_named_table
from bankucb.tables.columns import Column, RawTable, describe_cell
from bankucb.tables.detection.date_order import settle_across
from bankucb.tables.encoding.dates import DAY
from bankucb.tables.encoding.targets import parse_rewards
from bankucb.tables.spelling import counted, listed, shown
from bankucb.warnings import MissingRewardWarning, Remark, RewardWarning


@dataclass(frozen=True)
class Outcomes:
    """Where the late rewards came from."""

    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each table of events
    dating: str = ""  # a note on how far they reach, if they are dated


def with_late_rewards(
    parts: Sequence[Part], options: LogOptions
) -> tuple[list[Part], list[Remark], Outcomes]:
    """Give each send the events that count for it, and have the recent sends wait."""
    if not any(len(part.arms) for part in parts) or (
        options.outcomes is None and options.window is None
    ):
        return list(parts), [], Outcomes()
    sent = options.column_of("sent")
    is_dated = sent is not None and (options.outcomes is None or options.column_of("outcome_date"))
    keys = {"id": options.id if options.outcomes is not None else None}
    keys["columns.sent"] = sent if is_dated else None
    sends = _having(parts, {key: name for key, name in keys.items() if name})
    events = _read_events(options)
    rewards = np.concatenate([part.rewards for part in sends])
    notes: list[Remark] = [note for table in events for note in table.notes]
    times = read_times([part.table for part in sends], events, options) if is_dated else None
    notes += [times.note] if times else []
    if events:
        rewards = _joined(sends, events, times, options, notes)
    waiting, days = np.zeros(len(rewards), bool), np.zeros(len(rewards), np.int64)
    if times is not None:
        waiting = ~(times.sent + (times.window if options.window else 0) <= times.as_of)
        days = times.send_days
    rewards, start, changed = np.where(waiting, np.nan, rewards), 0, {}
    for part in sends:
        rows = slice(start, start := start + len(part.arms))
        roles = {role: at for role, at in part.roles.items() if role != "reward" or not events}
        is_past = events and not np.nan_to_num(rewards[rows]).any() and np.nansum(part.rewards)
        if is_past and len(sends) > 1 and not waiting[rows].any():
            notes.append(f"No event is of {part.source}, so it keeps its own rewards.")
            continue
        changed[part] = replace(
            part, roles=roles, rewards=rewards[rows], waiting=waiting[rows], send_days=days[rows]
        )
    if events and (filled := [p.source for p in changed if not np.isnan(p.rewards).all()]):
        notes.append(
            RewardWarning(
                f"The rewards in {listed(filled, 3)} are not used, since outcomes takes their "
                "place. To use them, unset outcomes."
            )
        )
    outcomes = Outcomes({t.origin.source: t.sha256 for t in events}, times.note if times else "")
    return [changed.get(part, part) for part in parts], notes, outcomes


def _having(parts: Sequence[Part], keys: dict[str, str]) -> list[Part]:
    """The parts with these columns. Any other, such as a past trial, must have its own rewards."""
    found = [part for part in parts if all(map(part.table.named, keys.values()))]
    for part in parts:
        if part not in found and (not found or np.isnan(part.rewards).all()):
            for key, name in keys.items():
                part.table.find_named(key, name)
    return found


def _read_events(options: LogOptions) -> list[RawTable]:
    roles = options.id, options.column_of("outcome_date"), options.column_of("outcome_value")
    read = replace(options.read, confirm_encoding=False)  # none of its text is sent on
    tables = [
        read_named_table(source, read, list(filter(None, roles)), name)
        for name, source in named_sources(options.outcomes, "outcomes")
    ]
    if options.outcomes is not None and not tables:
        raise SettingError("outcomes is an empty list. Name the table of orders or events.")
    hashes = [table.sha256 for table in tables if table.sha256 and len(table)]
    if len(set(hashes)) < len(hashes):
        raise InputError(
            "outcomes has one file twice, so its events would count double. Remove one."
        )
    return settle_across(tables)


def _joined(
    sends: list[Part],
    events: list[RawTable],
    times: Times | None,
    options: LogOptions,
    notes: list[Remark],
) -> Floats:
    """Whether each send has an event, or the sum of their values. NaN where its id is unknown."""
    name, tables = str(options.id), [part.table for part in sends]
    ours, theirs = ([table.find_named("id", name) for table in each] for each in (tables, events))
    people, actors = np.split(id_numbers([*ours, *theirs]), [sum(map(len, tables))])
    source = listed([table.origin.source for table in events], 3)
    sends_of = np.bincount(people, minlength=actors.max(initial=0) + 1)[actors]
    if not (matched := sends_of > 0).any():
        raise InputError(_no_match(source, ours, theirs))
    if times is None:
        if (sends_of > 1).any():
            raise InputError(
                f"{describe_cell(theirs, int((sends_of > 1).argmax()))}, who was sent to more than "
                "once, and an event can count for only one send.\nName the dates that tell which, "
                "in columns.sent and columns.outcome_date."
            )
        send = np.where(matched, _last_before(people, actors), -1)
        fates = {"count for their id, whatever their date": matched}
        notes += check_unused_dates(events, options)
    else:
        if (undated := matched & np.isnan(times.happened)).any():
            cell = describe_cell(
                role_columns(events, "outcome_date", options), int(undated.argmax())
            )
            raise InputError(
                f"{cell}, but each event needs its date. Fill it in, or remove the row."
            )
        sent = np.nan_to_num(times.sent, nan=times.as_of + DAY)
        latest = _latest_send(people, sent, actors, times.happened)
        send, fates = _attributed(latest, sent, matched, times)
        notes += check_delays(times, send, np.concatenate([p.arms for p in sends]), options)
        if times.lacks_zones:
            later = _latest_send(people, sent, actors, times.happened + FARTHEST_ZONE)
            notes += check_zones((later != latest)[matched])
    said = [f"{rows.sum():,} {fate}" for fate, rows in fates.items() if rows.any()]
    said.append(f"{(~matched).sum():,} matched nobody")
    notes.append(f"Outcomes {source}: of {counted(len(actors), 'event')}, {'; '.join(said)}.")
    notes += [*check_overlapping(events, actors, options), *check_spelling(ours, theirs, matched)]

    counts = send >= 0
    if options.column_of("outcome_value") is None:
        rewards = np.bincount(send[counts], minlength=len(people)).clip(max=1).astype(float)
    else:
        columns = role_columns(events, "outcome_value", options)
        values = np.concatenate([parse_rewards(column) for column in columns])
        if (blank := counts & np.isnan(values)).any():
            cell = describe_cell(columns, int(blank.argmax()))
            raise InputError(f"{cell}, but the event counts for a send. Fill in its value, or 0.")
        rewards = np.bincount(send[counts], values[counts], len(people)).astype(float)
    for damage in check_damaged_ids([*tables, *events], [name]):
        damage.doubt = "the damaged ids" * any(unknown_ids(each).any() for each in (*ours, *theirs))
        notes.append(damage)
    if (unknown := np.concatenate([unknown_ids(column) for column in ours])).any():
        notes.append(
            MissingRewardWarning(
                f"No event can be found for {counted(int(unknown.sum()), 'send')} without a usable "
                "id, so those are left out. Fill in the ids."
            )
        )
    return np.where(unknown, np.nan, rewards)


def _attributed(
    send: Ints, sent: Floats, matched: Bools, times: Times
) -> tuple[Ints, dict[str, Bools]]:
    """Each event's latest send, or -1 if it does not count; and the events by their fate."""
    follows = matched & (send >= 0)
    is_known = times.happened <= times.as_of
    in_window = follows & is_known & (times.happened - sent[send] <= times.window)
    waits = in_window & np.isfinite(times.window) & (sent[send] + times.window > times.as_of)
    return np.where(in_window & ~waits, send, -1), {
        "count": in_window & ~waits,
        "belong to sends that wait": waits,
        "came before any send": matched & ~follows,
        "came too late": follows & ~in_window,
    }


def _latest_send(people: Ints, sent: Floats, actors: Ints, happened: Floats) -> Ints:
    """For each event, the last send to that person by then, or -1."""
    start, end = sent.min() - 1, sent.max()
    span = int(end - start) + 1
    since = np.nan_to_num(happened).clip(start, end) - start
    send = _last_before(
        people * span + (sent - start).astype(np.int64), actors * span + since.astype(np.int64)
    )
    return np.where(people[send] == actors, send, -1)


def _last_before(keys: Ints, wanted: Ints) -> Ints:
    """The index of the largest key that is at most each wanted one, or -1."""
    order, by_size = np.argsort(keys, kind="stable"), np.argsort(wanted)
    places = np.empty(len(wanted), np.int64)
    places[by_size] = np.searchsorted(keys[order], wanted[by_size], "right")  # far faster in order
    return np.append(-1, order)[places]


def _no_match(source: str, ours: list[Column], theirs: list[Column]) -> str:
    examples = [shown(c.text[0].as_py()) for side in (theirs, ours) for c in side if len(c.cells)]
    if not any(len(column.cells) for column in theirs):
        return f"{source} has a header but no events. Export it again, or wait for the first one."
    return (
        f"No event in {source} has the id of anybody in the history: its ids are like "
        f"{examples[0]}, and the history's like {examples[-1]}.\nCheck that {shown(ours[0].name)} "
        "means the same in both, and is written the same way."
    )
