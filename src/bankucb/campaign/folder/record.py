"""What has happened in a campaign's folder, so that nobody is assigned twice.

A wave is entered before its file is written, and confirmed afterwards. So wherever a command is
killed, a missing file is known to be either lost or never written.
"""

import os
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bankucb._support.files import path_of, read_versioned, write_versioned
from bankucb.campaign.folder.keys import FILE as KEYS
from bankucb.campaign.folder.keys import read_keys
from bankucb.errors import InputError, SettingError

FILE, FORMAT, VERSION = "record.json", "bankucb campaign record", 1


@dataclass(frozen=True)
class Entry:
    """One assigned wave."""

    people: int | None  # the number of its file of people, or None if it came as a batch
    keys: dict[str, Any] = field(default_factory=dict)  # the arms, and those that are fixed
    inputs: str = ""  # a digest of the outcomes and the dates that it was assigned with
    is_written: bool = True
    rows: int | None = None
    batch: str = ""  # the SHA-256 of its people's file
    eligible: dict[str, str] = field(default_factory=dict)
    cost: dict[str, str] = field(default_factory=dict)
    had_history: bool = False  # besides the campaign's own waves


@dataclass(frozen=True)
class Record:
    sizes: tuple[int, ...] = ()  # as planned
    has_list: bool = True
    as_planned: str = ""  # the SHA-256 of campaign.yaml before any edit
    source: tuple[str, str] | None = None  # the list's file, from the folder, and its SHA-256
    waves: tuple[Entry, ...] = ()
    rollouts: tuple[str, ...] = ()  # their files, from the folder

    def save(self, folder: Path) -> None:
        write_versioned(folder / FILE, FORMAT, VERSION, asdict(self))


@dataclass(frozen=True)
class Folder:
    path: Path
    keys: dict[str, Any]
    record: Record

    @property
    def waves(self) -> list[Path]:
        return [wave_file(self.path, number + 1) for number in range(len(self.record.waves))]


def wave_file(folder: Path, number: int) -> Path:
    return folder / f"wave{number}.csv"


def people_file(folder: Path, number: int) -> Path:
    return folder / f"people{number}.csv"


def open_folder(campaign: str | os.PathLike[str]) -> Folder:
    path = path_of("campaign", campaign, "a plan's output_dir")
    path = path.parent if path.name == KEYS else path
    if not (path / KEYS).is_file():
        raise SettingError(
            f"campaign={campaign}: there is no {path / KEYS}. Name the folder that bankucb-plan "
            "wrote."
        )
    return Folder(path, read_keys(path), read_record(path))


def read_record(folder: Path) -> Record:
    """The record, brought up to date with the files of waves, which never lie."""
    path = folder / FILE
    try:
        found = read_versioned(path, FORMAT, VERSION) if path.exists() else None
        record = TypeAdapter(Record).validate_python(found or {})
    except ValidationError:
        raise InputError(f"{path} is damaged. Restore a copy, or remove it.") from None
    if found is None:
        record = Record(sizes=(0,) * numbered_files(folder, "people"))
    waves = list(record.waves)
    if waves and not waves[-1].is_written and not wave_file(folder, len(waves)).exists():
        waves.pop()
    waves = [replace(wave, is_written=True) for wave in waves]
    waves += [Entry(number + 1) for number in range(len(waves), numbered_files(folder, "wave"))]
    return replace(record, waves=tuple(waves))


def numbered_files(folder: Path, stem: str) -> int:
    """The highest number among the files such as wave3.csv."""
    found = (re.fullmatch(rf"{stem}([1-9]\d{{0,3}})\.csv", name) for name in os.listdir(folder))
    return max((int(each[1]) for each in found if each), default=0)
