"""Writing a plan as a campaign's folder."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from bankucb._support.arrays import Ints
from bankucb._support.files import check_writable, sha256_of, write_text
from bankucb.campaign.assign.output import write_rows
from bankucb.campaign.assign.sending import SENT
from bankucb.campaign.folder import keys as keys_file
from bankucb.campaign.folder import record as record_file
from bankucb.campaign.folder.record import Record, numbered_files, people_file, read_record
from bankucb.campaign.plan.people import People
from bankucb.campaign.plan.request import PlanRequest
from bankucb.campaign.spec import Spec
from bankucb.errors import SettingError
from bankucb.logs.reading.sources import history_paths
from bankucb.tables.options import as_list

PAGE = "plan.html"


def checked_folder(request: PlanRequest) -> Path:
    """An earlier plan is replaced, unless it has begun or was edited."""
    folder = check_writable(str(request.output_dir))
    if not folder.is_dir():
        return folder
    record, settings = read_record(folder), folder / keys_file.FILE
    if record.waves or record.rollouts:
        raise SettingError(
            f"output_dir={folder} holds waves that may have been sent. A new plan would split the "
            "people anew: choose another folder."
        )
    is_ours = (folder / record_file.FILE).exists()
    lists = [people_file(folder, n + 1) for n in range(numbered_files(folder, "people"))]
    taken = [path for path in (settings, folder / PAGE, *lists) if path.exists()]
    inputs = history_paths(request.history)
    inputs += history_paths(request.people, "people") if request.size is None else []
    for path in (p for p in taken if any(each.exists() and p.samefile(each) for each in inputs)):
        raise SettingError(
            f"output_dir={folder}: {path} is also an input, which would be lost. Choose another."
        )
    is_edited = settings.exists() and sha256_of(settings) != record.as_planned
    if taken and (is_edited or not is_ours) and not request.overwrite:
        raise SettingError(
            f"output_dir={folder} holds {'an edited' if is_edited else 'a'} {taken[0].name}, which "
            "would be lost. Choose another folder, or set overwrite=true."
        )
    return folder


def write_folder(
    folder: Path, spec: Spec, sizes: list[int], page: str, people: People | None, waves: Ints | None
) -> None:
    """campaign.yaml goes first and comes last, so a folder that has one is whole."""
    text = keys_file.as_text(_as_remembered(spec, people, folder))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / keys_file.FILE).unlink(missing_ok=True)
    source = None
    if people and people.table.sha256:  # a frame has none
        source = os.path.relpath(people.table.origin.source, folder), people.table.sha256
    Record(
        tuple(sizes), people is not None, hashlib.sha256(text.encode()).hexdigest(), source
    ).save(folder)
    for number in range(numbered_files(folder, "people")):
        people_file(folder, number + 1).unlink(missing_ok=True)
    if people is not None and waves is not None:
        for wave in range(len(sizes)):
            write_rows(
                people_file(folder, wave + 1), people.table.keep_rows(waves == wave), {}, True
            )
    write_text(folder / PAGE, page)
    write_text(folder / keys_file.FILE, text)


def _as_remembered(spec: Spec, people: People | None, folder: Path) -> Spec:
    """Return the settings with what the list showed, and with paths that start at the folder."""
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
    each = list(outcomes) if isinstance(outcomes, list | tuple) else [outcomes]
    if not all(isinstance(path, str | os.PathLike) for path in each):
        raise SettingError("outcomes must name files here. Give a frame to assign and evaluate.")
    paths = [os.path.relpath(os.path.expanduser(path), folder) for path in each]
    return paths if len(paths) > 1 else paths[0]
