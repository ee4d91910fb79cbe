"""Finding and opening the files and frames of a campaign."""

import glob
import os
from collections.abc import Collection, Iterator, Sequence, Set, ValuesView
from pathlib import Path
from typing import Any

from bankucb._support.text import listed
from bankucb.errors import InputError
from bankucb.logs.reading.chronology import file_order, natural_key
from bankucb.tables.columns import RawTable
from bankucb.tables.formats.frames import Frame
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table
from bankucb.warnings import BankucbWarning, WaveOrderWarning

Source = str | os.PathLike[str] | Frame
Sources = Source | Sequence[Source] | None


def named_sources(sources: Sources, key: str = "history") -> list[tuple[str, Source]]:
    """Return each file or frame with its name, with patterns expanded.

    A list keeps its order, and the files that match a pattern are put oldest first.
    """
    found: list[tuple[str, Source]] = []
    for i, source in enumerate(_listed(sources)):
        if isinstance(source, str | os.PathLike):
            found += [(str(path), path) for path in _matching(os.path.expanduser(source), key)]
        else:
            found.append((f"{key}[{i}]" if _is_list(sources) else key, source))
    return found


def settled(sources: Sources) -> Sources:
    """Return an iterator or a set of sources as a list, and any other sources unchanged.

    Paths that come that way, as from Path.glob, are in no order, and so are put oldest first.
    """
    if not isinstance(sources, Iterator | Set):
        return sources
    given = list(sources)
    is_paths = all(isinstance(each, str | os.PathLike) for each in given)
    return _Unordered(_oldest_first(list(map(os.fspath, given)))) if is_paths else given


class _Unordered(list[Source]):
    """Paths that the user did not put in order."""


def check_order(sources: Sources, unnumbered: Collection[str]) -> list[BankucbWarning]:
    """Warn if the files' names leave their order in doubt, or contradict the order given.

    Only the `unnumbered` files count, which have no column that says which wave they are.
    """
    is_unordered = isinstance(sources, _Unordered)
    for source in [sources] if is_unordered else _listed(sources):
        files = [name for name, _ in named_sources(source) if name in unnumbered]
        if not file_order(files).is_sure:
            return [
                WaveOrderWarning(
                    "The files' names leave their order in doubt. They are read as "
                    f"{listed(files, 12)}, oldest first. To settle it, list them in order: "
                    "'history=[a.csv,b.csv]'."
                )
            ]
    files = [
        name
        for name, each in named_sources(sources)
        if isinstance(each, Path) and name in unnumbered
    ]
    order = file_order(files)
    if not order.is_sure or order.ranks == sorted(order.ranks):
        return []
    return [
        WaveOrderWarning(
            "The files are read in the order that they are listed, but by their names the oldest "
            f"come first in {listed([files[rank] for rank in order.ranks], 12)}. If that is right, "
            "list them so, or give a pattern."
        )
    ]


def history_paths(sources: Sources, key: str = "history") -> list[Path]:
    """Return the files among `sources`, with patterns expanded."""
    return [source for _, source in named_sources(sources, key) if isinstance(source, Path)]


def _is_list(sources: Sources) -> bool:
    return isinstance(sources, Sequence | Iterator | ValuesView) and not isinstance(sources, str)


def _listed(sources: Any) -> list[Source]:
    return [] if sources is None else list(sources) if _is_list(sources) else [sources]


def read_named_table(
    source: Source, options: ReadOptions, expected: Collection[str] = (), name: str = "batch"
) -> RawTable:
    """Read a table whose columns are to be found by name."""
    table = read_table(source, options, expected, name)
    if not table.has_header:
        raise InputError(
            f"{table.origin.source} seems to have no header, and columns are matched by name. "
            "Add a row of names, or set header=true."
        )
    return table


def _matching(pattern: str, key: str) -> list[Path]:
    """Return the files that match a pattern, oldest first, or else the one path that it is.

    No shell expands the * in history=wave*.csv.
    """
    if os.path.exists(pattern) or not any(mark in pattern for mark in "*?["):
        return [Path(pattern)]
    # A folder's name may hold brackets, which are then no pattern.
    found = glob.glob(pattern) or glob.glob(pattern.replace("[", "[[]"))
    found = [path for path in found if not Path(path).name.startswith("~$")]  # Excel's locks
    if not found and "*" in pattern:
        raise InputError(f"{key}={pattern} matches no file. Check the folder and the names.")
    return list(map(Path, _oldest_first(found or [pattern])))


def _oldest_first(paths: list[str]) -> list[str]:
    # Without the extension, wave.csv sorts before wave2.csv.
    paths = sorted(paths, key=lambda path: (natural_key(os.path.splitext(path)[0]), path))
    return [paths[rank] for rank in file_order(paths).ranks]
