"""Checks that the folder, its keys and the inputs still agree with the assigned waves."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bankucb._support.files import sha256_of
from bankucb._support.text import counted
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.folder.keys import FILE as KEYS
from bankucb.campaign.folder.keys import fixed_keys
from bankucb.campaign.folder.record import Entry
from bankucb.campaign.folder.store import Folder
from bankucb.errors import InputError
from bankucb.logs.assigned import SENT
from bankucb.logs.reading.fingerprints import cell_numbers, combined
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.options import FeatureKeys, LogOptions, OutcomeKeys
from bankucb.logs.reading.sources import named_sources, read_named_table
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.date_order import (
    YEAR_LAST,
    evidence_of,
    has_year_last,
    order_note,
)
from bankucb.tables.encoding.dates import DAY, date_fields, day_number, day_text
from bankucb.tables.options import DATE_ORDERS, ReadOptions, as_list
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import name_key, shown
from bankucb.warnings import BankucbWarning, LimitWarning, RepeatsWarning

# The two readings of a date lie at least 27 days apart, so only one can be this near to a day.
_MAX_CORRECTION_DAYS = 13


def with_recorded_dates(wave: RawTable, name: str, recorded: Sequence[int]) -> RawTable:
    """Return the wave with the dates of its column `name` in ISO form, if the record settles them.

    A spreadsheet may have saved 2026-01-05 as 1/5/2026. The dates are read in the order that gives
    the `recorded` days, whatever `date_order` says. Dates that the user has corrected are read as
    lying near those days, unless that key is set.
    """
    found = wave.named(name)
    if len(found) != 1 or not recorded or not has_year_last(found[0]):
        return wave
    column, declared = found[0], wave.origin.options.date_order
    cells = pc.unique(column.text).to_pylist()
    dates = list(dict.fromkeys(m[0] for cell in cells if (m := YEAR_LAST.match(cell.strip()))))
    readings = {order: days for order in DATE_ORDERS if (days := _read_days(dates, order))}
    orders = [order for order, days in readings.items() if _distance(days, recorded) == 0]
    # The record overrules what the reader may have noted from the other columns.
    notes = [note for note in wave.notes if not note.startswith(f"{shown(column.name)} in ")]
    if not orders and declared is None and evidence_of(column).ambiguous and len(readings) > 1:
        orders = [
            o for o, days in readings.items() if _distance(days, recorded) <= _MAX_CORRECTION_DAYS
        ]
        why = f"the wave was dated {day_text(recorded[0] * DAY)}"
        notes += [order_note(column, order, why) for order in orders]
    if not orders or readings[orders[0]] != readings[orders[-1]]:
        return wave
    restored = _with_iso_dates(column, cells, readings[orders[0]])
    columns = tuple(restored if each is column else each for each in wave.columns)
    wave = replace(wave, columns=columns, notes=tuple(notes))
    if declared is None:
        return _with_order_of(column, orders[0], wave) if len(orders) == 1 else wave
    if declared not in orders or _shows_other_order(wave, declared):
        return _without_declared_order(wave)
    return wave


def _read_days(dates: list[str], order: str) -> dict[str, int]:
    """Return each date's day since 1970, or nothing if any cannot be read in that order."""
    try:
        return {date: day_number(*f) for date in dates if (f := date_fields(date, order))}
    except ValueError:
        return {}


def _distance(days: dict[str, int], recorded: Sequence[int]) -> int:
    """Return the most days by which any date is off the nearest recorded one."""
    return max(int(np.abs(np.subtract(recorded, day)).min()) for day in days.values())


def _with_iso_dates(column: Column, cells: list[str], days: dict[str, int]) -> Column:
    """Return the column with those dates in ISO form. `cells` are its distinct cells."""
    written = {date: day_text(day * DAY) for date, day in days.items()}
    iso_cells = [YEAR_LAST.sub(lambda date: written.get(date[0], date[0]), cell) for cell in cells]
    which = pc.index_in(column.text, pa.array(cells, pa.string()))
    return replace(column, cells=pa.chunked_array([iso_cells], pa.string()).take(which))


def _with_order_of(sent: Column, order: str, wave: RawTable) -> RawTable:
    """Return the wave with its ambiguous date columns set to be read in the day-month `order`.

    That applies only to those that are written like the column of send dates, `sent`.
    """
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
    """Return whether any date in the wave can be read only in another order than `declared`."""
    return any(evidence_of(c).shown.keys() - {declared} for c in wave.columns if has_year_last(c))


