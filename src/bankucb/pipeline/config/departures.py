"""Finding how a run of the paper's figures, or of the audit, differs from the one that we ship."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import yaml

from bankucb.analysis.results import CellInfo, is_study, setting_text
from bankucb.environments.base import Environment
from bankucb.pipeline.config.components import LABEL
from bankucb.pipeline.config.defaults import is_same_setting, leaves, option_defaults
from bankucb.pipeline.config.overrides import key_in, parse, swept_lines
from bankucb.pipeline.config.session import built_in
from bankucb.pipeline.config.sweeping.experiments import cell_words
from bankucb.schedules import PUBLISHED_GRIDS

Sweep = dict[str, list[Any]]  # the values of each key on one line of an experiment's `cells`

# The seed, the replicates and the index are left out: they change only how well it is measured.
_GROUPS = ("dataset", "environment", "algorithm", "schedule")


def departures(
    cells: Sequence[CellInfo], failed: Sequence[str | None] = ()
) -> dict[str, list[str]]:
    """Return how this run changed each built-in study, such as a paper's figure, by its name.

    Studies that ran as shipped are left out. `failed` has the experiment of each cell that failed.

    >>> from bankucb.pipeline.run import plan
    >>> cells, *_ = plan(["experiment=figure1", "environment.sigma=1", "seed=3"])
    >>> departures([cell.info for cell in cells])
    {'figure1': ['environment.sigma=1']}
    """
    by_experiment = defaultdict(list)
    for cell in cells:
        if is_study(experiment := cell.labels.get("experiment")) and _sweeps(experiment):
            by_experiment[str(experiment)].append(cell)
    found = {name: _departures(own, _sweeps(name)) for name, own in by_experiment.items()}
    for name in filter(is_study, dict.fromkeys(failed)):
        found.setdefault(str(name), []).append("failed cells")
    return {name: texts for name, texts in found.items() if texts}


def _departures(cells: list[CellInfo], sweeps: list[Sweep]) -> list[str]:
    """Return phrases such as "environment.sigma=1" for how a run changed a built-in study.

    `cells` are what was run, and `sweeps` hold the values that the study ships with, by key.
    """
    listed: Sweep = defaultdict(list)
    for key, values in (item for sweep in sweeps for item in sweep.items()):
        listed[key] += values
    # An added algorithm does not affect the comparison of the others, so it is no departure.
    judged = [cell for cell in cells if cell.labels["algorithm"] in listed["algorithm"]] or cells
    changed: Sweep = defaultdict(list)
    present: Sweep = defaultdict(list)
    for cell in judged:
        settings = _settings(cell)
        for key, value in min((list(_changes(cell, settings, s)) for s in sweeps), key=len):
            changed[key].append(value)
        for key in listed:
            present[key] += listed[key] if _is_set_by_stand_in(key, cell) else [settings.get(key)]
    texts = [f"{key}={_joined(values)}" for key, values in changed.items()]
    if not texts:
        texts = [
            f"only {key}={_joined(present[key])}"
            for key, values in listed.items()
            if any(value not in present[key] for value in values)
            if any(value is not None for value in present[key])
        ]
    stand_ins = (cell for cell in cells if cell.stand_in_for)
    return texts + list(
        dict.fromkeys(f"{c.labels['dataset']} in place of {c.stand_in_for}" for c in stand_ins)
    )


def _settings(cell: CellInfo) -> dict[str, Any]:
    """Return a cell's options, settings and horizon, by dotted key."""
    settings = {group: cell.labels[group] for group in _GROUPS}
    if cell.stand_in_for:
        settings["dataset"] = cell.stand_in_for
    groups = {group: cell.config.get(group) or {} for group in _GROUPS}
    return settings | leaves(groups) | {"horizon": cell.config.get("horizon")}


def _changes(cell: CellInfo, settings: dict[str, Any], sweep: Sweep) -> Iterator[tuple[str, Any]]:
    """Yield each (key, value) of a cell that differs from what a built-in study would run.

    That is a value which is neither listed in the study's `sweep` nor the option's default.
    """
    usual: Sweep = {"horizon": [None, _usual_horizon(cell)]}
    for group in _GROUPS:
        usual |= {key: [value] for key, value in _option_leaves(group, cell.labels[group]).items()}
    usual |= sweep
    for key, value in settings.items():
        if key in usual and key != f"algorithm.{LABEL}" and not _is_set_by_stand_in(key, cell):
            if not any(is_same_setting(value, other) for other in usual[key]):
                yield key, value
        elif key.partition(".")[0] in ("environment", "algorithm") and _is_added(key, cell):
            yield key, value


def _is_added(key: str, cell: CellInfo) -> bool:
    """Return whether a key with no default is an addition to a built-in option.

    An example is `+algorithm.seed=1`.
    """
    group = key.partition(".")[0]
    return key != f"algorithm.{LABEL}" and bool(_option_leaves(group, cell.labels[group]))


def _is_set_by_stand_in(key: str, cell: CellInfo) -> bool:
    """Return whether this key was set by substituting another data set for an unavailable one.

    The substitute brings its own table and batches. It is reported as a change to the study, so
    those keys need not be.
    """
    return bool(cell.stand_in_for) and key in ("schedule", "schedule.batches", "dataset.name")


def _usual_horizon(cell: CellInfo) -> int:
    grid = PUBLISHED_GRIDS.get((cell.labels["dataset"], cell.labels["dim"]))
    return grid[-1] if grid else Environment.default_horizon


def _joined(values: list[Any]) -> str:
    return (
        ",".join(dict.fromkeys(setting_text(value) for value in values if value is not None))
        or "null"
    )


@cache
def _option_leaves(group: str, option: str | None) -> dict[str, Any]:
    return leaves({group: option_defaults(group, option) or {}})


@cache
def _sweeps(experiment: str) -> list[Sweep]:
    """Return the values that a built-in experiment runs, by key, for each line of its `cells`."""
    group, _, name = experiment.rpartition("/")
    file = built_in("tuning.yaml" if group else f"experiment/{name}.yaml")
    document = yaml.safe_load(file.read_bytes()) if file.is_file() else {}
    lines = (document.get(name, {}) if group else document).get("cells", ())
    defaults = yaml.safe_load(built_in("config.yaml").read_bytes())["defaults"]
    options = {key: [option] for entry in defaults[1:] for key, option in entry.items()}
    sweeps = []
    for line in lines:
        sweep = {group: options[group] for group in _GROUPS}
        for word in cell_words(line, experiment):
            sweep[key_in(word)] = [parse(each).value() for each in swept_lines(word)]
        if sweep["dataset"] != [None]:
            sweep["environment"] = ["classification"]
        sweep.pop("replicates", None)
        sweeps.append(sweep)
    return sweeps
