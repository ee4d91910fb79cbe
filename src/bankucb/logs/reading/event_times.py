"""Putting the sends and the events on one clock, and finding how far the events reach."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.event_table import role_columns
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.dates import DAY, Moments, day_text, parse_moments
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import shown

_LONG_GAP = 7 * DAY


@dataclass(frozen=True, eq=False)
class Times:
    """The times of the sends and the events, in seconds on one clock, and the span covered.

    Times are cut to whole days unless both tables have times of day.
    """

    sent: Floats  # NaN in a wave that has not gone out
    happened: Floats
    send_days: Ints  # as written
    since: float  # the first moment that the events cover, if the user said; otherwise -inf
    is_before_since: Bools  # for each send
    first_event: float  # ignoring a few outliers that are far earlier
    as_of: float  # the last moment that the events cover
    window: float
    lacks_zones: bool  # some times have one, and many do not
    note: str


def read_times(sends: list[RawTable], events: list[RawTable], options: LogOptions) -> Times:
    """Read the times of the sends and the events, and work out the span that the events cover."""
    sent = send_moments(role_columns(sends, "sent", options))
    happened = parse_moments(role_columns(events, "outcome_date", options)) if events else sent
    at, later, lacks_zones = sent.seconds, happened.seconds, False
    if not (sent.has_clock and happened.has_clock):
        at, later = at // DAY * DAY, later // DAY * DAY
    else:
        later = later + (DAY - 1) * happened.is_day  # it may have followed any send of its day
        zoned = [~np.isnan(m.offsets[~m.is_day & ~np.isnan(m.seconds)]) for m in (sent, happened)]
        lacks_zones = any(map(np.any, zoned)) and any(each.mean() < 0.99 for each in zoned)
        if all(map(np.any, zoned)):
            at, later = at - zone_offsets(sent), later - zone_offsets(happened)
    today = moment_of(date.today())
    if options.as_of is not None:
        as_of, why = moment_of(options.as_of), "as_of"
    elif events:
        as_of, why = _end_of_events(
            later[later <= (today if np.nanmax(at, initial=0) <= today else np.inf)], options
        )
    else:
        as_of, why = today, "today; set as_of if the rewards were taken earlier"
    window, within = np.inf, "at any time; set window to give each send the same number of days"
    if options.window is not None:
        unit = "day" if options.window == 1 else "days"
        window, within = options.window * DAY, f"within {options.window:g} {unit}"
    since, first_event, begin = -np.inf, -np.inf, "are"
    if events:
        backwards, strays = _last_without_outliers(-later[~np.isnan(later)], True)
        first_event = -backwards
        source = "the first event" + (f" but for {strays:,} far earlier" if strays else "")
        advice = "set since if the table begins sooner"
        begin = f"begin on {day_text(first_event)} ({source}; {advice}), and are"
    if options.since is not None:
        since = _read_since(options.since, as_of)
        begin = f"begin on {day_text(since)} (since; the first event is of {day_text(first_event)})"
        begin += ", and are"
    note = f"Outcomes {begin} as of {day_text(as_of)} ({why}). They count after a send, {within}."
    days = np.nan_to_num(sent.seconds // DAY).clip(0).astype(np.int64)
    is_early = sent.seconds < since
    return Times(at, later, days, since, is_early, first_event, as_of, window, lacks_zones, note)


def _read_since(value: object, as_of: float) -> float:
    """Parse the setting `since`, the start of the outcome records, into seconds since 1970.

    Raises SettingError if it is later than `as_of`, where those records end.
    """
    since = moment_of(value, "since")
    if since % DAY == DAY - 1:  # here a date stands for the start of its day
        since -= DAY - 1
    if since > as_of:
        raise SettingError(
            f"since is {day_text(since)}, but the outcomes end on {day_text(as_of)}. Set it to the "
            "first date that they cover."
        )
    return since


def latest_before(people: Ints, times: Floats, others: Ints, other_times: Floats) -> Ints:
    """Return, for each of `others`, the index of that person's latest entry by then, or -1."""
    start, end = times.min() - 1, times.max()
    span = int(end - start) + 1
    keys = people * span + (times - start).astype(np.int64)
    wanted = others * span + (np.nan_to_num(other_times).clip(start, end) - start).astype(np.int64)
    order, by_size = np.argsort(keys, kind="stable"), np.argsort(wanted)
    places = np.empty(len(wanted), np.int64)
    places[by_size] = np.searchsorted(keys[order], wanted[by_size], "right")  # far faster in order
    found = np.append(-1, order)[places]
    return np.where(people[found] == others, found, -1)


def send_moments(columns: list[Column]) -> Moments:
    """Return the times of the sends, or raise InputError if some are blank.

    A file with no time at all has not gone out yet, and is allowed if another file has times.
    """
    sent = parse_moments(columns)
    blanks = np.isnan(sent.seconds)
    ends = np.cumsum([len(column.cells) for column in columns])[:-1]
    for column, blank in zip(columns, np.split(blanks, ends), strict=True):
        if blank.any() and (blanks.all() or not blank.all()):
            raise InputError(
                f"{column.describe(int(blank.argmax()))}, but each send needs its date. Give a row "
                "that was never delivered the date of its wave: leaving it out would bias the arms."
            )
    return sent


def zone_offsets(moments: Moments) -> Floats:
    """Return each time's offset from UTC. A time without a zone gets its column's median offset."""
    return np.nan_to_num(moments.offsets, nan=float(np.nanmedian(moments.offsets)))


def _end_of_events(happened: Floats, options: LogOptions) -> tuple[float, str]:
    """Return the last time that the events cover, and words on how it was found.

    A mistyped late date must not make every send look old enough. An answer that is too early does
    less harm, since it only makes sends wait.
    """
    last, strays = _last_without_outliers(happened, options.window is not None)
    source = "the latest event" + (f" but for {strays:,} far later" if strays else "")
    return last, f"{source}; set as_of if the table goes further"


def _last_without_outliers(times: Floats, may_skip: bool) -> tuple[float, int]:
    """Return the last time, and the number of outliers that were skipped to find it.

    With `may_skip`, a few last times that follow a long gap are outliers.
    """
    few = max(len(times) // 100, min(3, len(times) // 20)) if may_skip else 0
    last = np.sort(times)[-few - 1 :] if few else np.empty(0)
    if len(silences := np.flatnonzero(np.diff(last) > _LONG_GAP)):
        return float(last[silences[0]]), len(last) - 1 - int(silences[0])
    return float(times.max()) if len(times) else 0.0, 0


def moment_of(value: object, key: str = "as_of") -> float:
    """Parse the value of `key` into seconds since 1970. A date stands for the end of its day."""
    refusal = SettingError(f"{key} must be a date such as 2026-03-04, not {shown(str(value))}.")
    try:
        found = parse_moments(read_table(pd.DataFrame({key: [str(value)]})).columns)
    except InputError:
        raise refusal from None
    if np.isnan(found.seconds[0]):
        raise refusal
    return float(found.seconds[0]) + (0 if found.has_clock else DAY - 1)
