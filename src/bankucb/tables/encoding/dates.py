"""Reading a column's cells as dates and times."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats
from bankucb.errors import InputError
from bankucb.tables.columns import Column
from bankucb.tables.detection.date_order import YEAR_LAST, describe_date, evidence_in, order_of
from bankucb.tables.spelling import MISSING_IN_NUMBERS, tidy

DAY = 86_400
FIRST_SHORT_YEAR = 1969  # a year of two digits is one of the hundred from here on, as in POSIX
_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLERS = {"st", "nd", "rd", "th", "of", "the", "at", "on"}
_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:(?:t|,? +)(?P<hours>\d\d?):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d)[.,]?\d*)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?$"
)
# Each pattern, in turn, with the plainer spelling that _CLOCK knows.
_RESPELLINGS = {
    r"\p{Cf}": "",  # marks of direction, which Windows puts around the parts of a date
    r"[\s\p{Z}]{2,}|[^\P{Z} ]|[\t\n\r]": " ",
    r"(?i)(\d) ?([ap])(?:\. ?m\.?|m\.)": r"\1\2m",
    r"(?i) (\d\d?) ?([ap]m)\b": r" \1:00\2",
    r"(?i)(\d[a-z]{3}\d\d(?:\d\d)?):": r"\1 ",  # SAS: 04MAR2026:17:30:00
}
_YEAR_FIRST = re.compile(
    r"(\d{4}|10000)[-/.](\d\d?)[-/.](\d\d?)|((?:19|20)\d\d|0001|9999)(\d\d)(\d\d)"
)
# How databases, and spreadsheets with their day 0, write that there is no date.
_NO_DATE = re.compile(r"-?infinity|0000-00-00|00:00:00|(0?1/0?0|00[/.]01)[/.]1900")
_SERIAL_OF_EPOCH = 25_569  # a spreadsheet counts days from 1900
_LAST_SERIAL = 2_958_465  # 9999-12-31
_FIX = "Write dates as 2026-03-04, or as 2026-03-04 17:30."


@dataclass(frozen=True, eq=False)
class Moments:
    """A column read as dates and times, with an entry for each row in every field."""

    seconds: Floats  # since 1970, by the clock as written; NaN for a blank
    offsets: Floats  # of that clock from UTC; NaN where no zone is given
    is_day: Bools  # no time of day is given
    has_short_year: Bools  # the year has two digits, so the century is assumed

    @property
    def has_clock(self) -> bool:
        """Whether any row has a time of day other than midnight."""
        return bool(np.nan_to_num(self.seconds % DAY).any())


def parse_moments(parts: Sequence[Column]) -> Moments:
    """Read one column, which may be in several files.

    03/04/2026 is refused unless the column, others like it or `date_order` say which is the month.
    A year of two digits lies between 1969 and 2068.

    >>> import pandas as pd
    >>> from bankucb.tables.reader import read_table
    >>> table = read_table(pd.DataFrame({"sent": ["02/01/1970", "13/01/1970 6:00 PM"]}))
    >>> parse_moments(table.columns).seconds / DAY
    array([ 1.  , 12.75])
    """
    found = [_parse_one_file(part) for part in parts]
    for seconds, _, is_day, _ in found:  # a file of dates may spell each as a midnight
        is_day |= not np.nan_to_num(seconds % DAY).any()
    seconds, offsets, is_day, is_short = (np.concatenate(each) for each in zip(*found, strict=True))
    return Moments(seconds, offsets, is_day & (seconds % DAY == 0), is_short)


def day_text(seconds: float) -> str:
    """Return the ISO date of a time in seconds since 1970."""
    return str(np.datetime64(int(seconds // DAY), "D"))


def full_year(digits: str) -> int:
    """Return the year that two or four digits stand for.

    >>> full_year("85"), full_year("26"), full_year("0001")
    (1985, 2026, 1)
    """
    if len(digits) > 2:
        return int(digits)
    return FIRST_SHORT_YEAR + (int(digits) - FIRST_SHORT_YEAR) % 100


def date_fields(text: str, order: str) -> tuple[str, int, int] | None:
    """Return a date's year as it is written, its month and its day, or None for other text.

    >>> date_fields("03/04/85", "mdy"), date_fields("Monday, 25th of March 1985", "mdy")
    (('85', 3, 4), ('1985', 3, 25))
    """
    text = _WEEKDAY.sub("", text.casefold()).removesuffix(" at")
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, found.groups())
        return year, int(month), int(day)
    if found := YEAR_LAST.fullmatch(text):
        month, day = found.group(3, 1) if order == "dmy" else found.group(1, 3)
        return found[4], int(month), int(day)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or words[0] not in MONTH_NUMBERS or len(numbers) != 2:
        return None
    day, year = numbers
    if len(day) > 2 or int(day) > 31:
        day, year = year, day
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    return year, MONTH_NUMBERS[words[0]], int(day)


def day_number(year: str, month: int, day: int) -> int:
    """Return the days since 1970, or raise a ValueError if there is no such date."""
    # NumPy also has the years 0 and 10000, into which a zone can shift the first or the last day.
    return int(np.datetime64(f"{full_year(year):04}-{month:02}-{day:02}", "D").astype(np.int64))


def _parse_one_file(column: Column) -> tuple[Floats, Floats, Bools, Bools]:
    """Parse one file's dates into seconds since 1970, offsets from UTC, and two masks.

    The masks mark the cells with no time of day, and those with a year of two digits.
    """
    text = pc.utf8_trim_whitespace(column.text)
    if (iso := _as_iso(text)) is not None:
        is_day = ~pc.match_substring(text, ":").to_numpy()
        return *iso, is_day, np.zeros(len(text), bool)
    fields = pc.extract_regex(_plainly_spelt(text), _CLOCK).combine_chunks()

    def each(name: str, read: Callable[[list[str]], Sequence[object]]) -> Floats:
        spellings = fields.field(name).dictionary_encode()
        return np.array(read(spellings.dictionary.to_pylist()), float)[spellings.indices.to_numpy()]

    days, is_short = each("day", lambda spellings: _parse_days(spellings, column)).T
    hours, minutes, seconds = (
        each(name, lambda spellings: [int(digits or 0) for digits in spellings])
        for name in ("hours", "minutes", "seconds")
    )
    half = each("half", lambda found: [{"am": 0, "pm": 12}.get(x.lower(), np.nan) for x in found])
    hours = np.where(np.isnan(half), hours, hours % 12 + half)
    if (unread := np.isinf(days) | (hours > 24) | (minutes > 59)).any():
        raise InputError(f"{column.describe(int(unread.argmax()))}, which is not a date. {_FIX}")
    offsets = each("zone", lambda zones: list(map(_offset, zones)))
    is_day = pc.equal(fields.field("hours"), "").to_numpy(zero_copy_only=False)
    seconds += np.round(days * DAY) + hours * 3600 + minutes * 60
    return seconds, offsets, is_day, is_short.astype(bool)


def _as_iso(text: pa.ChunkedArray) -> tuple[Floats, Floats] | None:
    """Return the seconds and offsets of ISO dates, if all or none have a zone. This is quick."""

    def seconds(cells: pa.ChunkedArray, zone: str | None = None) -> Floats:
        kind, is_filled = pa.timestamp("us", zone), pc.not_equal(cells, "")
        cells[:100].filter(is_filled[:100]).cast(kind)  # failing on all of them is slow
        ticks = pc.if_else(is_filled, cells, None).cast(kind).cast(pa.int64())
        return np.where(is_filled.to_numpy(), ticks.fill_null(0).to_numpy() // 10**6, np.nan)

    with suppress(pa.ArrowInvalid):
        return seconds(text), np.full(len(text), np.nan)
    with suppress(pa.ArrowInvalid):
        universal = seconds(text, "UTC")
        local = seconds(pc.utf8_slice_codeunits(text, 0, len("2026-03-04T17:30:00")))
        return local, local - universal
    return None


def _plainly_spelt(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the cells with plain spaces, and with 5:00pm for 5 p.m."""
    any_pattern = "|".join(f"(?:{pattern})" for pattern in _RESPELLINGS)
    if not pc.any(pc.match_substring_regex(text, any_pattern)).as_py():
        return text
    for pattern, plain in _RESPELLINGS.items():
        text = pc.replace_substring_regex(text, pattern, plain)
    return pc.utf8_trim_whitespace(text)


