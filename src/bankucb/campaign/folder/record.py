"""`record.json`: what has happened in a campaign's folder, so that nobody is assigned twice."""

import os
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pydantic import ConfigDict, NonNegativeInt, PositiveInt, TypeAdapter, ValidationError

from bankucb._support.files import read_versioned, write_versioned
from bankucb.errors import InputError
from bankucb.warnings import FolderWarning

FILE, FORMAT, VERSION = "record.json", "bankucb campaign record", 1


@dataclass(frozen=True)
class Entry:
    """One assigned wave."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    people: PositiveInt | None  # the number of its file of people, or None if it came as a batch
    keys: dict[str, str | int | list[str] | None] = field(default_factory=dict)  # of `fixed_keys`
    inputs: str = ""  # a digest of the outcomes and the dates that it was assigned with
    is_written: bool = True  # earlier releases entered a wave first, and confirmed it afterwards
    rows: NonNegativeInt | None = None
    batch: str = ""  # the SHA-256 of its people's file
    eligible: dict[str, str] = field(default_factory=dict)
    cost: dict[str, str] = field(default_factory=dict)
    had_history: bool = False  # besides the campaign's own waves
    sent: tuple[int, ...] = ()  # the days that its rows were dated with, since 1970


@dataclass(frozen=True)
class Record:
    """The plan, and all that was assigned. Earlier releases did not write the last three fields."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    sizes: tuple[NonNegativeInt, ...] = ()  # as planned
    has_list: bool = True
    as_planned: str = ""  # the SHA-256 of campaign.yaml before any edit
    source: tuple[str, str] | None = None  # the list's file, from the folder, and its SHA-256
    waves: tuple[Entry, ...] = ()
    rollouts: tuple[str, ...] = ()  # their files, from the folder
    # The SHA-256 of each people file as planned, or "" if it holds opt-outs that the list lacks.
    people: tuple[str, ...] = ()
    planned_keys: tuple[str, ...] = ("arms", "planned", "columns")  # every plan sets these
    was_lost: bool = False  # whether this record was rebuilt from the waves' files

    def save(self, path: Path) -> None:
        write_versioned(path, FORMAT, VERSION, asdict(self))


def wave_file(folder: Path, number: int) -> Path:
    return folder / f"wave{number}.csv"


def people_file(folder: Path, number: int) -> Path:
    return folder / f"people{number}.csv"


def read_record(folder: Path) -> tuple[Record, list[FolderWarning]]:
    """Return the record, brought up to date with the waves' files, and any warnings about it."""
    path, warnings = folder / FILE, []
    if path.exists():
        record = _read(path)
    else:
        record = Record(sizes=(0,) * numbered_files(folder, "people"), was_lost=True)
    waves = list(record.waves)
    if waves and not waves[-1].is_written and not (last := wave_file(folder, len(waves))).exists():
        waves.pop()
        warnings.append(
            FolderWarning(
                f"An earlier command was stopped as it wrote {last}. That file is not there, so "
                "the wave counts as unassigned. If it was moved or sent, put it back."
            )
        )
    waves = [replace(wave, is_written=True) for wave in waves]
    waves += [Entry(number + 1) for number in range(len(waves), numbered_files(folder, "wave"))]
    return replace(record, waves=tuple(waves)), warnings


def _read(path: Path) -> Record:
    try:
        return TypeAdapter(Record).validate_python(read_versioned(path, FORMAT, VERSION))
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"][:4]))
        raise InputError(
            f"{path} is damaged, at {where}. Correct it, or restore a copy: it alone says which "
            "rollouts were sent."
        ) from None


def numbered_files(folder: Path, stem: str) -> int:
    """Return the highest number among the files such as wave3.csv."""
    found = (re.fullmatch(rf"{stem}([1-9]\d{{0,3}})\.csv", name) for name in os.listdir(folder))
    return max((int(each[1]) for each in found if each), default=0)
