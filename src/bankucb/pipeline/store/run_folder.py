"""Keeping one run in each folder, by setting the last run's files aside before the next writes."""

import json
import os
import shutil
import socket
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from bankucb._support.files import SUFFIXES, WRITTEN, atomic_write, read_written, write_text
from bankucb.analysis.results import CellResult
from bankucb.errors import InputError
from bankucb.pipeline.store.provenance import FILE_NAME, PREVIOUS, REPLICATES
from bankucb.pipeline.store.replicates import replicate_path, save_replicate
from bankucb.pipeline.store.user_files import SOURCE, Files

FAILURE_LOG = "failure.log"
_RUNNING = ".running"
_TOP_LEVEL_FILES = (
    *(FILE_NAME, "report.html", "summary.csv", "replicates.csv", FAILURE_LOG, "multirun.yaml"),
    *("optimization_results.yaml", WRITTEN),
)
# Where Hydra's files are by default, for folders of releases that kept no list.
_HYDRA_FILES = (".hydra/*.yaml", "cells/*/.hydra/*.yaml", "bankucb.log", "cells/*/bankucb.log")


@contextmanager
def take_over_folder(folder: Path, own_files: Files) -> Iterator[None]:
    """Reserve a folder for one run during the block, and copy the user's `own_files` into it.

    A finished run that was there is moved to `.previous`, and deleted only once this run has a
    provenance.json. So that file must be the last thing written.
    """
    with _reserved(folder):
        _set_aside(folder)
        _write_copies(folder, own_files)
        try:
            yield
        finally:
            if (folder / FILE_NAME).exists():
                shutil.rmtree(folder / PREVIOUS, ignore_errors=True)


def keep_replicates(folder: Path, cells: Sequence[CellResult], stores: Sequence[Path]) -> None:
    """Give the folder each cell's replicates, as hard links to its store's files where possible."""
    own = folder / REPLICATES
    wanted = {
        replicate_path(own, cell.info.key, number): (store, cell.info.key, number, replicate)
        for cell, store in zip(cells, stores, strict=True)
        if store.resolve() != own.resolve()
        for number, replicate in enumerate(cell.replicates)
    }
    register_files(folder, wanted)
    for path, (store, key, number, replicate) in wanted.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(replicate_path(store, key, number), path)
        except OSError:  # another file system, or one without links
            save_replicate(own, key, number, replicate)


def own_files_in(folder: Path) -> Files:
    """Return the copies of a user's files that a run's folder holds."""
    return {
        name: file.read_bytes()
        for file in _files_of_last_run(folder)
        if (name := file.relative_to(folder).as_posix()).startswith(f"{SOURCE}/")
        if ".." not in file.parts and not file.is_symlink()
    }


def _write_copies(folder: Path, own_files: Files) -> None:
    """Write the user's files into the folder, and refuse to replace a different file."""
    for name in (name for name in own_files if os.path.lexists(folder / name)):
        if (folder / name).read_bytes() != own_files[name]:
            raise InputError(
                f"{folder / name} is not from an earlier run, and this one would replace it. Move "
                "it, or set another output_dir."
            )
    new = {folder / name: text for name, text in own_files.items() if not (folder / name).exists()}
    if new:
        register_files(folder, new)
    for path, content in new.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(content)


def register_files(folder: Path, files: Iterable[Path]) -> None:
    """Add files to the folder's list of what this run wrote, for the next run to set aside."""
    names = [file.relative_to(folder).as_posix() for file in files if file.is_relative_to(folder)]
    write_text(folder / WRITTEN, json.dumps(sorted({*read_written(folder), *names})))


@contextmanager
def _reserved(folder: Path) -> Iterator[None]:
    """Mark the folder as in use during the block, or raise InputError if another run has it."""
    marker = folder / _RUNNING
    try:
        file = marker.open("x")
    except FileExistsError:
        if pid := _live_owner(marker):
            raise InputError(
                f"Another run (process {pid}) is writing to {folder}. Wait for it, or set another "
                "output_dir."
            ) from None
        file = marker.open("w")
    try:
        with file:
            json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], file)
        yield
    finally:
        marker.unlink(missing_ok=True)


def _live_owner(marker: Path) -> int | None:
    """Return the id of the process that wrote the marker, if it still runs on this machine."""
    with suppress(OSError, ValueError, TypeError, psutil.Error):
        host, pid, started = json.loads(marker.read_bytes())
        owner = psutil.Process(pid)
        is_same = host == socket.gethostname() and abs(owner.create_time() - started) < 2
        return pid if is_same and owner.status() != psutil.STATUS_ZOMBIE else None
    return None


def _set_aside(folder: Path) -> None:
    """Move the last run's files to `.previous`, or delete them if that run did not finish."""
    is_finished = _is_our_record(folder / FILE_NAME)
    if not (is_finished or (folder / WRITTEN).is_file()):
        return
    # Without its record, `.previous` holds the first files of this very run, from a move cut short.
    if is_finished and (folder / PREVIOUS / FILE_NAME).exists():
        shutil.rmtree(folder / PREVIOUS, ignore_errors=True)
    # The lists of files and then the record go last, so that such a move can be finished.
    last = {WRITTEN: 1, FILE_NAME: 2}
    for file in sorted(_files_of_last_run(folder), key=lambda file: last.get(file.name, 0)):
        if is_finished:
            os.renames(file, folder / PREVIOUS / file.relative_to(folder))
        else:
            file.unlink()
            with suppress(OSError):  # this stops at `folder`, which holds the marker
                os.removedirs(file.parent)


def _is_our_record(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return b"bankucb run" in file.read(100)
    return False


def _files_of_last_run(folder: Path) -> list[Path]:
    files = [folder / name for name in (*_TOP_LEVEL_FILES, *read_written(folder))]
    files += [
        file for pattern in (*_HYDRA_FILES, ".submitit/**/*") for file in folder.glob(pattern)
    ]
    for part, suffixes in SUFFIXES.items():
        names = [f"{name}.{end}" for name in read_written(folder / part) for end in suffixes]
        files += [folder / part / name for name in (*names, WRITTEN)]
    inside = folder.resolve()
    return [
        f for f in dict.fromkeys(files) if f.is_file() and f.parent.resolve().is_relative_to(inside)
    ]
