"""A campaign's folder as a store: opened under its lock, and changed whole or not at all."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bankucb._support.files import path_of
from bankucb._support.transaction import PENDING, Writer, change_files, locked, settle
from bankucb.campaign.folder import keys as keys_file
from bankucb.campaign.folder import record as record_file
from bankucb.campaign.folder.record import Record, read_record, wave_file
from bankucb.errors import SettingError
from bankucb.logs.reading.options import FeatureKeys
from bankucb.warnings import FolderWarning


@dataclass(frozen=True)
class Folder:
    """An open folder: the keys that are set in campaign.yaml, and the record."""

    path: Path
    keys: dict[str, Any]
    record: Record
    read_warnings: tuple[FolderWarning, ...] = ()  # from reading campaign.yaml and record.json

    @property
    def waves(self) -> list[Path]:
        """The paths of the assigned waves, in order."""
        return [wave_file(self.path, number + 1) for number in range(len(self.record.waves))]

    def find(self, name: str) -> Path:
        """Return the file that the record names by its path from the folder."""
        return Path(os.path.normpath(self.path / name))

    def warnings(self, checks: FeatureKeys) -> list[FolderWarning]:
        """Return the warnings that every command should give about the state of the folder."""
        if not self.record.was_lost or checks.accepts("lost_record"):
            return list(self.read_warnings)
        lost = FolderWarning(
            f"{self.path / record_file.FILE} was lost. So people in an earlier rollout may be "
            "assigned again, and a missing wave or a changed key may go unnoticed. Restore a copy, "
            f"or once you have checked those yourself, set {checks.to_accept('lost_record')}."
        )
        return [*self.read_warnings, lost]

    def add(self, record: Record, files: Mapping[Path, Writer], replace_last: bool = False) -> None:
        """Write `files` and the folder's new record of what was assigned, all or none.

        The last of the files is the one to be sent. It may exist already only with `replace_last`.
        """
        changes = {self.path / record_file.FILE: record.save, **files}
        change_files(self.path, changes, replace_last)


@contextmanager
def open_folder(campaign: str | os.PathLike[str]) -> Iterator[Folder]:
    """Yield a campaign's folder, which no other command can use until the block ends."""
    path = path_of("campaign", campaign, "a plan's output_dir")
    path = path.parent if path.name == keys_file.FILE else path
    if not (path / keys_file.FILE).is_file():
        raise SettingError(
            f"campaign={campaign}: there is no {path / keys_file.FILE}. Name the folder that "
            "bankucb-plan wrote."
        )
    with locked(path):
        for pending in path.glob(f"*/{PENDING}"):  # of an evaluation that was killed
            settle(pending.parent)
        record, about_record = read_record(path)
        keys, about_keys = keys_file.read_keys(path, record.planned_keys)
        yield Folder(path, keys, record, (*about_keys, *about_record))
