"""Changing several files of a folder under its lock, either all of them or none.

New files are first written aside. They then take their places one by one, and the change counts
once the last of them has. Until then a journal says how to put the earlier files back, which the
next holder of the lock does if this process is killed.
"""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import TypeAdapter, ValidationError

from bankucb._support.console import say
from bankucb._support.files import path_from, read_versioned, sha256_of, write_versioned
from bankucb.errors import InputError

LOCK, PENDING = ".bankucb.lock", ".bankucb.pending"
FORMAT, VERSION = "bankucb pending change", 1

Writer = Callable[[Path], object]  # writes a file's new content to the path that it is given


@dataclass(frozen=True)
class _Journal:
    """The record of a change in progress, from which it can be undone."""

    token: uuid.UUID
    last: str  # the path of the last file, from the folder. It alone may lie outside
    # Once the files begin to move: the SHA-256 of each of the others, or None if it is to go.
    placed: dict[str, str | None] = field(default_factory=dict)
    existed: tuple[str, ...] = ()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock during the block, and first finish or undo any interrupted change."""
    if not os.access(folder, os.W_OK):  # a read-only folder cannot hold a lock file
        yield
        return
    # Writable by all, since colleagues may share the folder.
    lock = FileLock(folder.resolve() / LOCK, mode=0o666, is_singleton=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Another command is using {folder}. Waiting for it to end.")
        lock.acquire()
    try:
        _finish_or_undo(folder)
        yield
    finally:
        lock.release()


def settle(folder: Path) -> None:
    """Finish or undo an interrupted change to a folder's files, so that they can be read.

    This is for code that reads the folder without holding its lock.
    """
    if (folder / PENDING).exists():
        with locked(folder):  # taking the lock does it
            pass


def change_files(
    folder: Path, changes: Mapping[Path, Writer | None], replace_last: bool = True
) -> None:
    """Write each file with its writer, or remove it where that is None. Hold `locked` meanwhile.

    The last file must be written, and is never taken back once it can be seen. So put last the
    one that somebody may act on. Without `replace_last`, it raises FileExistsError if it is there.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as name, locked(folder := Path(name)):
    ...     change_files(folder, {folder / "a": Path.touch, folder / "b": Path.touch})
    ...     sorted(path.name for path in folder.glob("?"))
    ['a', 'b']
    """
    *others, last = changes
    journal = _Journal(uuid.uuid4(), path_from(folder.resolve(), last.parent.resolve() / last.name))
    staged = {path: folder / PENDING / "new" / path.name for path in others}
    staged[last] = _staged_last(folder, journal)
    try:
        with _errors_naming(folder):
            for part in ("new", "old"):
                (folder / PENDING / part).mkdir(parents=True)
            _save_journal(folder, journal)
        for path, write in changes.items():
            with _errors_naming(path):
                staged[path].parent.mkdir(exist_ok=True)
                if write is not None:
                    write(staged[path])
                if path != last and path.exists():
                    _back_up(path, folder / PENDING / "old" / path.name)
        placed = {path.name: sha256_of(staged[path]) if changes[path] else None for path in others}
        existed = tuple(path.name for path in others if path.exists())
        with _errors_naming(folder):
            _save_journal(folder, replace(journal, placed=placed, existed=existed))
        for path, write in changes.items():
            with _errors_naming(path):
                if path == last and not replace_last and os.path.lexists(path):
                    raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
                if write is None:
                    path.unlink(missing_ok=True)
                else:
                    os.replace(staged[path], path)
    finally:
        _finish_or_undo(folder)


def _finish_or_undo(folder: Path) -> None:
    """Clean up after a change to several of a folder's files, and undo it if it is incomplete.

    A change is complete once its last file is in place.
    """
    pending = folder / PENDING
    if (journal := _read_journal(pending / "journal.json")) is not None:
        last = _staged_last(folder, journal)
        if last.exists():
            _undo(folder, journal)
        shutil.rmtree(last.parent, ignore_errors=True)
    shutil.rmtree(pending, ignore_errors=True)


def _undo(folder: Path, journal: _Journal) -> None:
    """Put the earlier files back. It may itself be cut short, and run again."""
    for name, sha256 in journal.placed.items():
        path = folder / name
        new, old = folder / PENDING / "new" / name, folder / PENDING / "old" / name
        is_restored = name in journal.existed and not old.exists()
        if new.exists() or is_restored or (sha256 is None and path.exists()):
            continue
        if path.exists() and sha256_of(path) != sha256:
            raise InputError(
                f"{path} is from a command that was cut short, and has been edited since. Move it "
                "out of the folder and run this again. Then repeat your edits."
            )
        with _errors_naming(path):
            if old.exists():
                os.replace(old, path)
            else:
                path.unlink(missing_ok=True)


def _staged_last(folder: Path, journal: _Journal) -> Path:
    """Return the temporary path of the last file that a change to several files writes.

    It lies beside the file's destination, since a rename cannot cross drives.
    """
    last = Path(os.path.normpath(folder.resolve() / journal.last))
    return last.with_name(f"{PENDING}.{journal.token.hex}") / last.name


def _back_up(path: Path, copy: Path) -> None:
    """Keep the file's current content at `copy`, as a hard link where possible."""
    try:
        os.link(path, copy)
    except OSError:  # a file system without links
        shutil.copy2(path, copy)


def _save_journal(folder: Path, journal: _Journal) -> None:
    entries = asdict(journal) | {"token": journal.token.hex}
    write_versioned(folder / PENDING / "journal.json", FORMAT, VERSION, entries)


def _read_journal(path: Path) -> _Journal | None:
    """Return the journal at `path`, or None if there is none. Raise InputError if it is damaged."""
    if not path.is_file():
        return None
    with suppress(ValidationError):
        journal = TypeAdapter(_Journal).validate_python(read_versioned(path, FORMAT, VERSION))
        # A folder may come from anyone, and must not make us touch files outside it.
        if all(Path(name).name == name != ".." for name in journal.placed):
            return journal
    raise InputError(f"{path} is damaged. Restore the folder from a copy.")


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Make an OSError in the block name the user's file, and not a temporary one or none."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
