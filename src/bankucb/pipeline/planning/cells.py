"""Checking every requested cell and giving it its store key, before any work starts."""

import uuid
from collections.abc import Callable, Collection
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bankucb import schedules
from bankucb._support.console import note_if_slow
from bankucb._support.imports import is_importable
from bankucb.analysis.results import CellInfo, Search
from bankucb.datasets.table import DataUnavailableError, LogTable
from bankucb.environments.base import Environment
from bankucb.environments.replay import Replay
from bankucb.errors import InputError, SettingError
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.config.composition import Composed, Composer
from bankucb.pipeline.config.schema import GROUPS, CellSettings, RunSettings
from bankucb.pipeline.config.sweeping.sweeps import SweepPoint
from bankucb.pipeline.planning.labels import changed_keys, label_keys, label_of, variable_labels
from bankucb.pipeline.planning.tasks import Environments
from bankucb.pipeline.replicate.job import MAX_BOUNDARIES, Job, global_generators, run_replicate
from bankucb.pipeline.store.fingerprint import Code, code_behind, named_modules
from bankucb.pipeline.store.replicates import hash_arrays, key_of
from bankucb.warnings import BankucbWarning, RunWarning

_RUNNING_CODE = f"{run_replicate.__module__}.{run_replicate.__name__}"
# What a run supplies to a constructor, in the words of a note. `seed` is left out, since its
# default is only ever a placeholder.
_SUPPLIED = {
    "n_arms": "the task's number of arms",
    "dim": "the task's number of features",
    "sigma": "the task's noise level",
    "bounds": "the box around the task's contexts",
    "horizon": "the run's horizon",
    "batches": "the schedule's number of batches",
    "grid": "the schedule's batch ends",
    "index": "the settings of the index group",
    "n_jobs": "the threads that the run can spare",
    "task": "the task's name",
}


@dataclass(frozen=True, eq=False)
class Cell:
    """One checked combination of task, algorithm, schedule and settings, ready to run."""

    info: CellInfo
    job: Job
    replicates: int
    code: Code
    variables: dict[str, str]  # environment variables
    run_id: str
    randomness_fault: str | None = None  # how its environment ignores its streams, if it does

    @property
    def is_replay(self) -> bool:
        return isinstance(self.job.environment, Replay)

    def __str__(self) -> str:
        labels = self.info.labels.items()
        return " ".join(f"{key}={value}" for key, value in labels if value is not None)


