"""From checked cells to a finished folder: run what the store lacks, then write the report."""

from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from bankucb._support.console import say
from bankucb.analysis.results import CellResult, Run
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.runner import run_cells
from bankucb.pipeline.planning import Cell
from bankucb.pipeline.store.fingerprint import code_fingerprint
from bankucb.pipeline.store.provenance import describe_run, save_run
from bankucb.pipeline.store.replicates import hash_arrays, key_of

POOR_AGREEMENT = 0.9


def run_and_report(
    cells: list[Cell], settings: RunSettings, warnings: list[str], output_dir: Path, command: str
) -> None:
    results = run_cells(cells, settings, output_dir, meanwhile=lambda: import_module("seaborn"))
    warnings += _agreement_warnings(results)
    finished = Run(results, describe_run(command), warnings, settings.window, settings.baseline)
    save_run(finished, output_dir, settings.store)
    (output_dir / "failure.log").unlink(missing_ok=True)

    # The plotting stack is slow to import, and workers and refused requests never need it.
    from bankucb.analysis.report.outputs import write_outputs

    cache = settings.store / "figures" / _figures_key(finished)
    print(write_outputs(finished, output_dir, cache=cache), flush=True)
    say(f"Report: {output_dir / 'report.html'}")
    for warning in warnings:
        say(f"warning: {warning}")


def _figures_key(run: Run) -> str:
    """Covers the numbers themselves, so that a figure can never disagree with its table."""
    cells = [(asdict(cell.info), hash_arrays(cell.curves)) for cell in run.cells]
    code = code_fingerprint(("bankucb.analysis.report.outputs.write_outputs",))
    return key_of({"cells": cells, "window": run.window, "baseline": run.baseline, "code": code})


def _agreement_warnings(results: list[CellResult]) -> list[str]:
    return [
        f"On {cell['dataset'] or cell['environment']} (d = {cell['dim']}), {cell['algorithm']} on "
        f"the approximate index made the exact index's decision in only {shares.mean():.0%} of "
        "the sampled rounds. Use index=exact."
        for cell in results
        if len(shares := cell.measure("index_agreement")) and shares.mean() < POOR_AGREEMENT
    ]
