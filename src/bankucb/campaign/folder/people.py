"""The files of people in a campaign's folder, and keeping their consent up to date.

People may opt out in those files, or in a newer export of the list. A no in either is a no.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bankucb._support.arrays import Bools
from bankucb._support.files import sha256_of
from bankucb._support.text import counted
from bankucb.campaign.consent import ConsentNames, with_opt_outs
from bankucb.campaign.folder.checks import reread
from bankucb.campaign.folder.record import Record, numbered_files, people_file
from bankucb.campaign.folder.store import Folder
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.ids import id_numbers
from bankucb.logs.reading.options import LogOptions, to_type
from bankucb.tables.columns import RawTable
from bankucb.warnings import BankucbWarning, FolderWarning, LimitWarning, Remark

MIN_EXPORT_SHARE = 0.5  # a batch with this share of the planned people may be a full export


@dataclass(frozen=True, eq=False)
class WavePeople:
    """The people of the next wave, after matching the user's batch with the people files."""

    batch: RawTable  # the wave's people, with every opt-out
    number: int | None = None  # of the people file whose place it takes
    is_export: bool = False  # whether it came as a newer export of the whole list
    lacks_people: bool = False  # whether that export lacks some who are yet to be assigned
    has_new_opt_outs: bool = False  # whether `batch` has any that the user's batch lacked
    files: dict[Path, RawTable] = field(default_factory=dict)  # people files with new opt-outs
    notes: list[Remark] = field(default_factory=list)


def next_people(folder: Folder) -> int:
    """Return the number of the file that holds the next wave's people."""
    record = folder.record
    if not record.has_list:
        sizes = record.sizes[len(record.waves) :]
        size = f", of whom the plan wants {sizes[0]:,}" if sizes else ""
        raise SettingError(
            f"{folder.path} was planned without a list. Name this wave's people{size}: "
            "batch=next.csv."
        )
    number = 1 + max((wave.people or 0 for wave in record.waves), default=0)
    if number > max(len(record.sizes), numbered_files(folder.path, "people")):
        waves = "its only wave is" if number == 2 else f"all {counted(number - 1, 'wave')} are"
        raise InputError(
            f"The list of {folder.path} is used up: {waves} assigned. Run bankucb-evaluate, and "
            "then roll its rule out.\nTo go on past the plan, name more people: batch=more.csv."
        )
    if not (path := people_file(folder.path, number)).exists():
        raise InputError(f"{path} is missing, which holds the next wave's people. Put it back.")
    return number


def people_files(folder: Path) -> list[Path]:
    """Return the people files that are there, in order."""
    paths = (people_file(folder, n + 1) for n in range(numbered_files(folder, "people")))
    return [path for path in paths if path.exists()]


def edited_files(folder: Path, record: Record) -> list[Path]:
    """Return the people files that were edited, or hold opt-outs that the list lacks.

    An earlier release's record has no digests, so then all the files are returned.
    """
    planned = {people_file(folder, n): sha256 for n, sha256 in enumerate(record.people, 1)}
    return [path for path in people_files(folder) if sha256_of(path) != planned.get(path)]


def check_size(folder: Folder, number: int, people: RawTable) -> list[BankucbWarning]:
    """Warn of a people file that has fewer rows than were planned."""
    sizes = folder.record.sizes
    if number > len(sizes) or len(people) >= sizes[number - 1]:
        return []
    return [
        FolderWarning(
            f"{people.origin.source} has {counted(len(people), 'row')}, but {sizes[number - 1]:,} "
            "were planned, and the others will be in no wave. Unless you took them out, the file "
            "is cut off: restore a copy."
        )
    ]


def check_list(folder: Folder, people: Path) -> list[BankucbWarning]:
    """Warn if the list has changed since it was last read, or cannot be seen."""
    if folder.record.source is None:
        return []
    name, sha256 = folder.record.source
    if not (source := folder.find(name)).is_file():
        state = "cannot be found, so there is no telling whether it has changed,"
    elif sha256_of(source) != sha256:
        state = "has changed since the plan,"
    else:
        return []
    return [
        LimitWarning(
            f"The list {source} {state} and consent is read from {people}. If anybody may have "
            "opted out since, mark them in that file, or give a newer export of the list: "
            f"{to_type('batch', 'FILE')}."
        )
    ]