def _parse_days(spellings: list[str], column: Column) -> list[tuple[float, bool]]:
    """Return, for each distinct date, its days since 1970 and whether its year has two digits."""
    texts = [_WEEKDAY.sub("", tidy(each).casefold()) for each in spellings]
    if column.origin.options.date_order is None:
        _check_year_is_last(texts, column)
    order = order_of(column, evidence_in(texts))
    return [_parse_day(text, order) for text in texts]


def _check_year_is_last(texts: list[str], column: Column) -> None:
    """Refuse dates such as 26-03-01 to 26-03-09, which would all be the same day of many years."""
    short = [found for text in texts if (found := YEAR_LAST.fullmatch(text)) and len(found[4]) == 2]
    firsts, lasts = ({int(found[place]) for found in short} for place in (1, 4))
    could_be_first = all(int(found[3]) <= 12 and 1 <= int(found[4]) <= 31 for found in short)
    if could_be_first and len(firsts) <= 2 < len(lasts) / 2:
        raise InputError(
            f"{describe_date(column, short[0][0])}, where the year could be first or last. Write "
            f"dates as 2026-03-04, or if it is last, set {column.origin.options.prefix}date_order."
        )


def _parse_day(text: str, order: str) -> tuple[float, bool]:
    """Return the days since 1970, and whether the year has two digits.

    A gap gives NaN, and what is no date gives inf.
    """
    if text in MISSING_IN_NUMBERS or _NO_DATE.fullmatch(text):
        return np.nan, False
    with suppress(ValueError, OverflowError):
        if fields := date_fields(text, order):
            return day_number(*fields), len(fields[0]) == 2
        number = float(text.replace(",", "."))
        if 30_000 < number < 80_000 or _LAST_SERIAL <= number <= _LAST_SERIAL + 1:
            return number - _SERIAL_OF_EPOCH, False
        if 6e8 < number < 4e9 or 6e11 < number < 4e12:  # Unix seconds, or milliseconds
            return number / (1 if number < 4e9 else 1000) / DAY, False
    return np.inf, False


def _offset(zone: str) -> float:
    """Return a zone's offset from UTC in seconds, or NaN if no zone is given."""
    if not zone[1:2].isdecimal():
        return 0 if zone else np.nan
    minutes = int(zone[1:3]) * 60 + int(zone[3:].lstrip(":") or 0)
    return 60 * (minutes if zone[0] == "+" else -minutes)
