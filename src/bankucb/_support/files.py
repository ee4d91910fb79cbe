"""Writing files so that a reader sees the old content or the new, never a part."""

import errno
import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from bankucb.errors import InputError, SettingError

WRITTEN = ".written.json"  # lists the files that a run wrote in a folder
# In these subfolders of a run, each name in that list stands for one file of each suffix.
SUFFIXES = {"tables": ("csv", "md", "tex"), "figures": ("csv", "png", "pdf")}


@contextmanager
def atomic_write(path: Path, replace: bool = True) -> Iterator[BinaryIO]:
    """Yield a temporary file beside `path`, which takes its name once it is whole on disk.

    Without `replace`, a name that is taken by then raises FileExistsError.
    """
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if replace or not _try_link(temporary, path):
            os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _try_link(temporary: Path, path: Path) -> bool:
    """Hard-link `temporary` to `path`, or return False on a file system without links.

    Unlike a rename, this raises FileExistsError if the name is taken.
    """
    try:
        os.link(temporary, path)
    except OSError:
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path)) from None
        return False
    return True


def write_text(path: Path, text: str) -> None:
    """Write text to a file atomically, as UTF-8."""
    with atomic_write(path) as file:
        file.write(text.encode("utf-8"))


def read_written(folder: Path) -> list[str]:
    """Return the names that a run has listed as its own in this folder."""
    try:
        names = json.loads((folder / WRITTEN).read_bytes())
    except (OSError, ValueError):
        return []
    return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []


def write_versioned(path: Path, kind: str, version: int, entries: dict[str, Any]) -> None:
    """Write the entries as JSON, marked with their `format` and `version`."""
    record = {"format": kind, "version": version} | entries
    write_text(path, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def read_versioned(
    path: Path, kind: str, max_version: int, parse: Callable[[bytes], Any] = json.loads
) -> dict[str, Any]:
    """Check a file's `format` and `version`, and return its other entries."""
    try:
        record = parse(path.read_bytes())
    except ValueError as error:
        raise InputError(
            f"{path} cannot be read: {error}. Correct it, or restore a copy."
        ) from None
    if not isinstance(record, dict) or record.pop("format", None) != kind:
        raise InputError(f"{path} does not say 'format: {kind}'. Correct it, or restore a copy.")
    if (version := str(record.pop("version", None))) not in map(str, range(1, max_version + 1)):
        fix = "Upgrade bankucb." if version.isdecimal() else f"Set it to {max_version}."
        raise InputError(f"{path} has the version {version}, which this release cannot read. {fix}")
    return record


def check_writable(output_dir: str | os.PathLike[str]) -> Path:
    """Return `output_dir` as a path, or raise SettingError if it cannot be made or written to."""
    folder = Path(os.path.expanduser(output_dir))
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not existing.is_dir():
        raise SettingError(f"output_dir={folder}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK):
        raise SettingError(f"output_dir={folder}: {existing} is read-only. Choose another folder.")
    return folder


def path_of(key: str, value: object, meaning: str) -> Path:
    """Return a setting as a path with `~` expanded, or raise SettingError if it is no path."""
    if not isinstance(value, str | os.PathLike):
        raise SettingError(f"{key} must be the path of {meaning}, not a {type(value).__name__}.")
    return Path(os.path.expanduser(value))


def path_from(folder: Path, path: str | os.PathLike[str]) -> str:
    """Return a path relative to a folder, so that the two can move together.

    On Windows a path on another drive has no such form, and is given in full.
    """
    try:
        found = os.path.relpath(path, folder)
    except ValueError:
        found = os.path.abspath(path)
    return found.replace(os.path.sep, "/")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