def _without_declared_order(wave: RawTable) -> RawTable:
    """Return the wave's table set to ignore the user's day-month order, `date_order`.

    It is for a file that a spreadsheet has saved with its dates in another order.
    """
    origin = replace(wave.origin, options=replace(wave.origin.options, date_order=None))
    columns = tuple(replace(column, origin=origin) for column in wave.columns)
    return replace(wave, columns=columns, origin=origin)


def check_whole(folder: Folder, options: FeatureKeys, may_redraw: bool = False) -> Folder:
    """Return the folder, or raise InputError if the file of an assigned wave is missing.

    With accept=[unsent_wave], a missing last wave is dropped from the returned record instead.
    `may_redraw` says whether the error may advise that.
    """
    for path in (path for path in folder.waves if not path.exists()):
        is_last = path == folder.waves[-1]
        if is_last and options.accepts("unsent_wave"):
            return replace(folder, record=replace(folder.record, waves=folder.record.waves[:-1]))
        fix = ""
        if is_last and may_redraw:
            fix = f"\nIf it was never sent, set {options.to_accept('unsent_wave')} to draw it anew."
        raise InputError(
            f"{path} is missing, but that wave was assigned, and may have been sent. Put the file "
            f"back.{fix}"
        )
    return folder


def check_rows(folder: Folder, tables: Sequence[RawTable], options: FeatureKeys) -> None:
    """Refuse a wave that has lost or gained rows, as when it is saved with a filter on."""
    for table, wave in zip(tables, folder.record.waves, strict=True):
        if wave.rows not in (None, len(table)) and not options.accepts("changed_waves"):
            raise InputError(
                f"{table.origin.source} has {counted(len(table), 'row')}, but {wave.rows:,} "
                f"{'was' if wave.rows == 1 else 'were'} assigned. Keep them all, delivered or not: "
                "a choice of rows would bias the arms."
                f"\nIf the rest had to be erased, set {options.to_accept('changed_waves')}."
            )


def as_assigned(folder: Folder, tables: Sequence[RawTable], options: LogOptions) -> list[RawTable]:
    """Check the waves' rows, and return the waves with any reformatted send dates restored."""
    check_rows(folder, tables, options)
    name = options.column_of("sent") or SENT
    return [
        with_recorded_dates(table, name, wave.sent)
        for table, wave in zip(tables, folder.record.waves, strict=True)
    ]


def reread(path: Path, options: LogOptions) -> RawTable:
    """Read a file that bankucb wrote, ignoring the keys for the layout of the user's own files."""
    read = ReadOptions(
        encoding=options.encoding,
        decimal=options.decimal,
        date_order=options.date_order,
        missing=options.missing,
    )
    return read_named_table(path, read, [options.id or "arm"])


def check_unchanged(folder: Folder, keys: Mapping[str, Any], options: FeatureKeys) -> None:
    """Refuse keys under which the earlier waves would mean something else."""
    now, where = fixed_keys(keys), folder.path / KEYS
    known = {name_key(str(arm)) for arm in (*now["arms"], *as_list(keys.get("retired")))}
    for path, wave in zip(folder.waves, folder.record.waves, strict=True):
        for arm in (
            arm for arm in map(str, as_list(wave.keys.get("arms"))) if name_key(arm) not in known
        ):
            raise InputError(
                f"{path} was drawn with the arm {shown(arm)}, which is no longer in arms. Put it "
                f"back in {where}, or list it in retired there."
            )
    if not folder.waves or options.accepts("changed_keys"):
        return
    for key, was in folder.record.waves[-1].keys.items():
        is_new_id = key == "id" and was is None
        if key != "arms" and not is_new_id and name_key(str(was)) != name_key(str(now.get(key))):
            before, after = ("null" if each is None else each for each in (was, now.get(key)))
            raise InputError(
                f"{folder.waves[-1]} was assigned with {key}={before}, but now it is {after}. Put "
                f"it back in {where}.\nIf the change is a correction, and holds for the earlier "
                f"waves too, set {options.to_accept('changed_keys')}."
            )


def check_costs(folder: Folder, cost: Any) -> Sequence[BankucbWarning]:
    """Warn of the first wave that was assigned at other costs than `cost`."""
    now = as_recorded(cost).items()
    pairs = zip(folder.waves, folder.record.waves, strict=True)
    return [
        LimitWarning(
            f"{path} was assigned at other costs, but every wave is priced at the present ones. If "
            "the price did change, put each row's in a column, and name that in cost."
        )
        for path, wave in pairs
        if not wave.cost.items() <= now
    ][:1]


