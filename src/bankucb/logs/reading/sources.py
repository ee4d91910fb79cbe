"""Finding and opening the files and frames of a campaign."""

import glob
import os
from collections.abc import Collection, Iterator, Sequence, ValuesView
from pathlib import Path
from typing import Any

from bankucb.errors import InputError
from bankucb.logs.reading.chronology import file_order, natural_key
from bankucb.tables.columns import RawTable
from bankucb.tables.formats.frames import Frame
from bankucb.tables.options import ReadOptions
from bankucb.tables.reader import read_table

Source = str | os.PathLike[str] | Frame
Sources = Source | Sequence[Source] | None


def named_sources(sources: Sources) -> list[tuple[str, Source]]:
    """Each file or frame with its name: oldest first where the files' names tell, else as given."""
    if sources is None:
        return []
    is_list = isinstance(sources, Sequence | Iterator | ValuesView) and not isinstance(sources, str)
    found: list[tuple[str, Source]] = []
    given: Any = sources if is_list else [sources]
    for i, source in enumerate(given):
        if isinstance(source, str | os.PathLike):
            found += [(str(path), path) for path in _matching(os.path.expanduser(source))]
        else:
            found.append((f"history[{i}]" if is_list else "history", source))
    return _oldest_first(found) if all(isinstance(each, Path) for _, each in found) else found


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


def _matching(pattern: str) -> list[Path]:
    """No shell expands the * in history=wave*.csv."""
    if os.path.exists(pattern) or not any(mark in pattern for mark in "*?["):
        return [Path(pattern)]
    # A folder's name may hold brackets, which are then no pattern.
    found = glob.glob(pattern) or glob.glob(pattern.replace("[", "[[]"))
    found = [path for path in found if not Path(path).name.startswith("~$")]  # Excel's locks
    if not found and "*" in pattern:
        raise InputError(f"history={pattern} matches no file. Check the folder and the names.")
    found.sort(key=lambda path: (natural_key(os.path.splitext(path)[0]), path))  # wave, wave2
    paths = [(path, Path(path)) for path in found or [pattern]]
    return [path for _, path in _oldest_first(paths)]


def _oldest_first(named: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    order = file_order([name for name, _ in named])
    return named if order is None else [named[i] for i in order]
