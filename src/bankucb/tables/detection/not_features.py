"""Recognising identifiers and dates, which tell rows apart without describing them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.arrays import Floats
from bankucb.tables.spelling import MISSING_IN_NUMBERS, name_words, tidy

_ID_WORDS = {"id", "uid", "uuid", "guid", "identifier", "userid", "customerid", "rowid"}
_CODE_WORDS = {"zip", "zipcode", "postcode", "postal", "plz"}
_PHONE_WORDS = {"phone", "telephone", "tel", "mobile"}
_SERIAL_WORDS = {"no", "nr", "num", "number", "code", "key", "index", "idx", "row", "unnamed"}
_DATE_WORDS = {"date", "datetime", "timestamp", "datum", "fecha", "dob", "birthday", "epoch"}
_EVENT_WORDS = {"created", "updated", "signup", "joined", "ts"}
_EVENT_ENDINGS = {"time", "day", "at", "on", "since"}  # not in salary_at_hire or time_on_site

_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_HALF = r" ?[ap]\.? ?m\.?"
_ZONE = r" ?(?:z|[a-z]{3,4}|[+-]\d\d:?(?:\d\d)?)"
_TIME = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?(?:{_ZONE})*"
_DATES = (
    r"\d{4}([-/.])\d\d?\1\d\d?",
    r"\d\d?([-/.])\d\d?\2(?:\d{4}|\d\d)",
    r"(?:19|20)\d\d[-/](?:0\d|1[0-2])|\d\d?/(?:19|20)\d\d",
    rf"{_DAY}[ /-]?{_MONTH},?[ /-]?(?:\d{{4}}|\d\d)",
    rf"{_MONTH}(?:[ -]{_DAY},?[ -](?:\d{{4}}|\d\d)|[ -]\d{{4}})",
    r"\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]",
)
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{'|'.join(_DATES)})"
    rf"(?:(?:t|:|,? | at )(?:{_TIME}|\d\d?{_HALF}))?|{_TIME}"
)
_FAR_DATES = 2_958_465, 99_991_231, 10_101  # 9999-12-31 as a serial and as digits, and 00010101


def holds_dates(cells: pa.ChunkedArray) -> bool:
    """Return whether most cells look like dates or times, in any order of day and month."""
    filled = cells.filter(pc.not_equal(cells, "")) if _starts_with_blanks(cells) else cells
    sample = [tidy(cell).lower() for cell in filled.slice(0, 200).to_pylist()]
    given = [cell for cell in sample if cell not in MISSING_IN_NUMBERS]
    return sum(bool(_DATE.fullmatch(cell)) for cell in given) > len(given) / 2


def holds_date_numbers(name: str, values: Floats) -> bool:
    """Return whether a column named like a date holds day serials, yyyymmdd or Unix times."""
    words, ending = set(name_words(name)), set(name_words(name)[-1:])
    if not (words & (_DATE_WORDS | _EVENT_WORDS) or ending & _EVENT_ENDINGS):
        return False
    first_serial = 5_000 if words & _DATE_WORDS else 32_000
    spans = [(first_serial, 60_000), (19_000_101, 21_001_231), (6e8, 4e9), (6e11, 4e12)]
    near = values[~np.isin(values, _FAR_DATES)]
    return len(near) > 0 and any(low <= near.min() and near.max() <= high for low, high in spans)


def could_be_day_serials(values: Floats) -> bool:
    """Return whether these are all days from 2010 to 2035, as a spreadsheet counts them."""
    return bool(values.min() >= 40_179 and values.max() <= 49_674 and are_whole(values))


def is_named_as_identifier(name: str) -> bool:
    words = name_words(name)
    return bool(words) and (words[0] in _ID_WORDS or words[-1] in _ID_WORDS)


def is_named_as_code(name: str) -> bool:
    """Return whether the name is that of a postcode or phone number, which measure nothing."""
    words = [word for word in name_words(name) if word not in _SERIAL_WORDS]
    return bool(words) and (words[-1] in _CODE_WORDS or set(words) <= _PHONE_WORDS)


def holds_serial_numbers(name: str, values: Floats, zero_padded: bool) -> bool:
    """Return whether the values are whole numbers that identify the rows, and measure nothing."""
    count = len(values)
    if count < 5 or not are_whole(values):
        return False
    distinct = len(np.unique(values))
    words = name_words(name)
    named = bool(words) and (words[-1] in _SERIAL_WORDS or words[0] == "unnamed")
    if (named or zero_padded) and distinct >= 0.9 * count:
        return True
    low, high = values.min(), values.max()
    # Measurements on a range this short would have repeated about this many times.
    expected_repeats = count * count / (2 * (high - low + 1))
    same_long_length = count >= 20 and low >= 1e7 and len(f"{low:.0f}") == len(f"{high:.0f}")
    consecutive = high - low + 1 == count
    return distinct == count and bool(consecutive or expected_repeats > 20 or same_long_length)


def are_mostly_distinct(distinct: int, count: int) -> bool:
    """Return whether text repeats too little to be a category, as names and comments do."""
    return distinct == count >= 5 or distinct > max(20, count / 2)


def are_whole(values: Floats) -> bool:
    return all((part == np.floor(part)).all() for part in (values[:100], values))


def _starts_with_blanks(cells: pa.ChunkedArray) -> bool:
    return cells.slice(0, 200).to_pylist().count("") > 100
