"""Checking every requested cell and giving it its store key, before any work starts."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bankucb import schedules
from bankucb.analysis.results import CellInfo
from bankucb.datasets.table import BanditTable, DataUnavailableError, LogTable
from bankucb.environments.base import Environment
from bankucb.environments.classification import Classification
from bankucb.environments.replay import Replay
from bankucb.errors import InputError, SettingError
from bankucb.pipeline.components import Component
from bankucb.pipeline.config.composition import Composed, Composer, leaves
from bankucb.pipeline.config.schema import GROUPS, CellSettings, RunSettings
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint
from bankucb.pipeline.execution.job import MAX_BOUNDARIES, Job, run_replicate
from bankucb.pipeline.execution.memory import check_fits
from bankucb.pipeline.store.fingerprint import code_fingerprint
from bankucb.pipeline.store.replicates import hash_arrays, key_of

_RUNNING_CODE = f"{run_replicate.__module__}.{run_replicate.__name__}"
_LABELLED_ALREADY = ("environment.dim", "horizon", "seed", "replicates")

Table = BanditTable | LogTable


@dataclass(frozen=True, eq=False)
class Cell:
    info: CellInfo
    job: Job
    replicates: int
    targets: tuple[str, ...]  # the code behind its results starts from these names
    code: str

    def __str__(self) -> str:
        labels = self.info.labels.items()
        return " ".join(f"{key}={value}" for key, value in labels if value is not None)


@dataclass
class Planner:
    composer: Composer
    settings: RunSettings
    say: Callable[[str], None]
    warnings: list[str] = field(default_factory=list)
    _tables: dict[str, tuple[Table, str] | DataUnavailableError] = field(default_factory=dict)
    _environments: dict[str, Environment] = field(default_factory=dict)

    def plan(self, requests: list[SweepPoint]) -> list[Cell]:
        swept = _swept_keys([request.composed for request in requests])
        cells = []
        for request in requests:
            try:
                cells.append(self._plan_or_stand_in(request, swept))
            except InputError as error:
                if len(requests) == 1 or "\n" in str(error):
                    raise
                raise InputError(f"{error}\nThe cell is: {' '.join(request.overrides)}") from error
        return cells

    def _plan_or_stand_in(self, request: SweepPoint, swept: list[str]) -> Cell:
        try:
            return self._plan(request.composed, swept)
        except DataUnavailableError as error:
            missing = str(request.composed.choices["dataset"])
            stand_in = (request.composed.config.get("stand_ins") or {}).get(missing)
            if self.settings.strict or stand_in is None:
                raise
            warning = f"{stand_in} stands in for {missing}. {' '.join(str(error).splitlines())}"
            self._warn(warning)
        overrides = [*request.overrides, f"dataset={stand_in}"]
        if request.composed.choices["schedule"] in ("published", "paper"):  # neither fits it
            grids = schedules.PUBLISHED_GRIDS.items()
            batches = next((len(grid) for (task, _), grid in grids if task == missing), 5)
            overrides += ["schedule=minimax", f"schedule.batches={batches}"]
        return self._plan(self.composer.compose(overrides), swept, stand_in_for=missing)

    def _plan(self, composed: Composed, swept: list[str], stand_in_for: str | None = None) -> Cell:
        config, choices = composed.config, composed.choices
        settings = CellSettings.of(config)
        recipe, algorithm, schedule = (
            Component.from_config(group, config.get(group))
            for group in ("environment", "algorithm", "schedule")
        )
        table, table_hash = self._table(composed, recipe)
        draws = {"target": recipe.target, "settings": recipe.settings, "table": table_hash}
        if (name := key_of(draws)) not in self._environments:
            self._environments[name] = _environment(recipe, table)
            if isinstance(built := self._environments[name], Replay):
                self.say(built.describe())
        environment = self._environments[name]

        horizon = _horizon(settings, environment)
        task = choices.get("dataset") or choices["environment"]
        grid = _grid(schedule, horizon, environment, task)
        job = Job(environment, algorithm, config.get("index") or {}, grid, settings.seed)
        with recipe.blamed():
            trial = job.draw(0, horizon=1)
        job.build_policy(*trial)  # its constructor checks its settings

        uses_index = algorithm.takes("index")
        targets = (_RUNNING_CODE, *recipe.targets(), *algorithm.targets())
        code = code_fingerprint(targets)
        description = {
            "environment": draws,
            "algorithm": [algorithm.target, algorithm.settings],
            "index": job.index if uses_index else None,
            "grid": hash_arrays(grid),
            "seed": settings.seed,
            "code": code,
        }
        labels = {
            "environment": choices["environment"],
            "dataset": choices.get("dataset"),
            "dim": environment.dim,
            **{group: choices[group] for group in ("algorithm", "schedule", "index")},
            **{key: _label(config, key) for key in swept},
            "experiment": choices.get("experiment"),
            "horizon": horizon,
            "batches": len(grid),
            "seed": settings.seed,
            "replicates": settings.replicates,
        }
        recorded = {key: config.get(key) for key in (*GROUPS, "horizon", "replicates", "seed")}
        if isinstance(table, LogTable):  # a replay means little without its columns' roles
            recorded["as_read"] = list(table.notes)
        info = CellInfo(
            labels=labels,
            key=key_of(description),
            config=recorded,
            boundaries=grid.tolist() if len(grid) <= MAX_BOUNDARIES else [],
            uses_index=uses_index,
            regret_is_error=environment.regret_is_error,
            data_sha256=table.sha256 if table else None,
            stand_in_for=stand_in_for,
        )
        return Cell(info, job, settings.replicates, targets, code)

    def _table(self, composed: Composed, recipe: Component) -> tuple[Table | None, str]:
        dataset, environment = composed.choices.get("dataset"), composed.choices["environment"]
        if dataset and not recipe.takes("table"):
            raise InputError(
                f"environment={environment} cannot use dataset={dataset}. "
                "Leave out one of them: a data set chooses its own environment."
            )
        if not dataset:
            if recipe.takes("table"):
                example = "log" if recipe.builds(Replay) else "rice"
                raise InputError(
                    f"environment={environment} needs a data set: add dataset={example}."
                )
            return None, ""
        name = key_of(composed.config["dataset"])
        if name not in self._tables:
            loader = Component.from_config("dataset", composed.config["dataset"])
            try:
                table = loader.build(download=self.settings.download)
                self._tables[name] = table, hash_arrays(*table.arrays)
                for note in table.notes:
                    self.say(note)
                for warning in table.warnings:
                    self._warn(warning)
            except DataUnavailableError as error:
                self._tables[name] = error
        if isinstance(found := self._tables[name], DataUnavailableError):
            raise found.with_traceback(None)
        if recipe.builds(Classification if isinstance(found[0], LogTable) else Replay):
            raise InputError(
                f"environment={environment} cannot use dataset={dataset}. Leave out the "
                "environment: a log is replayed, and any other table is a classification."
            )
        return found

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def _environment(recipe: Component, table: Table | None) -> Environment:
    environment = recipe.build(table=table)
    complete = all(hasattr(environment, name) for name in ("n_arms", "dim", "sigma"))
    if not (complete and isinstance(environment, Environment)):
        raise InputError(
            f"{recipe.target} must be a bankucb.Environment with n_arms, dim and sigma."
        )
    return environment


def _horizon(settings: CellSettings, environment: Environment) -> int:
    horizon = settings.horizon or environment.default_horizon
    if environment.max_horizon is not None and horizon > environment.max_horizon:
        rows = f"the table's {environment.max_horizon} rows"
        if isinstance(environment, Replay):
            rows = f"the {environment.max_horizon} rows that replay can keep"
        raise InputError(
            f"horizon is {horizon}, past {rows}. Lower it, or leave it out to use every row."
        )
    check_fits(horizon, environment.dim, environment.n_arms, settings.replicates)
    return horizon


def _grid(schedule: Component, horizon: int, environment: Environment, task: Any) -> np.ndarray:
    grid = schedule.build(
        horizon=horizon, dim=environment.dim, n_arms=environment.n_arms, task=task
    )
    try:
        return schedules.explicit(horizon, grid)
    except SettingError as error:
        raise InputError(f"{schedule.target} returned a bad grid: {error}") from None


def _swept_keys(cells: list[Composed]) -> list[str]:
    """Keys that are overridden and not the same in every cell, or that vary within one option."""
    overridden = dict.fromkeys(key for cell in cells for key in cell.applied)
    keys = [key for key in overridden if len({_label(c.config, key) for c in cells}) > 1]
    values = defaultdict(set)
    for cell in cells:
        for group in GROUPS:
            for key, value in leaves({group: cell.config.get(group) or {}}).items():
                values[cell.choices.get(group), key].add(repr(value))
    keys += [key for (_, key), found in values.items() if len(found) > 1]
    return [key for key in dict.fromkeys(keys) if key not in _LABELLED_ALREADY]


def _label(config: dict[str, Any], key: str) -> Any:
    value: Any = config
    while (
        isinstance(value, dict) and key not in value and "." in key
    ):  # an arm's name may have dots
        name, _, key = key.partition(".")
        value = value.get(name)
    value = value.get(key) if isinstance(value, dict) else None
    return str(value) if isinstance(value, list | dict) else value
