"""Writing a plan as a campaign's folder, without losing anything of an earlier plan's there."""

import hashlib
import os
import tempfile
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from bankucb._support.arrays import Bools, Ints
from bankucb._support.files import check_writable, path_from, sha256_of, write_text
from bankucb._support.text import counted
from bankucb._support.transaction import Writer, change_files, locked, settle
from bankucb.campaign.assign.output import write_rows
from bankucb.campaign.consent import consent_names, with_opt_outs
from bankucb.campaign.folder import keys as keys_file
from bankucb.campaign.folder import record as record_file
from bankucb.campaign.folder.checks import reread
from bankucb.campaign.folder.people import edited_files, people_files
from bankucb.campaign.folder.record import Record, people_file, read_record
from bankucb.campaign.plan.people import People
from bankucb.campaign.plan.request import PlanRequest
from bankucb.campaign.spec import Spec
from bankucb.errors import InputError, SettingError
from bankucb.logs.assigned import SENT
from bankucb.logs.reading.sources import history_paths
from bankucb.tables.columns import RawTable
from bankucb.tables.options import as_list
from bankucb.warnings import FolderWarning

PAGE = "plan.html"


@dataclass(frozen=True, eq=False)
class Destination:
    """A folder that the plan may be written to."""

    path: Path
    people: People | None  # the list, with any opt-outs from the earlier plan's files
    has_opt_outs: bool = False  # whether those files had any
    seen: dict[str, str] = field(default_factory=dict)  # the SHA-256 of its files when checked
    warnings: list[FolderWarning] = field(default_factory=list)


def destination(request: PlanRequest, people: People | None) -> Destination:
    """Check that `output_dir` may be written, and return it with any opt-outs to keep.

    An earlier plan there is replaced, unless it has begun or was edited.
    """
    folder = check_writable(str(request.output_dir))
    if not folder.is_dir():
        return Destination(folder, people)
    settle(folder)
    settings = folder / keys_file.FILE
    with locked(folder) if settings.exists() else nullcontext():
        record, seen = _record_before_any_wave(folder), _hashes(folder)
        taken = [path for path in (settings, folder / PAGE, *people_files(folder)) if path.exists()]
        _refuse_inputs(request, folder, taken)
        edited = edited_files(folder, record)
        if people and not record.people and _match_the_list(edited, people.table):
            edited = []
        if not request.overwrite:
            _refuse_losses(folder, record, taken, edited)
        if not edited:
            return Destination(folder, people, seen=seen)
        count = 0
        if people and request.id is not None:
            tables = [reread(path, request) for path in edited]
            table, count = with_opt_outs(
                people.table, tables, request.id, consent_names(request.eligible)
            )
            people = replace(people, table=table)
    kept = (
        f"The new plan keeps {counted(count, 'opt-out')} from there. Any other edit"
        if count
        else "Any edit there"
    )
    warning = FolderWarning(f"{edited[0]} is replaced. {kept}, such as a removed row, is lost.")
    return Destination(folder, people, bool(count), seen, [warning])


def _record_before_any_wave(folder: Path) -> Record:
    """Return the folder's record. Raise SettingError if it has a wave or a rollout."""
    record, _ = read_record(folder)
    if record.waves or record.rollouts:
        raise SettingError(
            f"output_dir={folder} holds waves that may have been sent. A new plan would split the "
            "people anew: choose another folder."
        )
    return record


def _refuse_inputs(request: PlanRequest, folder: Path, taken: list[Path]) -> None:
    """Raise SettingError if writing the plan would overwrite its list of people or its history."""
    inputs = history_paths(request.history)
    inputs += history_paths(request.people, "people") if request.size is None else []
    for path in (p for p in taken if any(each.exists() and p.samefile(each) for each in inputs)):
        raise SettingError(
            f"output_dir={folder}: {path} is also an input, which would be lost. Choose another."
        )


