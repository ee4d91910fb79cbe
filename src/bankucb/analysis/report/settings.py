"""The sentence on what the user set for a run, and for which of its policies and tasks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from bankucb.analysis.display import contender_name
from bankucb.analysis.naming import base_name, group_of, policy_names, task_names
from bankucb.analysis.report.phrases import MAX_LISTED, some_of
from bankucb.analysis.results import CellResult, is_study, setting_text

_MAX_VALUES = 8


def changed_settings(cells: Sequence[CellResult]) -> str:
    """Return a sentence that lists the settings that the user gave, or "" if there are none.

    It lists only those that can change a result.
    """
    having = defaultdict(list)
    for cell in cells:
        for key in _changed(cell):
            having[key].append(cell)
    tasks = task_names(cells)
    for key, own in _differing_by_task(cells, tasks).items():
        having[key] = own
    policies = policy_names(cells)
    texts = [text for key, own in having.items() for text in _describe(key, own, tasks, policies)]
    if len(texts) > MAX_LISTED + 1:
        texts[MAX_LISTED:] = [f"and {len(texts) - MAX_LISTED:,} more, which are in summary.csv"]
    return f"Set for this run: {'; '.join(texts)}." if texts else ""


def has_literal_basedb(cells: Sequence[CellResult]) -> bool:
    """Return whether BaSEDB ran as its paper gives it, with none of its own settings changed."""
    own = [cell for cell in cells if cell.option == "basedb"]
    return bool(own) and not any(k.startswith("algorithm.") for c in own for k in _changed(c))


def _describe(
    key: str, own: list[CellResult], tasks: dict[CellResult, str], policies: dict[CellResult, str]
) -> list[str]:
    """Return phrases that give the values set for a config key, and for which policies and tasks.

    There is one phrase, or several where the values differ from task to task. `own` holds the cells
    for which the key was set.
    """
    algorithms = dict.fromkeys(cell["algorithm"] for cell in own)
    is_algorithm_key = group_of(key) == "algorithm"
    could_have = [cell for cell in tasks if not is_algorithm_key or cell["algorithm"] in algorithms]
    # Another cell may have the same value by default.
    column = "dim" if key == "environment.dim" else key
    set_values = {cell[column] for cell in own} - {None}
    own = [cell for cell in could_have if cell in own or cell[column] in set_values]
    places = {cell: tasks[cell] for cell in could_have}
    if group_of(key) not in ("algorithm", "schedule", "index"):
        # The values of a task's own key make tasks of their own, so look at their families.
        families = {cell: base_name(cell, with_dim=False) for cell in could_have}
        unset = {families[cell] for cell in set(could_have) - set(own)}
        places |= {cell: family for cell, family in families.items() if family not in unset}

    where: dict[str, dict[str, None]] = defaultdict(dict)  # by a value's text
    values = {}
    for cell in own:
        value = cell[column]
        values[setting_text(value)] = value
        where[setting_text(value)][places[cell]] = None
    groups: dict[frozenset[str], list[str]] = defaultdict(list)
    for text, names in where.items():
        groups[frozenset(names)].append(text)

    scope = []
    if is_algorithm_key and len({cell["algorithm"] for cell in tasks}) > 1:
        names = dict.fromkeys(contender_name(policies[cell]) for cell in own)
        scope = [f"for {some_of(names, 'contender', MAX_LISTED)}"]
    if len(groups) > _MAX_VALUES:
        return [_setting(key, list(values.values()), [*scope, "by task"])]
    described = []
    for covered, texts in groups.items():
        on = [] if covered == set(places.values()) else [f"on {some_of(where[texts[0]], 'task')}"]
        described.append(_setting(key, [values[text] for text in texts], scope + on))
    return described


def _setting(key: str, values: list[Any], scope: list[str]) -> str:
    return f"{key}={_values(values)}" + (f" ({' '.join(scope)})" if scope else "")


def _differing_by_task(
    cells: Sequence[CellResult], tasks: dict[CellResult, str]
) -> dict[str, list[CellResult]]:
    """Return the algorithm settings that are fixed within each task but differ between tasks.

    Each key maps to the cells that have it. No policy's or task's name shows such a setting, so the
    report lists its values even where the user did not set them.
    """
    found: dict[str, list[CellResult]] = defaultdict(list)
    own = [cell for cell in cells if not is_study(cell["experiment"])]
    for key in (key for key in (own[0].info.labels if own else ()) if key.startswith("algorithm.")):
        by_algorithm = defaultdict(list)
        for cell in (cell for cell in own if cell[key] is not None):
            by_algorithm[cell["algorithm"]].append(cell)
        for played in by_algorithm.values():
            n_values = len({cell[key] for cell in played})
            n_cases = len({(tasks[cell], cell[key]) for cell in played})
            if n_values > 1 and n_cases == len({tasks[cell] for cell in played}):
                found[key] += played
    return {
        key: [cell for cell in cells if cell in played or key in _changed(cell)]
        for key, played in found.items()
    }


def _changed(cell: CellResult) -> list[str]:
    """Return the config keys that the user set for this configuration of the sweep."""
    if "changed" in cell.info.config or is_study(cell["experiment"]):
        return list(cell.info.config.get("changed", ()))
    # An earlier release recorded only the keys that it swept.
    return [key for key, value in cell.info.labels.items() if "." in key and value is not None]


def _values(values: list[Any]) -> str:
    """Return the values as a comma-separated list, or many numbers as a range."""
    texts = list(dict.fromkeys(map(setting_text, values)))
    if len(texts) > _MAX_VALUES and all(type(value) in (int, float) for value in values):
        return f"{setting_text(min(values))} to {setting_text(max(values))} in {len(texts)} values"
    if len(texts) > MAX_LISTED:
        return f"{texts[0]},{texts[1]},...,{texts[-1]} in {len(texts)} values"
    return ",".join(texts)
