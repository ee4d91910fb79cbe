"""R's dates and times, as the clock shows them when R prints them."""

import os
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats

DAY = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moments(seconds: Floats) -> pd.Index:
    """In microseconds, since nanoseconds end in 2262 and 9999-12-31 often stands for never."""
    known = np.abs(seconds) < 9e12
    whole, fraction = np.divmod(np.where(known, seconds, 0), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    return pd.Index(ticks.astype("datetime64[us]")).where(known)


def on_the_clock(seconds: Floats, zone_name: str) -> pd.Index:
    """A time that names no zone is shown in this computer's, by R too."""
    zone = ZoneInfo(zone_name) if zone_name else None
    # Python's years end at 9999, and Windows knows its own zone only from 1970 to 3000.
    first, last = (-6e10, 2.5e11) if zone or os.name != "nt" else (DAY, 3e10)
    minutes, which = np.unique(np.nan_to_num(seconds).clip(first, last) // 60, return_inverse=True)
    there = [(_EPOCH + timedelta(minutes=each)).astimezone(zone) for each in minutes.tolist()]
    offsets = np.array([(each.utcoffset() or timedelta()).total_seconds() for each in there])
    return moments(seconds + offsets[which])


def from_fields(fields: Mapping[str, Floats]) -> pd.Index:
    """POSIXlt keeps what the clock shows, with years counted from 1900 and months from 0."""
    months = (fields["year"] - 70) * 12 + fields["mon"]
    starts = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    days = np.where(np.isnan(months), np.nan, starts.astype(np.int64)) + fields["mday"] - 1
    return moments(days * DAY + fields["hour"] * 3600 + fields["min"] * 60 + fields["sec"])
