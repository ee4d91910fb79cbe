"""Grouping cells into tasks and contenders, and giving each a name.

A task is a set of random draws. A contender is a way to play them: an algorithm with its settings,
schedule and index.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from bankucb.analysis.display import ALGORITHMS
from bankucb.analysis.results import RUN, VARIABLE, CellResult, is_study, setting_text

_CONTENDER_GROUPS = ("algorithm", "schedule", "index")


@dataclass(frozen=True)
class Entry:
    """One configuration's results, with the names that a report gives its task and its policy."""

    task: str
    contender: str
    cell: CellResult


def arrange(cells: Sequence[CellResult], leave_out: tuple[str, ...] = ()) -> list[Entry]:
    """Return each distinct cell with names for its task and its policy, for use in a report.

    The names show just the settings that set the cell apart. Cells of one task share their draws,
    so they can always be paired. `leave_out` keeps keys out of the names, for a figure that puts
    one on an axis.
    """
    labels = [key for key in cells[0].info.labels if key not in leave_out] if cells else []
    tasks, shown = _tasks_and_shown_keys(cells, labels)
    policies = policy_names(cells)
    names = {cell: _with_keys(policies[cell], cell, shown) for cell in cells}
    names = _with_runs(names, policies, tasks)
    unique: dict[tuple, Entry] = {}
    for cell, name in names.items():
        place = (tasks[cell], *(cell[key] for key in leave_out))
        first = unique.setdefault((*place, name), Entry(tasks[cell], name, cell)).cell
        if first.info.key != cell.info.key:  # no label tells them apart, yet they differ
            is_other = first["algorithm"] != cell["algorithm"]
            name = f"{name} ({cell['algorithm'] if is_other else cell.info.key[:6]})"
            unique[*place, name] = Entry(tasks[cell], name, cell)
    return list(unique.values())


def policy_names(cells: Sequence[CellResult]) -> dict[CellResult, str]:
    """Return each cell's algorithm under one name for the whole report: its label, or its option.

    A label that only some tasks give holds for the others too. One of our policies is marked as
    built in where a user's would read the same.
    """
    labels: dict[str, set[str]] = defaultdict(set)
    on_task = defaultdict(set)
    tasks = task_names(cells)
    for cell in cells:
        labels[cell["algorithm"]] |= {cell.name} - {cell["algorithm"]}
        on_task[cell["algorithm"], tasks[cell]].add(cell.name)
    # A label that tells two cells of one task apart belongs to its own cell alone.
    split = {algorithm for (algorithm, _), names in on_task.items() if len(names) > 1}
    shared = {name: min(own) for name, own in labels.items() if len(own) == 1 and name not in split}
    names = {cell: shared.get(cell["algorithm"], cell.name) for cell in cells}
    taken = set(names.values())
    return {
        cell: f"{name} (built in)" if ALGORITHMS.get(name) in taken else name
        for cell, name in names.items()
    }


def task_names(cells: Sequence[CellResult]) -> dict[CellResult, str]:
    """Return the name of the task that each cell played, as the report's tables show it."""
    return _tasks_and_shown_keys(cells, list(cells[0].info.labels) if cells else [])[0]


def _tasks_and_shown_keys(
    cells: Sequence[CellResult], labels: list[str]
) -> tuple[dict[CellResult, str], list[str]]:
    """Return each cell's task name, and the config keys to show in the policies' names.

    Those are the keys whose values differ between the policies of one task.
    """
    tasks = _task_names(cells, labels)
    keys = [key for key in contender_keys(labels) if key != "algorithm"]
    shown = [key for key in keys if _varying_scopes(cells, key, _scope(key, tasks))]
    # An algorithm's settings are no part of a task. The report lists them task by task.
    of_tasks = [key for key in keys if key not in shown and group_of(key) != "algorithm"]
    return _with_own_settings(tasks, of_tasks), shown


def contender_keys(labels: Iterable[str]) -> list[str]:
    """Return the config keys that describe how a task is played, and not the task itself.

    Those are the keys of the algorithm, the schedule and the index, and environment variables.
    """
    return [key for key in labels if group_of(key) in _CONTENDER_GROUPS or key.startswith(VARIABLE)]


def setting(cell: CellResult, key: str) -> Any:
    """Return a config key's value in a cell, or None for an index key if it uses no index."""
    return None if group_of(key) == "index" and not cell.info.uses_index else cell[key]


def group_of(key: str) -> str:
    return key.partition(".")[0]


def unscoped(cell: CellResult, key: str) -> str:
    """Return a config key without the name of the option that this cell uses, if it has that.

    For a LinUCB cell, `algorithm.linucb.alpha` becomes `algorithm.alpha`.
    """
    group = group_of(key)
    return key.replace(f"{group}.{cell[group]}.", f"{group}.", 1)


