"""Putting the sends and the events on one clock, and finding how far the events reach."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.encoding.dates import DAY, Moments, day_text, parse_moments
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import shown

_LONG_SILENCE = 7 * DAY


@dataclass(frozen=True, eq=False)
class Times:
    """In seconds, on one clock. Whole days are compared unless both tables tell the time."""

    sent: Floats  # NaN in a wave that has not gone out
    happened: Floats
    send_days: Ints  # as written
    as_of: float  # the last moment that the events cover
    window: float
    lacks_zones: bool  # some times have one, and many do not
    note: str


def read_times(sends: list[RawTable], events: list[RawTable], options: LogOptions) -> Times:
    sent = _send_times(role_columns(sends, "sent", options))
    happened = parse_moments(role_columns(events, "outcome_date", options)) if events else sent
    at, later, lacks_zones = sent.seconds, happened.seconds, False
    if not (sent.has_clock and happened.has_clock):
        at, later = at // DAY * DAY, later // DAY * DAY
    else:
        later = later + (DAY - 1) * happened.is_day  # it may have followed any send of its day
        zoned = [~np.isnan(m.offsets[~m.is_day & ~np.isnan(m.seconds)]) for m in (sent, happened)]
        lacks_zones = any(map(np.any, zoned)) and any(each.mean() < 0.99 for each in zoned)
        if all(map(np.any, zoned)):
            at, later = at - _offsets(sent), later - _offsets(happened)
    today = moment_of(date.today())
    if options.as_of is not None:
        as_of, why = moment_of(options.as_of), "as_of"
    elif events:
        as_of, why = _reach(
            later[later <= (today if np.nanmax(at, initial=0) <= today else np.inf)], options
        )
    else:
        as_of, why = today, "today; set as_of if the rewards were taken earlier"
    window, within = np.inf, "at any time; set window to give each send the same number of days"
    if options.window is not None:
        window, within = options.window * DAY, f"within {options.window:g} days"
    note = f"Outcomes are as of {day_text(as_of)} ({why}). They count after a send, {within}."
    days = np.nan_to_num(sent.seconds // DAY).clip(0).astype(np.int64)
    return Times(at, later, days, as_of, window, lacks_zones, note)


def role_columns(tables: list[RawTable], role: str, options: LogOptions) -> list[Column]:
    return [table.find_named(f"columns.{role}", str(options.column_of(role))) for table in tables]


def _send_times(columns: list[Column]) -> Moments:
    """A file without any date has not gone out yet, unless all are so."""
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


def _offsets(moments: Moments) -> Floats:
    """A time without a zone is taken to be in its column's usual one."""
    return np.nan_to_num(moments.offsets, nan=float(np.nanmedian(moments.offsets)))


def _reach(happened: Floats, options: LogOptions) -> tuple[float, str]:
    """A mistyped date must not make every send look old enough. Too early a one only holds back."""
    few = max(len(happened) // 100, min(3, len(happened) // 20)) * (options.window is not None)
    last = np.sort(happened)[-few - 1 :] if few else np.empty(0)
    advice = "set as_of if the table goes further"
    if len(silences := np.flatnonzero(np.diff(last) > _LONG_SILENCE)):
        strays = len(last) - 1 - silences[0]
        return float(last[silences[0]]), f"the latest event but for {strays:,} far later; {advice}"
    return float(happened.max(initial=0)), f"the latest event; {advice}"


def moment_of(value: object, key: str = "as_of") -> float:
    """A date stands for the end of its day."""
    refusal = SettingError(f"{key} must be a date such as 2026-03-04, not {shown(str(value))}.")
    try:
        found = parse_moments(read_table(pd.DataFrame({key: [str(value)]})).columns)
    except InputError:
        raise refusal from None
    if np.isnan(found.seconds[0]):
        raise refusal
    return float(found.seconds[0]) + (0 if found.has_clock else DAY - 1)
