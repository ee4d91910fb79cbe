"""Sorting cells into tasks (the same draws) and contenders (ways to play them), by name."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from bankucb.analysis.results import CellResult

_TASK_GROUPS = ("environment", "dataset", "dim", "horizon", "seed", "replicates")
_CONTENDER_GROUPS = ("algorithm", "schedule", "index")


@dataclass(frozen=True)
class Entry:
    task: str
    contender: str
    cell: CellResult


def arrange(cells: Sequence[CellResult], leave_out: tuple[str, ...] = ()) -> list[Entry]:
    """Name each cell by just the keys that set it apart, and drop repeats.

    Cells of one task share a seed and a replicate count, so they can always be paired.
    `leave_out` keeps keys out of the names, for a figure that puts one on an axis.
    """
    labels = [key for key in cells[0].info.labels if key not in leave_out] if cells else []
    task_keys = [
        key
        for key in labels
        if _group(key) in _TASK_GROUPS[3:] or key.startswith(("environment.", "dataset."))
    ]

    families = defaultdict(list)
    for cell in cells:
        families[_base_name(cell, with_dim="dim" not in leave_out)].append(cell)
    tasks: dict[CellResult, str] = {}
    for name, family in families.items():
        shown = [key for key in task_keys if len({cell[key] for cell in family}) > 1]
        tasks |= {cell: _with_keys(name, cell, shown) for cell in family}
    shown = [
        key
        for key in contender_keys(labels)
        if key != "algorithm" and _varies(cells, key, _scope(key, tasks))
    ]
    unique: dict[tuple, Entry] = {}
    for cell in cells:
        name = _with_keys(cell["algorithm"], cell, shown)
        place = (tasks[cell], *(cell[key] for key in leave_out))
        first = unique.setdefault((*place, name), Entry(tasks[cell], name, cell))
        if first.cell.info.key != cell.info.key:  # no label tells them apart, yet they differ
            name = f"{name} ({cell.info.key[:6]})"
            unique[*place, name] = Entry(tasks[cell], name, cell)
    return list(unique.values())


def contender_keys(labels: Iterable[str]) -> list[str]:
    return [key for key in labels if _group(key) in _CONTENDER_GROUPS]


def setting(cell: CellResult, key: str) -> Any:
    """A label's value, or None where it has no effect on the cell."""
    return None if _group(key) == "index" and not cell.info.uses_index else cell[key]


def by_task(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    tasks = defaultdict(list)
    for entry in entries:
        tasks[entry.task].append(entry)
    return dict(tasks)


def _base_name(cell: CellResult, with_dim: bool) -> str:
    if cell.info.stand_in_for:
        return f"{cell['dataset']} (stand-in for {cell.info.stand_in_for})"
    if cell["dataset"] == "log" and (path := _log_path(cell)):
        return PureWindowsPath(path).name  # cuts at either kind of slash
    if cell["dataset"]:
        usual = cell["environment"] in ("classification", "replay")
        return cell["dataset"] if usual else f"{cell['environment']} on {cell['dataset']}"
    return f"{cell['environment']} d={cell['dim']}" if with_dim else cell["environment"]


def _log_path(cell: CellResult) -> str | None:
    return (cell.info.config.get("dataset") or {}).get("path")


def _with_keys(name: str, cell: CellResult, keys: list[str]) -> str:
    values = {key: value for key in keys if (value := setting(cell, key)) is not None}
    short = list(map(_short, values))
    parts = [
        str(value)
        if key in _CONTENDER_GROUPS
        else f"{end if short.count(end) == 1 else key}={value}"
        for end, (key, value) in zip(short, values.items(), strict=True)
    ]
    return ", ".join([name, *parts])


def _short(key: str) -> str:
    """A cost's key ends in an arm's name, which alone would not say what the number is."""
    is_cost = key.startswith("dataset.cost.")
    return key.removeprefix("dataset.") if is_cost else key.rpartition(".")[2]


def _scope(key: str, tasks: dict[CellResult, str]) -> Callable[[CellResult], Any]:
    """An option's own setting matters only among cells with that option."""
    return lambda cell: (tasks[cell], cell[_group(key)] if "." in key else None)


def _varies(cells: Sequence[CellResult], key: str, scope: Callable[[CellResult], Any]) -> bool:
    values = defaultdict(set)
    for cell in cells:
        if _group(key) != "index" or cell.info.uses_index:
            values[scope(cell)].add(cell[key])
    return any(len(found) > 1 for found in values.values())


def _group(key: str) -> str:
    return key.partition(".")[0]
