"""Whether the folder, its keys and the inputs still agree with the waves that were assigned."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bankucb._support.files import sha256_of
from bankucb.campaign.costs import as_recorded
from bankucb.campaign.folder.keys import FILE as KEYS
from bankucb.campaign.folder.keys import fixed_keys
from bankucb.campaign.folder.record import Entry
from bankucb.campaign.folder.send_dates import with_recorded_dates
from bankucb.campaign.folder.store import Folder
from bankucb.errors import InputError
from bankucb.logs.assigned import SENT
from bankucb.logs.reading.fingerprints import cell_numbers, combined
from bankucb.logs.reading.history import History
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.options import FeatureKeys, LogOptions, OutcomeKeys
from bankucb.logs.reading.sources import named_sources, read_named_table
from bankucb.tables.columns import RawTable
from bankucb.tables.options import ReadOptions, as_list
from bankucb.tables.reader import read_table
from bankucb.tables.spelling import counted, name_key, shown
from bankucb.warnings import BankucbWarning, LimitWarning, RepeatsWarning


def check_whole(folder: Folder, options: FeatureKeys, may_redraw: bool = False) -> Folder:
    """Refuse a missing wave. The last may be forgotten, if the user says that it was never sent."""
    for path in (path for path in folder.waves if not path.exists()):
        is_last = path == folder.waves[-1]
        if is_last and options.accepts("unsent_wave"):
            return replace(folder, record=replace(folder.record, waves=folder.record.waves[:-1]))
        unsent = f"\nIf it was never sent, set {options.to_accept('unsent_wave')} to draw it anew."
        raise InputError(
            f"{path} is missing, but that wave was assigned, and may have been sent. Put the file "
            f"back.{unsent * (is_last and may_redraw)}"
        )
    return folder


def check_rows(folder: Folder, tables: Sequence[RawTable], options: FeatureKeys) -> None:
    """Refuse a wave that has lost or gained rows, as when it is saved with a filter on."""
    for table, wave in zip(tables, folder.record.waves, strict=True):
        if wave.rows not in (None, len(table)) and not options.accepts("changed_waves"):
            raise InputError(
                f"{table.origin.source} has {counted(len(table), 'row')}, but {wave.rows:,} were "
                "assigned. Keep them all, delivered or not: a choice of rows would bias the arms."
                f"\nIf the rest had to be erased, set {options.to_accept('changed_waves')}."
            )


def as_assigned(folder: Folder, tables: Sequence[RawTable], options: LogOptions) -> list[RawTable]:
    """Check the waves' rows, and return the waves with any respelt send dates as recorded."""
    check_rows(folder, tables, options)
    name = options.column_of("sent") or SENT
    return [
        with_recorded_dates(table, name, wave.sent)
        for table, wave in zip(tables, folder.record.waves, strict=True)
    ]


def reread(path: Path, options: LogOptions) -> RawTable:
    """Read a file that we wrote. The keys for the layout of the user's own files do not apply."""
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
    """Return a digest that is equal for a command run again on the same outcomes, if it has any."""
    said: list[object] = []
    with suppress(InputError, OSError):
        for _, source in named_sources(keys.outcomes, "outcomes"):
            if isinstance(source, Path):
                said.append(sha256_of(source))
            else:
                columns = read_table(source).columns
                said.append(int(combined(*(cell_numbers([c]) for c in columns)).sum()))
        if said and keys.column_of("outcome_date"):  # then dates say what counts
            said += [str(keys.as_of), str(sent)]
        return hashlib.sha256(repr(said).encode()).hexdigest() if said else ""
    return ""


def check_outcomes(folder: Folder, history: History, entry: Entry) -> None:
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
    """A sentence on the batch's rows whose id or cluster is in those tables, if there are any."""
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


def in_rollouts(
    folder: Folder, batch: RawTable, options: LogOptions, out: Path | None = None
) -> str:
    """Likewise for the campaign's rollouts, but for the one that is being replaced."""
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
