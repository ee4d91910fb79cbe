"""What has happened in a campaign's folder, so that nobody is assigned twice.

A wave is entered before its file is written, and confirmed afterwards. So wherever a command is
killed, a missing file is known to be either lost or never written.
"""

import json
import os
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bankucb._support.files import read_versioned, write_text
from bankucb.campaign.folder.keys import FILE as KEYS
from bankucb.campaign.folder.keys import FIXED, read_keys
from bankucb.errors import InputError, SettingError
from bankucb.logs.reading.options import LogOptions
from bankucb.tables.options import as_list
from bankucb.tables.spelling import name_key, shown

FILE, FORMAT, VERSION = "record.json", "bankucb campaign record", 1


@dataclass(frozen=True)
class Entry:
    """One assigned wave."""

    people: int | None  # the number of its file of people, or None if it came as a batch
    keys: dict[str, Any] = field(default_factory=dict)  # the arms, and those that are fixed
    inputs: str = ""  # a digest of the outcomes and the dates that it was assigned with
    is_written: bool = True


@dataclass(frozen=True)
class Record:
    sizes: tuple[int, ...] = ()  # as planned
    has_list: bool = True
    as_planned: str = ""  # the SHA-256 of campaign.yaml before any edit
    waves: tuple[Entry, ...] = ()
    rollouts: tuple[str, ...] = ()  # their files, from the folder

    def save(self, folder: Path) -> None:
        record = {"format": FORMAT, "version": VERSION} | asdict(self)
        write_text(folder / FILE, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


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
    path = Path(os.path.expanduser(campaign))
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


def check_whole(folder: Folder, options: LogOptions, may_redraw: bool = False) -> Folder:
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


def fixed_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """What a wave's entry keeps of the keys."""
    kept = {key: keys.get(key) for key in FIXED} | {
        "direction": keys.get("direction") or "maximize"
    }
    sent = (keys.get("columns") or {}).get("sent")
    return kept | {"columns.sent": sent, "arms": list(map(str, as_list(keys.get("arms"))))}


def check_unchanged(folder: Folder, keys: dict[str, Any], options: LogOptions) -> None:
    """Refuse keys under which the earlier waves would mean something else."""
    now, where = fixed_keys(keys), folder.path / KEYS
    known = {name_key(str(arm)) for arm in (*now["arms"], *as_list(keys.get("retired")))}
    for path, wave in zip(folder.waves, folder.record.waves, strict=True):
        for arm in (arm for arm in wave.keys.get("arms", ()) if name_key(arm) not in known):
            raise InputError(
                f"{path} was drawn with the arm {shown(arm)}, which is no longer in arms. Put it "
                f"back in {where}, or list it in retired there."
            )
    if not folder.waves or options.accepts("changed_keys"):
        return
    for key, was in folder.record.waves[-1].keys.items():
        if key != "arms" and name_key(str(was)) != name_key(str(now.get(key))):
            before, after = ("null" if each is None else each for each in (was, now.get(key)))
            raise InputError(
                f"{folder.waves[-1]} was assigned with {key}={before}, but now it is {after}. Put "
                f"it back in {where}.\nIf the change is a correction, and holds for the earlier "
                f"waves too, set {options.to_accept('changed_keys')}."
            )
