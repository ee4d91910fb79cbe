"""Which wave each row of a history belongs to, and which wave came first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Ints
from bankucb.errors import InputError
from bankucb.logs.assigned import WAVE
from bankucb.logs.reading.chronology import file_order, natural_key, time_order
from bankucb.logs.reading.options import LogOptions
from bankucb.logs.reading.parts import Part
from bankucb.tables.columns import Column
from bankucb.tables.encoding.categories import joined_text, parse_categories
from bankucb.tables.encoding.numeric import parse_numbers
from bankucb.tables.spelling import listed, name_key, value_key

_TIME_OF_DAY = r"[ T]\d\d?:\d\d.*$"
_MIDNIGHT = r"[ T]00:00(:00(\.0*)?)?(Z|\+00:?00)?$"
_FEWEST_ROWS_A_MOMENT = 20
_MANY_WAVES, _FEWEST_ROWS_A_WAVE = 100, 4


@dataclass(frozen=True, eq=False)
class Waves:
    by_part: list[Ints]  # each row's wave, counted from 0 in order of time
    names: tuple[str, ...]
    next_number: int
    notes: list[str]


def find_waves(parts: Sequence[Part], options: LogOptions) -> Waves:
    """A wave is a value of the user's column, or else of assigned_wave, or else a part."""
    names: list[str] = []
    notes: list[str] = []
    by_part = [np.full(len(part.arms), -1) for part in parts]
    columns = {i: column for i, part in enumerate(parts) if (column := part.role("wave"))}
    for is_ours in (False, True):  # an export precedes the waves that were assigned from it
        group = {
            i: c for i, c in columns.items() if (name_key(c.name) == name_key(WAVE)) == is_ours
        }
        if group:
            if not is_ours and not options.accepts("small_waves"):
                _check_sizes(list(group.values()), options)
            codes, labels = _labelled(list(group.values()), notes, may_be_blank=is_ours)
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
    files = [part.source for part in parts if part.table.sha256 and not part.role("wave")]
    if file_order(files) is None:
        notes.append("If that order is wrong, list the files from the oldest on, or number them.")
    return Waves(by_part, ordered, _next_number(parts, by_part, len(ordered)), notes)


def _check_sizes(parts: list[Column], options: LogOptions) -> None:
    """Arms are compared within a wave, which a counter or a Unix time would leave none to do."""
    parts = by_day_if_moments(parts, [])
    count, rows = pc.count_distinct(joined_text(parts)).as_py(), sum(len(p.cells) for p in parts)
    if count > max(_MANY_WAVES, rows / _FEWEST_ROWS_A_WAVE):
        raise InputError(
            f"columns.wave: {parts[0].name!r} makes {count:,} waves of {rows:,} rows, which leaves "
            "hardly any to compare within a wave.\nName a coarser column, such as the week, or "
            f"set {options.to_accept('small_waves')}."
        )


def _labelled(parts: list[Column], notes: list[str], may_be_blank: bool) -> tuple[Ints, list[str]]:
    """Each row's wave, or -1, and the waves' names in order of time."""
    parts = by_day_if_moments(parts, notes)
    found = parse_categories(parts)
    if not may_be_blank and (found.codes < 0).any():
        index = int((found.codes < 0).argmax())
        for part in parts:
            if index < len(part.cells):
                raise InputError(
                    f"{part.describe(index)}. Fill in its wave, or unset columns.wave."
                )
            index -= len(part.cells)
    codes, first_rows = np.unique(found.codes, return_index=True)
    as_met = [int(code) for code in codes[np.argsort(first_rows)] if code >= 0]
    if (ranks := time_order([found.names[code] for code in as_met])) is not None:
        order = [as_met[rank] for rank in ranks]
    elif (order := _as_declared(parts, found.names)) == []:
        order = as_met
        notes.append(
            f"The values of {parts[0].name!r} do not tell which wave came first, so they are taken "
            "in the order of the rows. If that is wrong, number them or give dates."
        )
    rank = np.append(np.argsort(order), -1)
    return rank[found.codes], [found.names[code] for code in order]


def by_day_if_moments(parts: list[Column], notes: list[str]) -> list[Column]:
    """A log may give each row a time of its own, and rows are compared within a wave."""

    def without(pattern: str) -> list[Column]:
        return [replace(p, cells=pc.replace_substring_regex(p.text, pattern, "")) for p in parts]

    if not any(
        re.search(_TIME_OF_DAY, str(cell)) for p in parts for cell in p.cells[:50].to_pylist()
    ):
        return parts
    distinct = sum(pc.count_distinct(part.cells).as_py() for part in parts)
    if distinct * _FEWEST_ROWS_A_MOMENT <= sum(len(part.cells) for part in parts):
        return without(_MIDNIGHT)
    notes.append(f"Each day of {parts[0].name!r} is taken as one wave.")
    return without(_TIME_OF_DAY)


def _as_declared(parts: Sequence[Column], names: list[str]) -> list[int]:
    """The order of a factor's levels, unless it is only that of the alphabet."""
    levels = list(dict.fromkeys(value_key(level) for part in parts for level in part.levels))
    codes = {value_key(name): code for code, name in enumerate(names)}
    if not codes.keys() <= set(levels) or levels in (
        sorted(levels),
        sorted(levels, key=natural_key),
    ):
        return []
    return [codes[level] for level in levels if level in codes]


def _with_whole_parts(parts: Sequence[Part], by_part: list[Ints], names: list[str]) -> list[int]:
    """Make a wave of each part's unlabelled rows. Return all the waves in order of time."""
    order = list(range(len(names)))
    # Files from before waves were numbered precede wave 3, whatever they are called.
    first = min((number for part in parts for number in _numbers(part)[:1]), default=1)
    numbered = [waves[waves >= 0] for p, waves in zip(parts, by_part, strict=True) if _numbers(p)]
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
            latest += place <= latest
            early += is_early
            waves[unlabelled] = len(names)
            names.append(part.source)
        latest = max(latest, np.argsort(order)[waves].max(initial=-1))
    return order


def _numbers(part: Part) -> list[int]:
    """The values of assigned_wave, from the lowest on."""
    column = part.logged(WAVE)
    values = np.unique(parse_numbers(column).values) if column else np.empty(0)
    return [int(value) for value in values[np.isfinite(values)]]


def _next_number(parts: Sequence[Part], by_part: list[Ints], count: int) -> int:
    """A rolling window holds fewer waves than there have been."""
    after = [
        numbers[-1] + count - 1 - int(waves.max())
        for part, waves in zip(parts, by_part, strict=True)
        if (numbers := _numbers(part))
    ]
    return max([count, *after]) + 1