def outcomes_digest(keys: OutcomeKeys, sent: object) -> str:
    """Return a digest of the outcomes, by which to notice a command that is run twice.

    It is "" if there are no outcomes, or they cannot be read.
    """
    parts: list[object] = []
    with suppress(InputError, OSError):
        for _, source in named_sources(keys.outcomes, "outcomes"):
            if isinstance(source, Path):
                parts.append(sha256_of(source))
            else:
                columns = read_table(source).columns
                parts.append(int(combined(*(cell_numbers([c]) for c in columns)).sum()))
        if parts and keys.column_of("outcome_date"):  # then these dates decide which events count
            parts += [str(keys.as_of), str(sent)]
        return hashlib.sha256(repr(parts).encode()).hexdigest() if parts else ""
    return ""


def check_outcomes(folder: Folder, history: History, entry: Entry) -> None:
    """Raise InputError if the last wave has no outcomes of its own yet."""
    last, path, options = history.parts[-1], folder.waves[-1], history.options
    if last.waiting.all():
        why = f"No send of {path} is old enough to count. {history.outcomes.dating}"
        fix = "Wait for more outcomes"
    elif np.isnan(last.rewards).all():
        why = f"{path} is assigned, but has no outcome yet."
        fix = "Send it, and then fill in its reward column or give outcomes=orders.csv"
    elif entry.inputs and entry.inputs == folder.record.waves[-1].inputs:
        why = f"{path} was assigned from these very outcomes, so none of its own is in."
        fix = "Send it, and export the outcomes again"
    elif "reward" not in last.roles and not np.nan_to_num(last.rewards).any():
        why = f"{path} is assigned, but no event in {history.outcome} counts for it yet."
        fix = "Send it and export the outcomes again, or correct its send date"
    else:
        return
    raise InputError(
        f"{why}\n{fix}. To assign the next wave all the same, set "
        f"{options.to_accept('empty_waves')}."
    )


def assigned_before(batch: RawTable, tables: Sequence[RawTable], key: str, name: str | None) -> str:
    """Return a sentence on the batch's rows whose id or cluster is in `tables`, or else ""."""
    if name is None:
        return ""
    column = batch.find_named(key, name)
    earlier = [found[0] for table in tables if (found := table.named(name))]
    ends = np.cumsum([len(each.cells) for each in (column, *earlier)])
    new, *old = np.split(id_numbers([column, *earlier]), ends[:-1])
    if not (again := np.isin(new, np.concatenate([new[:0], *old]))).any():
        return ""
    first = int(again.argmax())
    where = next(c.origin.source for c, ids in zip(earlier, old, strict=True) if new[first] in ids)
    return (
        f"The {key} of {counted(int(again.sum()), 'row')} had been assigned before: "
        f"{column.describe(first)}, which is in {where}."
    )


def assigned_in_rollouts(
    folder: Folder, batch: RawTable, options: LogOptions, out: Path | None = None
) -> str:
    """Return a sentence on the batch's people who were, or may have been, in a rollout, or "".

    The rollout `out`, which is being replaced, does not count.
    """
    paths = [folder.find(name) for name in folder.record.rollouts]
    paths = [path for path in paths if out is None or path.resolve() != out.resolve()]
    if lost := [path for path in paths if not path.is_file()]:
        return f"The rollout {lost[0]} is missing, so some of these people may have been in it."
    return assigned_before(batch, [reread(path, options) for path in paths], "id", options.id)


def check_replaced(
    folder: Folder, out: Path, batch: RawTable, options: LogOptions
) -> list[BankucbWarning]:
    """Warn where a rollout replaces a recorded one that had other people."""
    is_recorded = out.resolve() in [folder.find(name).resolve() for name in folder.record.rollouts]
    if not (is_recorded and out.is_file() and options.id):
        return []
    with suppress(InputError):  # a file that cannot be read has nobody to remember
        columns = [table.find_named("id", options.id) for table in (batch, reread(out, options))]
        new, old = np.split(id_numbers(columns), [len(batch)])
        if count := int((~np.isin(old, new)).sum()):
            return [
                RepeatsWarning(
                    f"{out} replaces a rollout that had {counted(count, 'other row')}. If that was "
                    "sent, the campaign no longer knows of them, and could assign them again. Give "
                    "each rollout a file of its own."
                )
            ]
    return []
