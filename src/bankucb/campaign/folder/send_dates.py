"""Reading a wave's send dates after a spreadsheet has saved 2026-01-05 as 1/5/2026."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.date_order import (
    YEAR_LAST,
    evidence_of,
    has_year_last,
    order_note,
)
from bankucb.tables.encoding.dates import DAY, date_fields, day_number, day_text
from bankucb.tables.options import DATE_ORDERS
from bankucb.tables.spelling import shown

# The two readings of a date lie at least 27 days apart, so only one can be this near to a day.
_MAX_CORRECTION = 13


def with_recorded_dates(wave: RawTable, name: str, recorded: Sequence[int]) -> RawTable:
    """Return the wave with the dates of its column `name` in ISO form, if the record settles them.

    They are read in the order that gives the `recorded` days, whatever `date_order` says. Dates
    that the user has corrected are read as lying near those days, unless that key is set.
    """
    found = wave.named(name)
    if len(found) != 1 or not recorded or not has_year_last(found[0]):
        return wave
    column, declared = found[0], wave.origin.options.date_order
    cells = pc.unique(column.text).to_pylist()
    dates = list(dict.fromkeys(m[0] for cell in cells if (m := YEAR_LAST.match(cell.strip()))))
    readings = {order: days for order in DATE_ORDERS if (days := _read(dates, order))}
    orders = [order for order, days in readings.items() if _distance(days, recorded) == 0]
    # The record overrules what the reader may have noted from the other columns.
    notes = [note for note in wave.notes if not note.startswith(f"{shown(column.name)} in ")]
    if not orders and declared is None and evidence_of(column).ambiguous and len(readings) > 1:
        orders = [o for o, days in readings.items() if _distance(days, recorded) <= _MAX_CORRECTION]
        why = f"the wave was dated {day_text(recorded[0] * DAY)}"
        notes += [order_note(column, order, why) for order in orders]
    if not orders or readings[orders[0]] != readings[orders[-1]]:
        return wave
    restored = _respelt(column, cells, readings[orders[0]])
    columns = tuple(restored if each is column else each for each in wave.columns)
    wave = replace(wave, columns=columns, notes=tuple(notes))
    if declared is None:
        return _with_order_of(column, orders[0], wave) if len(orders) == 1 else wave
    if declared not in orders or _shows_other_order(wave, declared):
        return _without_declared_order(wave)
    return wave


def _read(dates: list[str], order: str) -> dict[str, int]:
    """Return each date's day since 1970, or nothing if any cannot be read in that order."""
    try:
        return {date: day_number(*f) for date in dates if (f := date_fields(date, order))}
    except ValueError:
        return {}


def _distance(days: dict[str, int], recorded: Sequence[int]) -> int:
    """Return the most days by which any date is off the nearest recorded one."""
    return max(int(np.abs(np.subtract(recorded, day)).min()) for day in days.values())


def _respelt(column: Column, cells: list[str], days: dict[str, int]) -> Column:
    """Return the column with those dates in ISO form. `cells` are its distinct cells."""
    written = {date: day_text(day * DAY) for date, day in days.items()}
    respelt = [YEAR_LAST.sub(lambda date: written.get(date[0], date[0]), cell) for cell in cells]
    which = pc.index_in(column.text, pa.array(cells, pa.string()))
    return replace(column, cells=pa.chunked_array([respelt], pa.string()).take(which))


def _with_order_of(sent: Column, order: str, wave: RawTable) -> RawTable:
    """Return the wave with that order for the other dates that were respelt like those `sent`."""
    columns, notes, style = [], list(wave.notes), evidence_of(sent)
    for column in wave.columns:
        if column.date_order is None and has_year_last(column):
            own = evidence_of(column)
            if own.ambiguous and not own.shown and own.is_written_like(style):
                column = replace(column, date_order=order)
                notes.append(order_note(column, order, f"its column {shown(sent.name)} has it so"))
        columns.append(column)
    return replace(wave, columns=tuple(columns), notes=tuple(notes))


def _shows_other_order(wave: RawTable, declared: str) -> bool:
    return any(evidence_of(c).shown.keys() - {declared} for c in wave.columns if has_year_last(c))


def _without_declared_order(wave: RawTable) -> RawTable:
    """Return the wave without `date_order`, which its spreadsheet did not follow."""
    origin = replace(wave.origin, options=replace(wave.origin.options, date_order=None))
    columns = tuple(replace(column, origin=origin) for column in wave.columns)
    return replace(wave, columns=columns, origin=origin)