def _refuse_losses(folder: Path, record: Record, taken: list[Path], edited: list[Path]) -> None:
    """Raise SettingError if a new plan would replace a file that the user wrote or edited."""
    settings, fix = folder / keys_file.FILE, "Choose another folder, or set overwrite=true"
    if settings.exists() and sha256_of(settings) != record.as_planned:
        lost = f"an edited {settings.name}, which"
    elif taken and record.was_lost:
        lost = f"a {taken[0].name}, which"
    elif edited:
        lost = f"{edited[0].name}, with edits or opt-outs that"
        fix = "Make them in the list too, and set overwrite=true; or choose another folder"
    else:
        return
    raise SettingError(f"output_dir={folder} holds {lost} would be lost. {fix}.")


def _match_the_list(files: list[Path], table: RawTable) -> bool:
    """Return whether the files together hold exactly the rows of `table`, in any order.

    That shows them to be unedited in an older folder, which recorded no hashes.
    """
    lines = [line for path in files for line in path.read_bytes().splitlines()[1:]]
    with tempfile.TemporaryDirectory() as scratch:
        write_rows(whole := Path(scratch, "list.csv"), table, {}, overwrite=True)
        return sorted(lines) == sorted(whole.read_bytes().splitlines()[1:])


def _hashes(folder: Path) -> dict[str, str]:
    paths = (folder / keys_file.FILE, folder / record_file.FILE, *people_files(folder))
    return {path.name: sha256_of(path) for path in paths if path.exists()}


def write_folder(
    target: Destination, spec: Spec, sizes: list[int], page: str, waves: Ints | None
) -> None:
    """Write the plan in place of any earlier one, whole or not at all."""
    folder, people = target.path, target.people
    spec = _as_remembered(spec, people, folder)
    text, hashes = keys_file.as_text(spec), []
    source = None
    if people and people.table.sha256:  # a frame has none
        source = path_from(folder, people.table.origin.source), people.table.sha256

    def write_people(path: Path, table: RawTable, rows: Bools) -> None:
        write_rows(path, table.keep_rows(rows), {}, overwrite=True)
        hashes.append("" if target.has_opt_outs else sha256_of(path))

    def write_record(path: Path) -> None:
        Record(
            sizes=tuple(sizes),
            has_list=people is not None,
            as_planned=hashlib.sha256(text.encode()).hexdigest(),
            source=source,
            people=tuple(hashes),
            planned_keys=keys_file.set_keys(spec),
        ).save(path)

    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        if _hashes(folder) != target.seen:
            raise InputError(f"{folder} was changed while this plan was made. Plan again.")
        changes: dict[Path, Writer | None] = dict.fromkeys(people_files(folder))
        if people is not None and waves is not None:
            for wave in range(len(sizes)):
                write = partial(write_people, table=people.table, rows=waves == wave)
                changes[people_file(folder, wave + 1)] = write
        changes[folder / PAGE] = partial(write_text, text=page)
        changes[folder / record_file.FILE] = write_record
        # The settings go last, because they mark the folder as a campaign.
        changes[folder / keys_file.FILE] = partial(write_text, text=text)
        change_files(folder, changes)


def _as_remembered(spec: Spec, people: People | None, folder: Path) -> Spec:
    """Return the settings to save in campaign.yaml, with paths relative to the folder.

    They gain the name of the send-date column, and the columns that the list stores as categories.
    """
    sent = people.sent if people else spec.column_of("sent") or SENT
    categorical = as_list(spec.categorical)
    if people:  # CSV would forget that these numbers are categories
        declared = [c.name for c in people.table.columns if c.declared == "category"]
        others = {*as_list(spec.drop), spec.id, spec.cluster}
        categorical += [name for name in declared if name not in others]
    return replace(
        spec,
        columns=spec.column_names | {"sent": sent},
        categorical=list(dict.fromkeys(categorical)) or None,
        outcomes=None if spec.outcomes is None else _from_folder(spec.outcomes, folder),
    )


def _from_folder(outcomes: Any, folder: Path) -> list[str] | str:
    """Return the paths in `outcomes`, relative to the folder."""
    each = list(outcomes) if isinstance(outcomes, list | tuple) else [outcomes]
    if not all(isinstance(path, str | os.PathLike) for path in each):
        raise SettingError("outcomes must name files here. Give a frame to assign and evaluate.")
    paths = [path_from(folder, os.path.expanduser(path)) for path in each]
    return paths if len(paths) > 1 else paths[0]
