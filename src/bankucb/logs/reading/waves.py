"""Finding which wave each row of a history belongs to, and which wave came first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb._support.text import listed
from bankucb.errors import InputError
from bankucb.logs.assigned import WAVE
from bankucb.logs.reading.chronology import natural_key, time_order
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part
from bankucb.tables.columns import Column, describe_cell
from bankucb.tables.detection.date_order import check_declared_order, evidence_in, evidence_of
from bankucb.tables.encoding.categories import joined_text, parse_categories
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import key_among, name_key
from bankucb.warnings import Remark, WaveOrderWarning

_BEFORE_TIME = "[T \xa0\u2000-\u200a\u202f\u3000]"
_TIME_OF_DAY = _BEFORE_TIME + r"\d\d?:\d\d.*$"
_MIDNIGHT = _BEFORE_TIME + r"00:00(:00(\.0*)?)?(Z|\+00:?00)?$"
_MIN_ROWS_PER_MOMENT = 20
_MANY_WAVES, _MIN_ROWS_PER_WAVE = 100, 4


@dataclass(frozen=True, eq=False)
class Waves:
    """Each row's wave, the waves' names from the oldest on, and the number of the next wave."""

    by_part: list[Ints]  # each row's wave, counted from 0 in order of time
    names: tuple[str, ...]
    next_number: int
    notes: list[Remark]


def find_waves(parts: Sequence[Part], options: LogOptions) -> Waves:
    """Return each row's wave, and the waves' names in order of time.

    A wave is a value of the column that the user named, or else of the column assigned_wave, or
    else a whole file.
    """
    names: list[str] = []
    notes: list[Remark] = []
    by_part = [np.full(len(part.arms), -1) for part in parts]
    columns = {i: column for i, part in enumerate(parts) if (column := part.role("wave"))}
    # The user's own column goes first, since an export precedes the waves assigned from it.
    for is_assigned_wave in (False, True):
        group = {
            i: c
            for i, c in columns.items()
            if (name_key(c.name) == name_key(WAVE)) == is_assigned_wave
        }
        if group:
            if not is_assigned_wave and not options.accepts("small_waves"):
                _check_sizes(list(group.values()), options)
            codes, labels = _labelled(list(group.values()), notes, may_be_blank=is_assigned_wave)
            ends = np.cumsum([len(column.cells) for column in group.values()])
            for i, own in zip(group, np.split(codes, ends[:-1]), strict=True):
                by_part[i] = np.where(own < 0, -1, own + len(names))
            names += labels
    order = _with_whole_parts(parts, by_part, names)
    rank = np.argsort(order)
    by_part = [rank[waves] for waves in by_part]
    ordered = tuple(names[wave] for wave in order)
    if len(ordered) > 1:
        shortened = ordered if len(ordered) <= 12 else (*ordered[:5], "...", *ordered[-5:])
        notes.append(f"{len(ordered):,} waves, oldest first: {listed(shortened)}.")
    return Waves(by_part, ordered, _next_number(parts, by_part, len(ordered)), notes)


def _check_sizes(parts: list[Column], options: LogOptions) -> None:
    """Raise InputError if the column makes waves too small to compare the arms within them.

    A counter or a Unix time would do that.
    """
    parts = by_day_if_moments(parts, [])
    count, rows = pc.count_distinct(joined_text(parts)).as_py(), sum(len(p.cells) for p in parts)
    if count > max(_MANY_WAVES, rows / _MIN_ROWS_PER_WAVE):
        raise InputError(
            f"columns.wave: {parts[0].name!r} makes {count:,} waves of {rows:,} rows, which leaves "
            "hardly any to compare within a wave.\nName a coarser column, such as the week, or "
            f"set {options.to_accept('small_waves')}."
        )


def _labelled(
    parts: list[Column], notes: list[Remark], may_be_blank: bool
) -> tuple[Ints, list[str]]:
    """Return each row's wave, or -1 for a blank, and the waves' names in order of time."""
    parts = by_day_if_moments(parts, notes)
    found = parse_categories(parts)
    if not may_be_blank and (found.codes < 0).any():
        cell = describe_cell(parts, int((found.codes < 0).argmax()))
        raise InputError(f"{cell}. Fill in its wave, or unset columns.wave.")
    codes, first_rows = np.unique(found.codes, return_index=True)
    as_met = [int(code) for code in codes[np.argsort(first_rows)] if code >= 0]
    named = time_order([found.names[code] for code in as_met], _date_order(parts))
    order = [as_met[rank] for rank in named.ranks]
    if not named.is_sure and (declared := _as_declared(parts, found.names)):
        order = declared
    elif not named.is_sure:
        fix = "number them or give dates such as 2026-03-04"
        if evidence_in(found.names).ambiguous:
            fix = f"set {parts[0].origin.options.prefix}date_order to dmy or mdy, or {fix}"
        notes.append(
            WaveOrderWarning(
                f"The values of {parts[0].name!r} do not tell which wave came first. They are read "
                f"as {listed([found.names[code] for code in order], 12)}, oldest first. To settle "
                f"it, {fix}."
            )
        )
    rank = np.append(np.argsort(order), -1)
    return rank[found.codes], [found.names[code] for code in order]


def _date_order(parts: Sequence[Column]) -> str | None:
    """Return the order of day and month that the user declared, or that other columns show."""
    if (declared := parts[0].origin.options.date_order) is not None:
        for part in parts:
            check_declared_order(part, evidence_of(part))
        return declared
    # What the column shows itself is left to `time_order`, since 26.01.02 may start with its year.
    orders = {part.date_order for part in parts} - {None}
    if len(orders) == 1 and not any(evidence_of(part).shown for part in parts):
        return orders.pop()
    return None


def by_day_if_moments(parts: list[Column], notes: list[Remark]) -> list[Column]:
    """Return a column of timestamps cut to their days, if few rows share each timestamp.

    A log may give each row a time of its own, but rows are compared within a wave. The cut is told
    in `notes`. Otherwise only a time of midnight is removed.
    """

    def without(pattern: str) -> list[Column]:
        return [replace(p, cells=pc.replace_substring_regex(p.text, pattern, "")) for p in parts]

    if not any(
        re.search(_TIME_OF_DAY, str(cell)) for p in parts for cell in p.cells[:50].to_pylist()
    ):
        return parts
    distinct = sum(pc.count_distinct(part.cells).as_py() for part in parts)
    if distinct * _MIN_ROWS_PER_MOMENT <= sum(len(part.cells) for part in parts):
        return without(_MIDNIGHT)
    notes.append(f"Each day of {parts[0].name!r} is taken as one wave.")
    return without(_TIME_OF_DAY)


def _as_declared(parts: Sequence[Column], names: list[str]) -> list[int]:
    """Return the indices of wave `names` in the order that the file declares for its categories.

    Returns [] if that is no guide: a name is undeclared, or the order is alphabetical, which says
    nothing about time.
    """
    key = key_among(names)
    levels = list(dict.fromkeys(key(level) for part in parts for level in part.levels))
    codes = {key(name): code for code, name in enumerate(names)}
    if not codes.keys() <= set(levels) or levels in (
        sorted(levels),
        sorted(levels, key=natural_key),
    ):
        return []
    return [codes[level] for level in levels if level in codes]


def _with_whole_parts(parts: Sequence[Part], by_part: list[Ints], names: list[str]) -> list[int]:
    """Make one wave of each file's rows that have none, and return all waves in order of time.

    `by_part` has each file's wave indices, with -1 for none. It and `names` are updated in place.
    """
    order = list(range(len(names)))
    # Older assigned files have no wave number. If the numbers start at 3, two such files precede.
    first = min((number for part in parts for number in _wave_numbers(part)[:1]), default=1)
    numbered = [
        waves[waves >= 0] for p, waves in zip(parts, by_part, strict=True) if _wave_numbers(p)
    ]
    first_numbered = min((int(waves.min()) for waves in numbered if len(waves)), default=None)
    early = 0
    latest = -1  # the place in `order` of the latest wave in the parts so far
    for part, waves in zip(parts, by_part, strict=True):
        if (unlabelled := waves < 0).any():
            is_early = part.was_assigned_here and early + 1 < first
            place = latest + 1
            if is_early and first_numbered is not None:
                place = order.index(first_numbered)
            order.insert(place, len(names))
            if place <= latest:
                latest += 1
            if is_early:
                early += 1
            waves[unlabelled] = len(names)
            names.append(part.source)
        latest = max(latest, np.argsort(order)[waves].max(initial=-1))
    return order


def _wave_numbers(part: Part) -> list[int]:
    """Return the distinct wave numbers that the `assign` command wrote in a file, sorted."""
    column = part.logged(WAVE)
    values = np.unique(parse_numbers(column).values) if column else np.empty(0)
    return [int(value) for value in values[np.isfinite(values)]]


def _next_number(parts: Sequence[Part], by_part: list[Ints], count: int) -> int:
    """Return the number of the next wave.

    It goes on from the numbers in the column assigned_wave, since a history of only the recent
    files holds fewer waves than there have been.
    """
    after = [
        numbers[-1] + count - 1 - int(waves.max())
        for part, waves in zip(parts, by_part, strict=True)
        if (numbers := _wave_numbers(part))
    ]
    return max([count, *after]) + 1
