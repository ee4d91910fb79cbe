"""Reading a column's cells as dates and times."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats
from bankucb.errors import InputError
from bankucb.tables.columns import Column
from bankucb.tables.spelling import MISSING_IN_NUMBERS, tidy

DAY = 86_400
_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:(?:t|,? +)(?P<hours>\d\d?):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d)[.,]?\d*)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_EPOCH = date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569  # a spreadsheet counts days from 1900
_FIX = "Write dates as 2026-03-04, or as 2026-03-04 17:30."


@dataclass(frozen=True, eq=False)
class Moments:
    seconds: Floats  # since 1970, by the clock as written; NaN for a blank
    offsets: Floats  # of that clock from UTC; NaN where no zone is given
    is_day: Bools  # no time of day is given

    @property
    def has_clock(self) -> bool:
        return bool(np.nan_to_num(self.seconds % DAY).any())


def parse_moments(parts: Sequence[Column]) -> Moments:
    """Read one column, which may be in several files. 03/04 is refused unless its file decides.

    >>> from bankucb.tables.reader import read_table
    >>> table = read_table(pd.DataFrame({"sent": ["02/01/1970", "13/01/1970 6:00 PM"]}))
    >>> parse_moments(table.columns).seconds / DAY
    array([ 1.  , 12.75])
    """
    found = [_of_one_file(part) for part in parts]
    for seconds, _, is_day in found:  # a file of dates may spell each as a midnight
        is_day |= not np.nan_to_num(seconds % DAY).any()
    seconds, offsets, is_day = (np.concatenate(each) for each in zip(*found, strict=True))
    return Moments(seconds, offsets, is_day & (seconds % DAY == 0))


def day_text(seconds: float) -> str:
    return str(np.datetime64(int(seconds // DAY), "D"))


def _of_one_file(column: Column) -> tuple[Floats, Floats, Bools]:
    text = pc.utf8_trim_whitespace(column.text)
    is_day = ~pc.match_substring(text, ":").to_numpy()
    with suppress(pa.ArrowInvalid):  # ISO dates, and times without a zone
        text[:100].filter(pc.not_equal(text[:100], "")).cast(pa.timestamp("us"))  # failing is slow
        ticks = pc.if_else(pc.equal(text, ""), None, text).cast(pa.timestamp("us")).cast(pa.int64())
        seconds = ticks.cast(pa.float64(), safe=False).to_numpy() // 1e6
        return seconds, np.full(len(text), np.nan), is_day
    fields = pc.extract_regex(pc.replace_substring(text, "\n", " "), _CLOCK).combine_chunks()

    def each(name: str, read: Callable[[list[str]], Sequence[float]]) -> Floats:
        spellings = fields.field(name).dictionary_encode()
        return np.array(read(spellings.dictionary.to_pylist()), float)[spellings.indices.to_numpy()]

    days = each("day", lambda spellings: _days(spellings, column))
    hours, minutes, seconds = (
        each(name, lambda spellings: [int(digits or 0) for digits in spellings])
        for name in ("hours", "minutes", "seconds")
    )
    half = each("half", lambda found: [{"am": 0, "pm": 12}.get(x.lower(), np.nan) for x in found])
    hours = np.where(np.isnan(half), hours, hours % 12 + half)
    if (unread := np.isinf(days) | (hours > 24) | (minutes > 59)).any():
        raise InputError(f"{column.describe(int(unread.argmax()))}, which is not a date. {_FIX}")
    offsets = each("zone", lambda zones: list(map(_offset, zones)))
    return np.round(days * DAY) + hours * 3600 + minutes * 60 + seconds, offsets, is_day


def _days(spellings: list[str], column: Column) -> list[float]:
    """Since 1970: NaN for a gap, and inf for what is no date."""
    spellings = [tidy(each) for each in spellings]
    unsure = [found for each in spellings if (found := _YEAR_LAST.fullmatch(each))]
    day_first = any(int(found[1]) > 12 or found[2] == "." for found in unsure)
    month_first = any(int(found[3]) > 12 for found in unsure)
    differing = [found[0] for found in unsure if int(found[1]) != int(found[3])]
    if differing and not (day_first or month_first):
        row = pc.index(pc.match_substring(column.text, differing[0]), True).as_py()
        raise InputError(
            f"{column.describe(row)}, where either day or month could be first. {_FIX}"
        )
    short = [found for found in unsure if len(found[4]) == 2]
    years = {found[4] for found in short}
    if len({found[1] for found in short}) <= 2 < len(years) / 2:
        row = pc.index(pc.match_substring(column.text, short[0][0]), True).as_py()
        raise InputError(f"{column.describe(row)}, where the year could be first or last. {_FIX}")
    return [_day(each, day_first) for each in spellings]


def _day(text: str, day_first: bool) -> float:
    if text.casefold() in MISSING_IN_NUMBERS:
        return np.nan
    with suppress(ValueError, OverflowError):
        if found := _YEAR_FIRST.fullmatch(text):
            return (date(*map(int, filter(None, found.groups()))) - _EPOCH).days
        if found := _YEAR_LAST.fullmatch(text):
            month, day = map(int, found.group(3, 1) if day_first else found.group(1, 3))
            return (date(int(found[4]) + 2000 * (len(found[4]) == 2), month, day) - _EPOCH).days
        if re.search(r"[A-Za-z]{3}", text) and len(re.findall(r"\d+", text)) == 2:  # 4 March 2026
            return (pd.to_datetime(text, format="mixed", dayfirst=True).date() - _EPOCH).days
        number = float(text.replace(",", "."))
        if 30_000 < number < 80_000:
            return number - _SERIAL_OF_EPOCH
        if 6e8 < number < 4e9 or 6e11 < number < 4e12:  # Unix seconds, or milliseconds
            return number / (1 if number < 4e9 else 1000) / DAY
    return np.inf


def _offset(zone: str) -> float:
    if not zone[1:2].isdecimal():
        return 0 if zone else np.nan
    minutes = int(zone[1:3]) * 60 + int(zone[3:].lstrip(":") or 0)
    return 60 * (minutes if zone[0] == "+" else -minutes)
