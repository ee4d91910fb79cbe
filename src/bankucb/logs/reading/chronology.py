"""Putting the names of waves, or of their files, in order of time."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from bankucb.tables.encoding.dates import MONTH_NUMBERS, date_fields, day_number

_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_YEAR_LAST = re.compile(r"(?<![\d/.-])(\d\d?)([-/._])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})([-/._])(\d\d?)\2(\d\d?)(?!\d)")
_RUN_TOGETHER = re.compile(r"(?<!\d)(\d\d)(\d\d)(20\d\d)(?!\d)")
_WEEK = re.compile(r"(?<![a-z])(week|wk|[ck]w)[ _-]?\d")
_CLOCK = re.compile(r"(?<!\d)(\d\d?)(:\d\d(?::\d\d)?)?\s*([ap])\.?\s?m\b\.?")
# The groups of _YEAR_LAST that hold the year, the month and the day.
_PLACES = {"dmy": (4, 3, 1), "mdy": (4, 1, 3), "ymd": (1, 3, 4)}

Key = tuple[float, ...]


@dataclass(frozen=True)
class Order:
    """An order of names in time, and whether the names leave no doubt of it."""

    ranks: list[int]  # the names' positions, from the oldest on
    is_sure: bool = True


def time_order(names: Sequence[str], date_order: str | None = None) -> Order:
    """Return the order in time that the names suggest, or else the one that they are given in.

    Where 03/04 could be March or April, or a year could begin at several months, the reading that
    makes the campaign much shorter is sure. Otherwise one that keeps the given order is preferred.
    A `date_order`, dmy or mdy, leaves only one reading of 03/04.

    >>> time_order(["wave10", "wave2", "wave1"])
    Order(ranks=[2, 1, 0], is_sure=True)
    >>> time_order(["Jan 2026", "Dec 2025"]).ranks, time_order(["spring", "autumn"]).is_sure
    ([1, 0], False)
    """
    is_given_order_meant = not _are_sorted_as_text(names)
    names = [_CLOCK.sub(_on_24_hours, name.casefold()) for name in names]
    names = [_RUN_TOGETHER.sub(r"\1-\2-\3", name) for name in names]
    as_given = list(range(len(names)))
    if len(names) < 2:
        return Order(as_given)
    if all(_NUMBER.fullmatch(name) for name in names):
        readings: list[list[Key]] = [[(float(name),) for name in names]]
        if len(set(readings[0])) < len(names):  # 2.1 and 2.10 are versions
            readings = _numbers_in_one_pattern([name.replace(".", " ") for name in names], True)
    else:
        readings = (
            _dates_with_the_year_last(names, date_order)
            or _dates_with_named_months(names)
            or _numbers_in_one_pattern(names)
        )
    orders = [sorted(as_given, key=keys.__getitem__) for keys in readings]
    if not orders:
        return Order(as_given, False)
    ranks = as_given if is_given_order_meant and as_given in orders else orders[0]
    return Order(ranks, all(order == ranks for order in orders))


def file_order(paths: Sequence[str]) -> Order:
    """Return the `time_order` of files, ignoring their extensions."""
    return time_order(
        [re.sub(r"(\.[A-Za-z]\w{0,7}){1,2}$", "", os.path.normpath(p)) for p in paths]
    )


def natural_key(name: str) -> list[str]:
    """Return a key that sorts names alphabetically, but with 10 after 2."""
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _on_24_hours(clock: re.Match[str]) -> str:
    """Rewrite a matched time such as 1:30 pm as 13:30."""
    hour = int(clock[1]) % 12 + (12 if clock[3] == "p" else 0)
    return f"{hour}{clock[2] or ':00'}"


def _dates_with_the_year_last(names: Sequence[str], date_order: str | None) -> list[list[Key]]:
    """Return sort keys for names with dates such as 03/04/2026, for each likely order of fields.

    The order that spans the fewest days comes first. A spreadsheet may have respelt the dates of
    some files, and left others as 2026-01-05.
    """
    found = [m for name in names if (m := _YEAR_FIRST.search(name) or _YEAR_LAST.search(name))]
    if len(found) < len(names) or all(match.re is _YEAR_FIRST for match in found):
        return []
    clocks = [tuple(map(int, re.findall(r"\d+", m.string[m.end() :]))) for m in found]
    readings: list[list[Key]] = []
    # Day first, month first, and with a year of two digits that may come first too.
    for places in [_PLACES[date_order]] if date_order else _PLACES.values():
        try:
            days = [_day(match, places) for match in found]
        except ValueError:
            continue
        readings.append([(day, *clock) for day, clock in zip(days, clocks, strict=True)])
    shortest = min((_span(keys) for keys in readings), default=0)
    return sorted((keys for keys in readings if _span(keys) <= 3 * shortest), key=_span)


def _dates_with_named_months(names: Sequence[str]) -> list[list[Key]]:
    """Return sort keys for names that are all dates such as 25-Mar-26, or else an empty list.

    The keys come as a list within a list, since such dates can be read in only one way.
    """
    fields = [found for name in names if (found := date_fields(name, "dmy"))]
    if len(fields) < len(names) or not all(re.search("[a-z]", name) for name in names):
        return []
    try:
        return [[(day_number(*each),) for each in fields]]
    except ValueError:
        return []


def _span(keys: list[Key]) -> float:
    """Return the days from the earliest to the latest of these keys, which start with a day."""
    return max(keys)[0] - min(keys)[0]


def _are_sorted_as_text(names: Sequence[str]) -> bool:
    """Return whether the names are sorted as by a program, so their order says nothing of time."""
    return list(names) in (sorted(names), sorted(names, key=natural_key))


def _day(match: re.Match[str], places: tuple[int, int, int]) -> int:
    """Return a matched date's day number. `places` are the groups of its year, month and day."""
    year, month, day = match.group(*(_PLACES["ymd"] if match.re is _YEAR_FIRST else places))
    return day_number(year, int(month), int(day))


