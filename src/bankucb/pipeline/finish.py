"""From checked cells to a finished folder: run what the store lacks, then write the report."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from bankucb._support.console import say
from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.results import CellResult, Failed, Replicate, Run
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.runner import CellsFailedError, run_cells
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.planning import Cell, Planner
from bankucb.pipeline.report_process import draw_ahead, report_aside
from bankucb.pipeline.report_writing import PAGE, draw_map, write_first_report, write_report
from bankucb.pipeline.store.provenance import describe_run, save_run, with_departures
from bankucb.pipeline.store.run_folder import keep_replicates
from bankucb.warnings import BankucbWarning, RunWarning

POOR_AGREEMENT = 0.9
FIRST_REPORT = (
    "These results come from the exact index alone. The replicates on pynndescent's approximate "
    "index are still to run, and the full report will replace this page when they finish."
)


def run_and_report(
    cells: list[Cell],
    settings: RunSettings,
    planner: Planner,
    output_dir: Path,
    command: str,
    given_up: Mapping[str, Failure],
) -> None:
    """If cells fail, the report of the others names them, and their error is raised after it."""
    folders = output_dir.absolute(), settings.store
    first_reports: list[Callable[[], None]] = []

    def report_early(results: list[CellResult]) -> None:
        if (first := _first_run(results, cells, planner, command)) is not None:
            first_reports.append(report_aside(write_first_report, first, *folders))

    def map_early(cell: Cell, number: int, replicate: Replicate) -> None:
        if len(cells) == 1 and number == 0:
            figure = FigureSettings(**settings.figure or {})
            draw_ahead(draw_map, CellResult(cell.info, [replicate]), figure, settings.store)

    failure = None
    try:
        results = run_cells(cells, settings, output_dir, report_early, map_early, given_up)
    except CellsFailedError as error:
        results, failure = error.results, error
    for wait in first_reports:
        wait()
    finished, _ = as_run(results, cells, planner, command, failure.failed if failure else {})
    report = report_aside(write_report, finished, *folders)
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


def as_run(
    results: list[CellResult],
    cells: list[Cell],
    planner: Planner,
    command: str,
    failed: Mapping[Cell, Failure],
) -> tuple[Run, list[BankucbWarning]]:
    """Return the run as it is reported, with any doubts recorded in its cells, and its warnings."""
    settings = planner.settings
    warnings = [*planner.warnings, *map(RunWarning, _agreement_warnings(results))]
    if any(cell.job.may_favour_an_arm or cell.job.has_own_code for cell in cells):
        from bankucb.pipeline.doubts import with_doubts  # SciPy is slow to import

        results, doubts = with_doubts(results, cells)
        warnings += doubts
    run = Run(
        results,
        describe_run(command),
        list(map(str, warnings)),
        settings.window,
        settings.baseline,
        figure=FigureSettings(**settings.figure or {}),
        failures=[Failed(cell.info.labels, failure.cause) for cell, failure in failed.items()],
        notes=[*planner.notes, *planner.closing_notes],
        tuning=planner.tuning,
    )
    return with_departures(run), warnings


def _first_run(
    results: list[CellResult], cells: list[Cell], planner: Planner, command: str
) -> Run | None:
    """The exact pass as a run of its own, or None if there is no such pass."""
    # An algorithm that takes no index has a cell under each index, and one copy is enough.
    exact = [cell for cell in results if not _names_graph(cell)]
    if not any(cell.info.uses_index for cell in exact):
        return None
    options = {cell[group] for cell in exact for group in ("algorithm", "schedule", "index")}
    run, _ = as_run(exact, cells, planner, command, failed={})
    baseline = run.baseline if run.baseline in options else None
    return replace(run, baseline=baseline, provisional=FIRST_REPORT)


def _names_graph(cell: CellResult) -> bool:
    return bool((cell.info.config["index"] or {}).get("name") == "nndescent")


def _agreement_warnings(results: list[CellResult]) -> list[str]:
    return [
        f"On {cell['dataset'] or cell['environment']} (d = {cell['dim']}), {cell['algorithm']} on "
        f"the approximate index made the exact index's decision in only {shares.mean():.0%} of "
        "the sampled rounds. Use index=exact."
        for cell in results
        if len(shares := cell.measure("index_agreement")) and shares.mean() < POOR_AGREEMENT
    ]