@dataclass
class Planner:
    """The builder of a run's cells, which also collects the run's notes and warnings."""

    composer: Composer
    settings: RunSettings
    say: Callable[[str], None]
    typed: Collection[str] = ()  # the keys on the command line
    variables: dict[str, str] = field(default_factory=dict)
    imported_before: Collection[str] = ()  # the modules that were there before the run
    warnings: list[BankucbWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # said at once, and kept for the report
    closing_notes: list[str] = field(default_factory=list)  # said last, and kept likewise
    tuning: list[Search] = field(default_factory=list)  # kept for the report
    horizon_is_cap: bool = False  # whether a table with fewer rows plays them all
    _run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    _code: dict[str, tuple[Code, bool]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._environments = Environments(self.settings.download, self.say, self.warn)

    def plan(self, requests: list[SweepPoint]) -> list[Cell]:
        """Check each config of a sweep, and return a cell that is ready to run for each."""
        swept = label_keys([request.composed for request in requests])
        cells = []
        for request in requests:
            try:
                cells.append(self._plan_or_stand_in(request, swept))
            except InputError as error:
                if len(requests) == 1 or "\n" in str(error):
                    raise
                raise InputError(f"{error}\nThe cell is: {' '.join(request.overrides)}") from error
        return cells

    def available(self, requests: list[SweepPoint]) -> list[SweepPoint]:
        """Return a sweep's configs. With `skip_missing`, drop those whose data set is missing."""
        return [request for request in requests if not self._is_left_out(request.composed)]

    def note(self, note: str) -> None:
        """Print a note and keep it for the report, once."""
        if note not in self.notes:
            self.notes.append(note)
            self.say(f"note: {note}")

    def warn(self, warning: BankucbWarning) -> None:
        """Keep a warning for the report, once."""
        if str(warning) not in map(str, self.warnings):
            self.warnings.append(warning)

    def _is_left_out(self, composed: Composed) -> bool:
        """Return whether `skip_missing` drops this cell for lack of its table, and warn if so."""
        config, dataset = composed.config, composed.choices.get("dataset")
        has_stand_in = (config.get("stand_ins") or {}).get(dataset) is not None
        if not (dataset and config.get("skip_missing")) or self.settings.strict or has_stand_in:
            return False
        given = self.composer.options.given("environment", composed.choices)
        recipe = Component.from_config("environment", config.get("environment"), given)
        try:
            self._environments.of(composed, recipe)
        except DataUnavailableError as error:
            self.warn(
                RunWarning(
                    f"{dataset} is left out, so figures over all tasks do not compare with those "
                    f"of a whole run. {' '.join(str(error).splitlines())}"
                )
            )
            return True
        return False

    def _plan_or_stand_in(self, request: SweepPoint, swept: list[str]) -> Cell:
        """Check one config and return its cell, substituting for a data set that is unavailable.

        The substitute is the one that `stand_ins` names. With none, or with `strict`, the error is
        raised.
        """
        try:
            return self._plan(request.composed, swept)
        except DataUnavailableError as error:
            missing = str(request.composed.choices["dataset"])
            stand_in = (request.composed.config.get("stand_ins") or {}).get(missing)
            if self.settings.strict or stand_in is None:
                raise
            warning = f"{stand_in} stands in for {missing}. {' '.join(str(error).splitlines())}"
            self.warn(RunWarning(warning))
        overrides = [*request.overrides, f"dataset={stand_in}"]
        if request.composed.choices["schedule"] in ("published", "paper"):  # neither fits it
            grids = schedules.PUBLISHED_GRIDS.items()
            batches = next((len(grid) for (task, _), grid in grids if task == missing), 5)
            overrides += ["schedule=minimax", f"schedule.batches={batches}"]
        return self._plan(self.composer.compose(overrides), swept, stand_in_for=missing)

    def _plan(self, composed: Composed, swept: list[str], stand_in_for: str | None = None) -> Cell:
        """Build a cell's environment, grid and policy once as a check, and return the cell."""
        config, choices = composed.config, composed.choices
        settings, options = CellSettings.of(config), self.composer.options
        recipe, algorithm, schedule = (
            Component.from_config(group, config.get(group), options.given(group, choices))
            for group in ("environment", "algorithm", "schedule")
        )
        code, has_key = self._code_of(recipe, algorithm, schedule)
        built = self._environments.of(composed, recipe)
        environment, table = built.environment, built.table
        horizon = built.horizon(settings, self.horizon_is_cap)
        draws = built.draws(horizon, settings.seed)
        given = [part.given for part in (recipe, algorithm) if part.given]
        modules = {str(each.origin.__module__) for each in given} - {"__main__"}
        unimportable = tuple(module for module in modules if not is_importable(module))
        with global_generators(settings.seed):
            task = choices.get("dataset") or choices["environment"]
            grid = self._grid(schedule, choices["schedule"], horizon, environment, task)
            index = config.get("index") or {}
            job = Job(
                *(environment, algorithm, index, grid, settings.seed),
                has_own_code=code.has_own,
                unimportable=unimportable,
                shuffle_arms=recipe.shuffle_arms,
            )
            with recipe.attribute_errors():
                trial = job.draw(0, horizon=1)
            constructor = f"the constructor of algorithm={choices['algorithm']}"
            with note_if_slow(constructor) if job.has_own_policy else nullcontext():
                job.build_policy(*trial)  # its constructor checks its settings
            self._note_replaced(algorithm, choices["algorithm"], job.offered(*trial))

        uses_index = algorithm.takes("index")
        description = {
            "environment": built.description,
            "shuffle_arms": recipe.shuffle_arms,
            "draws": draws,  # a constructor may draw its instance from an unseeded generator
            "algorithm": [algorithm.target, algorithm.settings],
            "index": job.index if uses_index else None,
            "grid": hash_arrays(grid),
            "seed": settings.seed,
            "code": code.digest,
            "variables": self.variables,
            # If the code is not known for sure, make the key unique, so that no run reuses it.
            "once": None if has_key else [self._run_id, *map(id, given)],
        }
        labels = {
            "environment": choices["environment"],
            "dataset": choices.get("dataset"),
            "dim": environment.dim,
            **{group: choices[group] for group in ("algorithm", "schedule", "index")},
            **{key: label_of(composed, key) for key in swept},
            **variable_labels(self.variables),
            "experiment": choices.get("experiment"),
            "horizon": horizon,
            "batches": len(grid),
            "seed": settings.seed,
            "replicates": settings.replicates,
        }
        recorded = {key: config.get(key) for key in (*GROUPS, "horizon", "replicates", "seed")}
        recorded["changed"] = [
            *changed_keys(composed, self.typed),
            *variable_labels(self.variables),
        ]
        option = options.file_option("algorithm", choices)
        extras = {
            "label": algorithm.label,
            "option": option if option != choices["algorithm"] else None,
            "code": self._own_code(algorithm),
            "draws": draws,
            "is_oracle": job.is_oracle or None,
        }
        recorded |= {key: value for key, value in extras.items() if value is not None}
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
        fault = built.randomness_fault(horizon)
        return Cell(info, job, settings.replicates, code, self.variables, self._run_id, fault)

    def _code_of(
        self, recipe: Component, algorithm: Component, schedule: Component
    ) -> tuple[Code, bool]:
        """Return the code behind a cell, and whether it is known well enough to reuse results."""
        targets = [_RUNNING_CODE, *recipe.targets(), *algorithm.targets()]
        settings = [recipe.settings, algorithm.settings]
        if (name := repr((targets, named_modules(settings), schedule.target))) not in self._code:
            code = code_behind(targets, settings)
            unverified = code.check_imported(self.imported_before, bool(self.variables))
            if not schedule.target.startswith("bankucb."):  # its grid is in the key, not its code
                code_behind(schedule.targets()).check_imported()
            if unverified:
                warning = (
                    f"This Python may hold {', '.join(unverified)} as it was before a change to "
                    "its files or variables. Its cells run afresh, and no later run will use them. "
                    "To be sure of what runs, restart Python and import bankucb first."
                )
                self.warn(RunWarning(warning))
            self._code[name] = code.without(unverified), not unverified
        code, is_known = self._code[name]
        return code, is_known and not (recipe.given or algorithm.given)

    def _own_code(self, algorithm: Component) -> str | None:
        """Return a hash of a user's policy alone, which tells its versions apart on any task."""
        if algorithm.given or algorithm.target.startswith("bankucb."):
            return None
        if (name := repr(algorithm.targets())) not in self._code:
            self._code[name] = code_behind(algorithm.targets()), True
        return self._code[name][0].digest[:16]

    def _grid(
        self, schedule: Component, option: Any, horizon: int, environment: Environment, task: Any
    ) -> np.ndarray:
        """Build the schedule, and return its checked batch ends."""
        offered = {"horizon": horizon, "dim": environment.dim, "n_arms": environment.n_arms}
        grid = schedule.build(**offered, task=task)
        self._note_replaced(schedule, option, offered | {"task": task})
        try:
            return schedules.explicit(horizon, grid)
        except SettingError as error:
            raise InputError(f"{schedule.target} returned a bad grid: {error}") from None

    def _note_replaced(self, part: Component, option: Any, offered: dict[str, Any]) -> None:
        """Add a note for each default in a user's code that a value from the run replaces."""
        for name, default in part.replaced_defaults(offered).items():
            if name not in _SUPPLIED or (name, default) == ("index", "auto"):
                continue
            key = f"{part.group}.{option}.{name}"
            self.note(
                f"{part.group}={option} gets {_SUPPLIED[name]} as its {name}, in place of its "
                f"default of {default!r}. To keep that, set {key}={default}. If this is as "
                f"meant, put `{name}: null` in its YAML, or give it no default."
            )