def by_task(entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    tasks = defaultdict(list)
    for entry in entries:
        tasks[entry.task].append(entry)
    return dict(tasks)


def _task_names(cells: Sequence[CellResult], labels: list[str]) -> dict[CellResult, str]:
    """Return each cell's task name: its environment or table, with the task keys that vary."""
    sizes = ("horizon", "seed") if RUN in labels else ("horizon", "seed", "replicates")
    keys = [key for key in labels if key in sizes or key.startswith(("environment.", "dataset."))]
    keys = [key for key in keys if not key.endswith(".dim")]  # the base name shows it
    own = [cell for cell in cells if not is_study(cell["experiment"])]
    # Tables differ in rows and columns by nature, so their keys are not shown in every name.
    everywhere = [key for key in keys if key == "seed" or group_of(key) == "environment"]
    everywhere = [key for key in everywhere if len({cell[key] for cell in own} - {None}) > 1]
    if len({cell.info.config.get("horizon") for cell in own} - {None}) > 1:
        everywhere.append("horizon")
    families = defaultdict(list)
    for cell in cells:
        families[base_name(cell, with_dim="dim" in labels)].append(cell)
    tasks: dict[CellResult, str] = {}
    for name, family in families.items():
        shown = [k for k in keys if k in everywhere or len({cell[k] for cell in family}) > 1]
        tasks |= {cell: _with_keys(name, cell, shown) for cell in family}
    return _split_by_draws(tasks)


def _split_by_draws(tasks: dict[CellResult, str]) -> dict[CellResult, str]:
    """Add the run's name to each task whose name stands for different draws in different runs.

    Two runs may give one name to two versions of a table, or of a user's environment.
    """
    runs: dict[str, dict[str, str]] = defaultdict(dict)
    draws = {c: c.info.config.get("draws") or c.info.data_sha256 for c in tasks if c[RUN]}
    for cell, found in draws.items():
        if found:
            runs[tasks[cell]].setdefault(found, cell[RUN])
    return {
        cell: f"{task} ({runs[task].get(draws[cell] or '', cell[RUN])})"
        if len(runs[task]) > 1
        else task
        for cell, task in tasks.items()
    }


def _with_own_settings(tasks: dict[CellResult, str], keys: list[str]) -> dict[CellResult, str]:
    """Add to each task's name the schedule and index settings that differ only between tasks.

    Tasks of the paper's figures and of the audit keep their names, since the report's text says how
    each is played.
    """
    own = [cell for cell in tasks if not is_study(cell["experiment"])]
    same = dict.fromkeys(tasks, "")
    texts: dict[str, dict[str, None]] = defaultdict(dict)
    for key in keys:
        scope = _scope(key, same)
        varying = _varying_scopes(own, key, scope)
        for cell in (cell for cell in own if scope(cell) in varying):
            texts[tasks[cell]][_with_keys("", cell, [key])] = None
    return {cell: task + "".join(texts[task]) for cell, task in tasks.items()}


def _with_runs(
    names: dict[CellResult, str], policies: dict[CellResult, str], tasks: dict[CellResult, str]
) -> dict[CellResult, str]:
    """Add the runs' names to contenders that would otherwise be confused across runs.

    Those are algorithms that several runs played on one task, or played with different code.
    """
    code = {cell: cell.info.config.get("code") for cell in names if cell[RUN]}
    versions: dict[str, set] = defaultdict(set)
    on_task, same_code = defaultdict(set), defaultdict(list)
    for cell in code:
        on_task[policies[cell], tasks[cell]].add(cell[RUN])
        versions[policies[cell]] |= {code[cell]} - {None}
        same_code[names[cell], code[cell]].append(cell)
    several = {name for (name, _), runs in on_task.items() if len(runs) > 1}
    several |= {name for name, found in versions.items() if len(found) > 1}
    named = dict(names)
    for cell in (cell for cell in code if policies[cell] in several):
        alike = same_code[names[cell], code[cell]] if code[cell] else [cell]
        runs = dict.fromkeys(other[RUN] for other in alike)
        # One version is one row, unless two runs of it meet on a task.
        meet = len({(tasks[c], c[RUN]) for c in alike}) > len({tasks[c] for c in alike})
        named[cell] += f" ({cell[RUN] if meet else ' and '.join(runs)})"
    return named


def base_name(cell: CellResult, with_dim: bool) -> str:
    """Return the name of a cell's environment or table, without its settings."""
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
    """Return the name followed by the cell's values of these keys, as in "linucb, alpha=1"."""
    values = {}
    for key in keys:  # GROUP.OPTION.KEY and GROUP.KEY may both hold one setting
        if (value := setting(cell, key)) is not None:
            values[unscoped(cell, key)] = setting_text(value)
    short = list(map(_short_key, values))
    parts = [
        value if key in _CONTENDER_GROUPS else f"{end if short.count(end) == 1 else key}={value}"
        for end, (key, value) in zip(short, values.items(), strict=True)
    ]
    return ", ".join([name, *parts])


def _short_key(key: str) -> str:
    """Return the last part of a key, or `cost.ARM` for a cost, since an arm alone says little."""
    is_cost = key.startswith("dataset.cost.")
    return key.removeprefix("dataset.") if is_cost else key.rpartition(".")[2]


def _scope(key: str, tasks: dict[CellResult, str]) -> Callable[[CellResult], Any]:
    """Return a function that groups cells, to see if a config key varies within a group.

    An algorithm's, schedule's or index's setting is compared among the cells that use it on one
    task. The number of batches means the same in every schedule, so it is compared across
    schedules.
    """
    if group_of(key) == "algorithm":
        return lambda cell: (tasks[cell], cell["algorithm"], cell.name)
    if key == "schedule.batches":
        return lambda cell: (tasks[cell], cell[key] is None)
    return lambda cell: (tasks[cell], cell[group_of(key)] if "." in key else None)


def _varying_scopes(
    cells: Sequence[CellResult], key: str, scope: Callable[[CellResult], Any]
) -> set:
    """Return the groups of cells within which a config key has more than one value.

    `scope` maps a cell to its group.
    """
    values = defaultdict(set)
    for cell in cells:
        if group_of(key) != "index" or cell.info.uses_index:
            values[scope(cell)].add(cell[key])
    return {place for place, found in values.items() if len(found) > 1}
