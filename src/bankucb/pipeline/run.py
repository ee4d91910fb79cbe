"""The steps of a whole run: compose the config, plan and run the cells, and write the report."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from omegaconf import OmegaConf

from bankucb._support.console import say
from bankucb._support.processes import exits_as_errors
from bankucb._support.settings import nested_targets
from bankucb._support.text import prose_list
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.results import CellResult, Replicate
from bankucb.errors import InputError
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.config.folders import create_folder
from bankucb.pipeline.config.hydra_settings import uses_launcher
from bankucb.pipeline.config.overrides import key_in
from bankucb.pipeline.config.request import RunRequest, read_request
from bankucb.pipeline.config.schema import RunSettings, check_baseline, run_settings
from bankucb.pipeline.config.session import Sources, hydra_session
from bankucb.pipeline.config.sweeping.search_space import Dimension
from bankucb.pipeline.config.sweeping.sweeps import (
    SweepPoint,
    check_complete,
    compose_points,
    distinct,
    key_notices,
)
from bankucb.pipeline.config.templates import is_saved_config
from bankucb.pipeline.execution.runner import CellsFailedError, run_cells
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.launching.callbacks import RunningJobs, mean_regret, running_jobs
from bankucb.pipeline.launching.jobs import Jobs
from bankucb.pipeline.launching.launcher import launch
from bankucb.pipeline.launching.rerun import saved_options
from bankucb.pipeline.planning.cells import Cell, Planner
from bankucb.pipeline.report.assembly import assemble_run, provisional_run
from bankucb.pipeline.report.background import draw_ahead, report_in_background
from bankucb.pipeline.report.writing import PAGE, draw_map, write_first_report, write_report
from bankucb.pipeline.search.tuning import searched_keys, tune
from bankucb.pipeline.store.fingerprint import code_behind
from bankucb.pipeline.store.provenance import save_run
from bankucb.pipeline.store.run_folder import keep_replicates, take_over_folder
from bankucb.pipeline.store.user_files import Files, config_files, module_files, style_file


@dataclass(frozen=True)
class CheckedRun:
    """A run whose configs have all passed their checks, with its cells planned but not yet run."""

    jobs: Jobs
    planner: Planner
    points: list[SweepPoint]
    cells: list[Cell]
    searched: dict[str, tuple[Dimension, ...]]  # the sweeps to tune, by a point's identity


def plan(
    overrides: Sequence[str],
    hydra_overrides: Sequence[str] = (),
    multirun: bool = True,
    sources: Sources | None = None,
) -> tuple[list[Cell], RunSettings, list[str]]:
    """Check a request and return its cells, settings and warnings, without writing anything.

    `overrides` are the words of a `bankucb` command; `run_cells` runs the cells.

    >>> cells, settings, warnings = plan(["algorithm=linucb,uniform", "replicates=5"])
    >>> [(cell.info.labels["algorithm"], cell.replicates) for cell in cells]
    [('linucb', 5), ('uniform', 5)]
    """
    sources = sources or Sources()
    with hydra_session(sources):
        request = read_request([*overrides, *hydra_overrides], multirun, sources)
        if request.space or request.expander.searched:
            search = "hydra/sweeper=optuna" if request.space else "tune.trials"
            raise InputError(f"{search} finds its cells as it runs, so it has no plan.")
        with request.environment():
            checked = check_request(request, request.folder.path)
    return checked.cells, checked.planner.settings, list(map(str, checked.planner.warnings))


def run(
    overrides: Sequence[str],
    hydra_overrides: Sequence[str],
    multirun: bool,
    command: str,
    sources: Sources | None = None,
) -> None:
    """Check every cell, run what the store lacks, and write the report, which quotes `command`."""
    sources = sources or Sources()
    with exits_as_errors(), hydra_session(sources):
        request = read_request([*overrides, *hydra_overrides], multirun, sources)
        hydra = request.config.hydra
        with create_folder(request.folder) as folder, request.environment():
            checked = check_request(request, folder)
            planner, points, cells = checked.planner, checked.points, checked.cells
            settings = replace(planner.settings, store_dir=str(planner.settings.store))
            folder = folder.absolute() if hydra.job.chdir else folder
            search = None
            if request.space:
                from bankucb.pipeline.search.optuna_trials import Trials  # Optuna is slow to import

                search = Trials(request, request.space, planner, cells, sources)
            with (
                take_over_folder(folder.absolute(), own_files(request, checked)),
                running_jobs(checked.jobs, points[0], request.swept, settings.store) as jobs,
            ):
                known_failures: dict[str, Failure] = {}
                if search:
                    cells = search.run(partial(_run_trials, jobs, settings, known_failures), folder)
                    run_and_report(cells, settings, planner, folder, command, known_failures)
                    return
                if settings.tuning.trials:
                    submit = partial(_launch_trials, jobs, settings)
                    points, cells = tune(points, cells, checked.searched, planner, settings, submit)
                with jobs.of(points, cells):
                    if uses_launcher(hydra):
                        known_failures = launch(checked.jobs, points, cells, settings)
                    run_and_report(cells, settings, planner, folder, command, known_failures)


def check_request(request: RunRequest, folder: Path) -> CheckedRun:
    """Compose, check and plan a request's cells.

    Call this inside the request's `hydra_session` and its `environment()`.
    """
    jobs = Jobs.of(request, folder)
    points = compose_points(request.composer, request.cells)
    notices = [*request.notices, *key_notices(points, request.composer, request.overrides)]
    check_complete(points, request.composer.config_name)
    searched = searched_keys(points, request.expander.searched)
    points = distinct(points)
    settings = run_settings([point.composed.config for point in points], request.variables)
    # Building a backend checks its settings; nothing starts until it is entered.
    Component.from_config("backend", settings.backend).build(workers=1, threads=1)
    typed = list(map(key_in, request.overrides))
    planner = Planner(
        request.composer, settings, say, typed, request.env_set, request.imported_before
    )
    tasks = {
        repr((p.composed.choices["environment"], p.composed.config.get("dataset"))) for p in points
    }
    planner.horizon_is_cap = len(tasks) > 1
    points = planner.available(points)
    if not points:
        raise InputError(f"No task is left to run. {planner.warnings[-1]}")
    cells = planner.plan(points)
    _note_capped(cells, planner)
    check_baseline(settings.baseline, [cell.info for cell in cells])
    names_index = any(key.partition(".")[0] == "index" for key in typed)
    if names_index and not any(cell.info.uses_index for cell in cells):
        notices.append("index has no effect here: none of these algorithms takes an index.")
    for notice in notices:
        say(f"note: {notice}")
    seeds = {cell.job.seed for cell in cells}
    if len(seeds) > 1 and all(cell.replicates == 1 for cell in cells):
        planner.note(
            "Each seed is a task of its own, and one replicate gives it no error. To average over "
            f"{len(seeds)} draws, leave out the sweep of seed and set replicates={len(seeds)}."
        )
    return CheckedRun(jobs, planner, points, cells, searched)


def _note_capped(cells: list[Cell], planner: Planner) -> None:
    """Add a note that names the tables with fewer rows than the horizon."""
    capped = dict.fromkeys(
        f"{cell.info.labels['dataset'] or cell.info.labels['environment']} ({rounds:,})"
        for cell in cells
        if (rounds := cell.info.labels["horizon"]) < float(cell.info.config["horizon"] or 0)
    )
    if capped:
        planner.note(
            f"The horizon is a cap, so shorter tables play all their rows: {prose_list(capped)}."
        )


def run_and_report(
    cells: list[Cell],
    settings: RunSettings,
    planner: Planner,
    output_dir: Path,
    command: str,
    known_failures: Mapping[str, Failure],
) -> None:
    """Run the cells, write the report and the run's record, and print the results.

    If some cells fail, the report covers the others and names the failures. Their error is raised
    after it is written.
    """
    folders = output_dir.absolute(), settings.store
    first_reports: list[Callable[[], None]] = []

    def report_early(results: list[CellResult]) -> None:
        if (first := provisional_run(results, cells, planner, command)) is not None:
            first_reports.append(report_in_background(write_first_report, first, *folders))

    def map_early(cell: Cell, number: int, replicate: Replicate) -> None:
        if len(cells) == 1 and number == 0:
            figure = FigureSettings(**settings.figure or {})
            draw_ahead(draw_map, CellResult(cell.info, [replicate]), figure, settings.store)

    failure = None
    try:
        results = run_cells(cells, settings, output_dir, report_early, map_early, known_failures)
    except CellsFailedError as error:
        results, failure = error.results, error
    for wait in first_reports:
        wait()
    finished, _ = assemble_run(results, cells, planner, command, failure.failed if failure else {})
    report = report_in_background(write_report, finished, *folders)
    keep_replicates(output_dir, results, [settings.store] * len(results))
    text = report()
    save_run(finished, output_dir, settings.store)
    print(text, flush=True)
    say(f"Report: {output_dir / PAGE}")
    for warning in finished.warnings:
        say(f"warning: {warning}")
    for note in planner.closing_notes:
        say(f"Note: {note}")
    if failure:
        raise failure


def own_files(request: RunRequest, checked: CheckedRun) -> Files:
    """Return copies of the user's option files, modules and figure style that a run depends on."""
    templates = request.composer.templates.values()
    configs = {name: path for each in templates for name, path in each.own_files.items()}
    if (primary := configs.get("config.yaml")) and is_saved_config(primary):
        del configs["config.yaml"]  # a rerun saves it anew, and keeps the files that it came from
        configs = saved_options(primary) | configs
    modules: set[str] = set().union(
        *(cell.code.sources for cell in checked.cells if cell.code.has_own)
    )
    parts = [point.composed.config for point in checked.points]
    parts.append({"callbacks": OmegaConf.to_container(request.config.hydra.callbacks)})
    named = {target for part in parts for target in nested_targets(part) if "${" not in target}
    given = [added.given.origin for added in request.composer.options.added.values() if added.given]
    for target in [*(name for name in named if not name.startswith("bankucb.")), *given]:
        with suppress(InputError):  # a class defined in a notebook cannot be imported by name
            modules |= code_behind([target]).sources
    modules |= {origin.__module__ for origin in given}
    style = (checked.planner.settings.figure or {}).get("style")
    return config_files(configs) | module_files(modules) | style_file(style)


def _run_trials(
    jobs: RunningJobs,
    settings: RunSettings,
    known_failures: dict[str, Failure],
    points: list[SweepPoint],
    cells: list[Cell],
) -> list[float | None]:
    """Run the cells of some Optuna trials, and return each one's mean regret, or None if it failed.

    The cells that fail are added to `known_failures`.
    """
    try:
        with jobs.of(points, cells):
            if uses_launcher(jobs.jobs.config.hydra):
                known_failures |= launch(jobs.jobs, points, cells, settings)
            run_cells(cells, settings, None, known_failures=known_failures)
    except CellsFailedError as error:
        known_failures |= {cell.info.key: failure for cell, failure in error.failed.items()}
    return [mean_regret(cell, settings.store) for cell in cells]


def _launch_trials(
    jobs: RunningJobs, settings: RunSettings, points: list[SweepPoint], cells: list[Cell]
) -> dict[str, Failure]:
    """Run tuning's cells through the run's launcher, if any, and return the failures by key."""
    if not uses_launcher(jobs.jobs.config.hydra):
        return {}
    with jobs.of(points, cells):
        return launch(jobs.jobs, points, cells, settings)