def match_batch(
    folder: Folder, batch: RawTable, options: LogOptions, consent: ConsentNames
) -> WavePeople:
    """Return the next wave's people, by matching the user's batch with the folder's planned lists.

    The batch may be the next wave's own people, a newer export of the whole list, or other people.
    An opt-out in either the batch or those lists is copied to the other.
    """
    if options.id is None or not folder.record.has_list:
        return WavePeople(batch, notes=_check_unmatched(folder, batch, consent))
    tables = {path: reread(path, options) for path in people_files(folder.path)}
    tables = {path: table for path, table in tables.items() if table.named(options.id)}
    ids = id_numbers([table.find_named("id", options.id) for table in (batch, *tables.values())])
    own, *others = np.split(ids, np.cumsum([len(batch), *map(len, tables.values())])[:-1])
    planned = dict(zip(tables, others, strict=True))
    wave, number, is_export, n_gone, notes = batch, None, False, 0, list[Remark]()
    with suppress(InputError):  # the list may be used up
        number = next_people(folder)
    if number is not None and (path := people_file(folder.path, number)) in tables:
        is_next = np.isin(own, planned[path])
        found = [np.isin(each, own) for each in others]
        # Where repeats are allowed, the whole list may well be meant as one wave.
        is_export = len(tables) > 1 and _is_whole_list(found) and not options.accepts("repeats")
        if is_export:
            wave = _part_of_export(
                batch, is_next, tables[path], np.isin(planned[path], own), consent
            )
            n_gone = sum(int((~each).sum()) for each in found[[*tables].index(path) :])
            notes += [
                *_describe_export(batch, wave, path, n_gone),
                *check_size(folder, number, tables[path]),
            ]
        elif not is_next.all():
            number = None
    wave, n_marked = with_opt_outs(wave, [*tables.values(), batch], options.id, consent)
    updated = {
        path: with_opt_outs(table, [batch], options.id, consent) for path, table in tables.items()
    }
    files = {path: table for path, (table, count) in updated.items() if count}
    if n_marked:
        notes.append(
            f"A no in either file holds, which makes {counted(n_marked, 'more row')} a no."
        )
    if files:
        count = counted(sum(count for _, count in updated.values()), "new opt-out")
        notes.append(f"Marked {count} in the campaign's people files too, for later waves.")
    return WavePeople(wave, number, is_export, bool(n_gone), bool(n_marked), files, notes)


def _is_whole_list(found: list[Bools]) -> bool:
    """Return whether a batch has people of every wave, and most of them. `found` is by wave."""
    return all(map(np.any, found)) and bool(np.concatenate(found).mean() >= MIN_EXPORT_SHARE)


def _part_of_export(
    export: RawTable, is_next: Bools, planned: RawTable, is_listed: Bools, consent: ConsentNames
) -> RawTable:
    """Return the next wave's people from a newer export of the whole list.

    If the export lacks some columns of the wave's `planned` file, and that has the columns of
    consent, return that file's rows for those who are still in the export.
    """
    for arm, (name, *_) in consent.items():
        export.find_named(f"eligible.{arm}", name)
    has_all = all(export.named(column.name) for column in planned.columns)
    if has_all or not all(planned.named(name) for name, *_ in consent.values()):
        return export.keep_rows(is_next)
    return planned.keep_rows(is_listed)


def _describe_export(export: RawTable, wave: RawTable, planned: Path, n_gone: int) -> list[Remark]:
    source = export.origin.source
    notes: list[Remark] = [
        f"{source} is taken as a newer export of the list. This wave has its "
        f"{counted(len(wave), 'row')} for the people of {planned}."
    ]
    if n_gone:
        notes.append(
            LimitWarning(
                f"{source} lacks {n_gone:,} of the people who were still to be assigned. This wave "
                "leaves them out, but a later one does so only if it is given the export too."
            )
        )
    return notes


def with_marked_opt_outs(
    folder: Folder, batch: RawTable, options: LogOptions, consent: ConsentNames
) -> tuple[RawTable, list[Remark]]:
    """Return a rollout's list with the opt-outs that were marked in the people files."""
    if options.id is None or not consent:
        return batch, _check_unmatched(folder, batch, consent)
    edited = [reread(path, options) for path in edited_files(folder.path, folder.record)]
    marked, count = with_opt_outs(batch, edited, options.id, consent)
    if not count:
        return batch, []
    warning = LimitWarning(
        f"For {counted(count, 'row')} with a yes in {batch.origin.source}, the people files in "
        f"{folder.path} have a no, which holds. If they have agreed since, correct it there."
    )
    return marked, [warning]


def _check_unmatched(folder: Folder, batch: RawTable, consent: ConsentNames) -> list[Remark]:
    """Warn of edited people files whose opt-outs cannot be matched to a batch without an id."""
    edited = edited_files(folder.path, folder.record) if consent and folder.record.people else []
    if not (others := [path for path in edited if sha256_of(path) != batch.sha256]):
        return []
    return [
        LimitWarning(
            f"{others[0]} was edited, but without id its opt-outs cannot be found in "
            f"{batch.origin.source}. Mark them there too, or name the column of people: "
            f"{to_type('id', 'COLUMN')}."
        )
    ]
