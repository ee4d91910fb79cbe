"""Assembling finished cells into the `Run` that is reported, with its doubts and warnings."""

from collections.abc import Mapping
from dataclasses import replace

from bankucb.analysis.figure_settings import FigureSettings
from bankucb.analysis.results import CellResult, Failed, Run
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.planning.cells import Cell, Planner
from bankucb.pipeline.store.provenance import describe_run, with_departures
from bankucb.warnings import BankucbWarning, RunWarning

POOR_AGREEMENT = 0.9
FIRST_REPORT = (
    "These results come from the exact index alone. The replicates on pynndescent's approximate "
    "index are still to run, and the full report will replace this page when they finish."
)


def assemble_run(
    results: list[CellResult],
    cells: list[Cell],
    planner: Planner,
    command: str,
    failed: Mapping[Cell, Failure],
) -> tuple[Run, list[BankucbWarning]]:
    """Gather the finished cells into the run to report, and return it with its warnings.

    A cell whose result may come from a mistake in a user's code is marked with the reason.
    """
    settings = planner.settings
    warnings = [*planner.warnings, *map(RunWarning, _agreement_warnings(results))]
    if any(cell.job.may_favour_an_arm or cell.job.has_own_code for cell in cells):
        from bankucb.pipeline.report.doubts import with_doubts  # SciPy is slow to import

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


def provisional_run(
    results: list[CellResult], cells: list[Cell], planner: Planner, command: str
) -> Run | None:
    """Return a run for an early report, of the cells that need no approximate neighbour search.

    Return None if none of those cells uses a nearest-neighbour index at all.
    """
    # An algorithm that takes no index has a cell under each index, and one copy is enough.
    exact = [cell for cell in results if not _names_nndescent(cell)]
    if not any(cell.info.uses_index for cell in exact):
        return None
    options = {cell[group] for cell in exact for group in ("algorithm", "schedule", "index")}
    run, _ = assemble_run(exact, cells, planner, command, failed={})
    baseline = run.baseline if run.baseline in options else None
    return replace(run, baseline=baseline, provisional=FIRST_REPORT)


def _names_nndescent(cell: CellResult) -> bool:
    """Return whether a cell asks for pynndescent's approximate index by name."""
    return bool((cell.info.config["index"] or {}).get("name") == "nndescent")


def _agreement_warnings(results: list[CellResult]) -> list[str]:
    """Return a warning for each cell whose approximate index often changed the decision."""
    return [
        f"On {cell['dataset'] or cell['environment']} (d = {cell['dim']}), {cell['algorithm']} on "
        f"the approximate index made the exact index's decision in only {shares.mean():.0%} of "
        "the sampled rounds. Use index=exact."
        for cell in results
        if len(shares := cell.measure("index_agreement")) and shares.mean() < POOR_AGREEMENT
    ]