def _numbers_in_one_pattern(names: Sequence[str], are_parts: bool = False) -> list[list[Key]]:
    """Return keys that sort names such as wave2 and wave10 in time, by their numbers or months.

    There is a list of keys for each plausible way to read the names, and none if they cannot be
    ordered. Other words may differ too, after a leading count or date. `are_parts` says that the
    numbers are the parts of a version, and so no day and month.
    """
    tokens = [_TOKEN.findall(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", name)) for name in names]
    keys = []
    for alike in zip(*tokens, strict=False):
        if len(set(alike)) > 1 and not all(t.isdecimal() or t in MONTH_NUMBERS for t in alike):
            break  # words such as "final" may follow what tells the time
        keys.append(alike)
    years = [alike for alike in keys if all(re.fullmatch(r"(19|20)\d\d", t) for t in alike)]
    months = [alike for alike in keys if all(t in MONTH_NUMBERS for t in alike)]
    counts = [alike for alike in keys if all(t.isdecimal() and len(t) < 30 for t in alike)]
    numbers = [[MONTH_NUMBERS.get(t) or int(t) for t in alike] for alike in years + months + counts]
    readings = [numbers]
    if months and not years:
        readings = [[times, *numbers[1:]] for times in _across_new_year(numbers[0], 12)]
    elif not years:
        varying = [each for each in numbers if len(set(each)) > 1]
        if len(varying) > 1 and max(map(max, varying)) <= 31 and not are_parts:
            return []  # 30-11 and 07-12 could be day and month, or wave and part
        if varying and max(varying[0]) <= 53 and _WEEK.search(names[0]):
            readings = [[times, *varying[1:]] for times in _across_new_year(varying[0], 53)]
    ordered: list[list[Key]] = [list(zip(*each, strict=True)) for each in readings]
    return ordered if len(set(ordered[0])) == len(names) else []


def _across_new_year(times: list[int], period: int) -> list[list[int]]:
    """Return months or weeks counted from the campaign's start, for each start that is plausible.

    With no year given, a campaign is taken to begin after its longest pause. A short pause is no
    proof, and then every start is returned.
    """
    distinct = sorted(set(times))
    pauses = {time: (time - distinct[i - 1]) % period for i, time in enumerate(distinct)}
    starts = sorted(pauses, key=lambda time: -pauses[time])
    longest = pauses[starts[0]]
    is_plain = starts[0] == distinct[0] and list(pauses.values()).count(longest) == 1
    # Weeks may also be counted from the campaign's start, and go on past a year.
    is_count = period > 12 and distinct[0] <= 1 and longest <= 1
    is_sure = longest > period / 2 or is_plain or is_count
    return [
        [(time - start) % period for time in times] for start in starts[: 1 if is_sure else None]
    ]
