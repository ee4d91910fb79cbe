"""From checked cells to a finished folder: run what the store lacks, then write the report."""

from collections.abc import Callable
from pathlib import Path

from bankucb._support.console import say
from bankucb.analysis.results import CellResult, Replicate, Run
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.runner import run_cells
from bankucb.pipeline.planning import Cell
from bankucb.pipeline.report_process import draw_ahead, report_aside
from bankucb.pipeline.report_writing import PAGE, draw_map, write_first_report, write_report
from bankucb.pipeline.store.provenance import describe_run, save_run

POOR_AGREEMENT = 0.9
FIRST_REPORT = (
    "These results come from the exact index alone. The replicates on pynndescent's approximate "
    "index are still to run, and the full report will replace this page when they finish."
)


def run_and_report(
    cells: list[Cell], settings: RunSettings, warnings: list[str], output_dir: Path, command: str
) -> None:
    folders = output_dir.absolute(), settings.store
    first_reports: list[Callable[[], None]] = []

    def report_early(results: list[CellResult]) -> None:
        if (first := _first_run(results, settings, warnings, command)) is not None:
            first_reports.append(report_aside(write_first_report, first, *folders))

    def map_early(cell: Cell, number: int, replicate: Replicate) -> None:
        if len(cells) == 1 and number == 0:
            draw_ahead(draw_map, CellResult(cell.info, [replicate]), settings.store)

    results = run_cells(cells, settings, output_dir, report_early, map_early)
    for wait in first_reports:
        wait()
    warnings += _agreement_warnings(results)
    finished = Run(results, describe_run(command), warnings, settings.window, settings.baseline)
    save_run(finished, output_dir, settings.store)
    (output_dir / "failure.log").unlink(missing_ok=True)
    print(report_aside(write_report, finished, *folders)(), flush=True)
    say(f"Report: {output_dir / PAGE}")
    for warning in warnings:
        say(warning if warning.startswith("Note: ") else f"warning: {warning}")


def _first_run(
    results: list[CellResult], settings: RunSettings, warnings: list[str], command: str
) -> Run | None:
    """The exact pass as a run of its own, or None if there is no such pass."""
    # An algorithm that takes no index has a cell under each index, and one copy is enough.
    exact = [cell for cell in results if not _names_graph(cell)]
    if not any(cell.info.uses_index for cell in exact):
        return None
    options = {cell[group] for cell in exact for group in ("algorithm", "schedule", "index")}
    baseline = settings.baseline if settings.baseline in options else None
    return Run(exact, describe_run(command), [*warnings], settings.window, baseline, FIRST_REPORT)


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
