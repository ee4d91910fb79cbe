"""Converting the dates and times of R, Stata and SPSS to the clock times that those print."""

import os
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats

DAY = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STATA_EPOCH, _SPSS_EPOCH = -3653 * DAY, -141_428 * DAY  # 1960-01-01 and 1582-10-14
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}  # in the unit of %tm, %tq, %th and %ty
# The months that began after a leap second.
_LEAP_MONTHS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)


def from_seconds(seconds: Floats) -> pd.Index:
    """Return datetimes for seconds since 1970, with NaT for what is missing or out of range.

    They are in microseconds, since nanoseconds end in 2262, and 9999-12-31 often stands for never.
    """
    known = np.abs(seconds) < 9e12
    whole, fraction = np.divmod(np.where(known, seconds, 0), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    return pd.Index(ticks.astype("datetime64[us]")).where(known)


def in_local_time(seconds: Floats, zone_name: str) -> pd.Index:
    """Return seconds since 1970 as clock times in a zone, or as R does, in this computer's."""
    zone = ZoneInfo(zone_name) if zone_name else None
    # Python's years end at 9999, and Windows knows its own zone only from 1970 to 3000.
    first, last = (-6e10, 2.5e11) if zone or os.name != "nt" else (DAY, 3e10)
    minutes, which = np.unique(np.nan_to_num(seconds).clip(first, last) // 60, return_inverse=True)
    there = [(_EPOCH + timedelta(minutes=each)).astimezone(zone) for each in minutes.tolist()]
    offsets = np.array([(each.utcoffset() or timedelta()).total_seconds() for each in there])
    return from_seconds(seconds + offsets[which])


def from_fields(fields: Mapping[str, Floats]) -> pd.Index:
    """Return the times in a POSIXlt's fields, which count years from 1900 and months from 0."""
    days = _first_days((fields["year"] - 70) * 12 + fields["mon"]) + fields["mday"] - 1
    return from_seconds(days * DAY + fields["hour"] * 3600 + fields["min"] * 60 + fields["sec"])


def from_stata(stored: pd.Series, display: str) -> pd.Index | None:
    """Return a Stata column's dates, or None if its `display` format is not that of a date."""
    found = re.match(r"%-?(?:t([cCdwmqhy])|d)", display)
    if not found or not pd.api.types.is_numeric_dtype(stored):
        return None
    unit, counts = found[1] or "d", np.floor(stored.to_numpy(float, na_value=np.nan))
    if unit in "cC":
        seconds = counts / 1000 + _STATA_EPOCH
        if unit == "C":  # which counts leap seconds too
            leaps = np.array(_LEAP_MONTHS.split(), "datetime64[s]").astype(np.int64)
            seconds -= np.searchsorted(leaps + np.arange(len(leaps)), seconds, "right")
        return from_seconds(seconds).round("ms")
    if unit == "d":
        return from_seconds(counts * DAY + _STATA_EPOCH)
    if unit == "w":  # each year has 52 weeks, of which the first starts on 1 January
        years, weeks = np.divmod(counts, 52)
        return from_seconds((_first_days((years - 10) * 12) + 7 * weeks) * DAY)
    first_year = 0 if unit == "y" else 1960
    return from_seconds(_first_days(counts * _STATA_MONTHS[unit] + (first_year - 1970) * 12) * DAY)


def from_spss(stored: pd.Series, display: str) -> pd.Index | None:
    """Return an SPSS column's dates, or None if its `display` format is not that of a date."""
    if not re.match("[AEJS]?DATE|YMDHMS|(MO|Q|WK)YR", display):
        return None
    seconds = stored.to_numpy(float, na_value=np.nan) + _SPSS_EPOCH
    if not re.match("DATETIME|YMDHMS", display):
        seconds = seconds // DAY * DAY
    return from_seconds(seconds).round("ms")  # so large a count holds no finer part


def _first_days(months: Floats) -> Floats:
    """Return the first day of each month, both counted from 1970."""
    known = np.abs(months) < 1e7
    starts = np.where(known, months, 0).astype(np.int64).astype("datetime64[M]")
    return np.where(known, starts.astype("datetime64[D]").astype(np.int64), np.nan)
