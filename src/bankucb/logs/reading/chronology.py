"""Putting the names of waves, or of their files, in order of time."""

import os
import re
from collections.abc import Sequence
from datetime import date

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_YEAR_LAST = re.compile(r"(?<![\d/.-])(\d\d?)([-/._])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})([-/._])(\d\d?)\2(\d\d?)(?!\d)")
_RUN_TOGETHER = re.compile(r"(?<!\d)(\d\d)(\d\d)(20\d\d)(?!\d)")
_WEEK = re.compile(r"(?<![a-z])(week|wk|[ck]w)[ _-]?\d")
_CLOCK = re.compile(r"(?<!\d)(\d\d?)(:\d\d(?::\d\d)?) ?([ap])m\b")

Key = tuple[float, ...]


def time_order(names: Sequence[str]) -> list[int] | None:
    """The positions of `names` from the oldest on, or None if the names do not tell.

    Where 03/04 could be March or April, the reading that makes the campaign much shorter wins,
    or else the one that keeps the given order.

    >>> time_order(["wave10", "wave2", "wave1"])
    [2, 1, 0]
    >>> time_order(["Jan 2026", "Dec 2025"]), time_order(["spring", "autumn"])
    ([1, 0], None)
    """
    names = [_CLOCK.sub(_on_24_hours, name.casefold()) for name in names]
    names = [_RUN_TOGETHER.sub(r"\1-\2-\3", name) for name in names]
    if len(names) < 2:
        return list(range(len(names)))
    if all(_NUMBER.fullmatch(name) for name in names):
        return _ranked([(float(name),) for name in names])
    keys = _dates_with_the_year_last(names) or _numbers_in_one_pattern(names)
    return _ranked(keys) if keys else None


def file_order(paths: Sequence[str]) -> list[int] | None:
    """As `time_order`, whatever the files' formats."""
    return time_order(
        [re.sub(r"(\.[A-Za-z]\w{0,7}){1,2}$", "", os.path.normpath(p)) for p in paths]
    )


def natural_key(name: str) -> list[str]:
    """Sorts as the alphabet does, but with 10 after 2."""
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _ranked(keys: Sequence[Key]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def _on_24_hours(clock: re.Match[str]) -> str:
    return f"{int(clock[1]) % 12 + 12 * (clock[3] == 'p')}{clock[2]}"


def _dates_with_the_year_last(names: Sequence[str]) -> list[Key] | None:
    """A spreadsheet may have respelt the dates of some files, and left others as 2026-01-05."""
    found = [m for name in names if (m := _YEAR_FIRST.search(name) or _YEAR_LAST.search(name))]
    if len(found) < len(names) or all(match.re is _YEAR_FIRST for match in found):
        return None
    clocks = [tuple(map(int, re.findall(r"\d+", m.string[m.end() :]))) for m in found]
    readings: list[list[Key]] = []
    # Day first, month first, and with a year of two digits that may come first too.
    for places in ((4, 3, 1), (4, 1, 3), (1, 3, 4)):
        try:
            days = [_day(match, places) for match in found]
        except ValueError:
            continue
        readings.append([(day, *clock) for day, clock in zip(days, clocks, strict=True)])
    shortest = min((_span(keys) for keys in readings), default=0)

    def doubt(keys: list[Key]) -> tuple[bool, bool, float]:
        breaks_order = keys != sorted(keys) and not _are_sorted_as_text(names)
        return _span(keys) > 3 * shortest, breaks_order, _span(keys)

    return min(readings, key=doubt, default=None)


def _span(keys: list[Key]) -> float:
    return max(keys)[0] - min(keys)[0]


def _are_sorted_as_text(names: Sequence[str]) -> bool:
    """Then a program put them in that order, and it says nothing about time."""
    return list(names) in (sorted(names), sorted(names, key=natural_key))


def _day(match: re.Match[str], places: tuple[int, int, int]) -> int:
    year, month, day = map(int, match.group(*((1, 3, 4) if match.re is _YEAR_FIRST else places)))
    return date(year + 2000 * (year < 100), month, day).toordinal()


def _numbers_in_one_pattern(names: Sequence[str]) -> list[Key] | None:
    """Names that differ only in numbers and months, or that start with a count or a date."""
    tokens = [_TOKEN.findall(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", name)) for name in names]
    keys = []
    for alike in zip(*tokens, strict=False):
        if len(set(alike)) > 1 and not all(t.isdecimal() or t in _MONTH_NUMBERS for t in alike):
            break  # words such as "final" may follow what tells the time
        keys.append(alike)
    years = [alike for alike in keys if all(re.fullmatch(r"(19|20)\d\d", t) for t in alike)]
    months = [alike for alike in keys if all(t in _MONTH_NUMBERS for t in alike)]
    counts = [alike for alike in keys if all(t.isdecimal() and len(t) < 30 for t in alike)]
    numbers = [
        [_MONTH_NUMBERS.get(t) or int(t) for t in alike] for alike in years + months + counts
    ]
    if months and not years:
        numbers[0] = _across_new_year(numbers[0], 12)
    elif not years:
        varying = [each for each in numbers if len(set(each)) > 1]
        if len(varying) > 1 and max(map(max, varying)) <= 31:
            return None  # 30-11 and 07-12 could be day and month, or wave and part
        if varying and max(varying[0]) <= 53 and _WEEK.search(names[0]):
            numbers = [_across_new_year(varying[0], 53), *varying[1:]]
    ordered: list[Key] = list(zip(*numbers, strict=True))
    return ordered if len(set(ordered)) == len(names) else None


def _across_new_year(times: list[int], period: int) -> list[int]:
    """With no year given, January follows December unless that makes a long campaign of it."""
    distinct = sorted(set(times))
    pauses = [(time - distinct[i - 1]) % period for i, time in enumerate(distinct)]
    start = distinct[pauses.index(max(pauses))] if max(pauses) > period / 2 else distinct[0]
    return [(time - start) % period for time in times]
