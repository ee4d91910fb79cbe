"""Running the replicates that the store lacks, and storing each as it arrives."""

import sys
from collections.abc import Callable
from contextlib import closing, nullcontext
from pathlib import Path

import joblib
from tqdm import tqdm

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb.analysis.results import CellResult, Replicate
from bankucb.errors import InputError
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.compiling import compiling_pynndescent, needs_graph
from bankucb.pipeline.execution.dispatch import Slot, play
from bankucb.pipeline.execution.memory import memory_limit, replicate_bytes
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.planning import Cell
from bankucb.pipeline.store.replicates import load_replicate, save_replicate
from bankucb.tables.spelling import counted

OnStored = Callable[[Cell, int, Replicate], object]


def run_cells(
    cells: list[Cell],
    settings: RunSettings,
    output_dir: Path,
    before_graphs: Callable[[list[CellResult]], object] = lambda results: None,
    on_stored: OnStored = lambda cell, number, replicate: None,
) -> list[CellResult]:
    """Cells that need pynndescent go last, and it compiles while the others run.

    Between the two, `before_graphs` gets the results of those others. `on_stored` gets each new
    replicate as it arrives.
    """
    done, missing = split_stored(cells, settings.store)
    stored = counted(len(done), "replicate")
    say(f"{counted(len(cells), 'cell')}: {stored} stored, {len(missing):,} to run.")
    graph_cells = {cell for cell in cells if needs_graph(cell)}
    others = [cell for cell in cells if cell not in graph_cells]
    sooner = {slot: cell for slot, cell in missing.items() if cell not in graph_cells}
    later = {slot: cell for slot, cell in missing.items() if cell in graph_cells}
    overlap = sooner and later and _usable_cores(settings.n_jobs) > 1
    with compiling_pynndescent() if overlap else nullcontext(lambda: None) as wait_for_compiler:
        done |= _run_and_store(sooner, settings, output_dir, on_stored)
        if later:
            before_graphs(_results(others, done))
        wait_for_compiler()
    done |= _run_and_store(later, settings, output_dir, on_stored)
    return _results(cells, done)


def split_stored(cells: list[Cell], store: Path) -> tuple[dict[Slot, Replicate], dict[Slot, Cell]]:
    """The stored replicates, and the cell of each missing one. Cells with one key share them."""
    wanted = {(cell.info.key, number): cell for cell in cells for number in range(cell.replicates)}
    done = {slot: found for slot in wanted if (found := load_replicate(store, *slot))}
    return done, {slot: cell for slot, cell in wanted.items() if slot not in done}


def _usable_cores(n_jobs: int) -> int:
    return joblib.cpu_count() if n_jobs == -1 else min(n_jobs, joblib.cpu_count())


def share_cores(n_jobs: int, tasks: int, bytes_each: int) -> tuple[int, int]:
    """Workers, and threads for each: cores that the replicates leave idle go to their queries."""
    wanted = joblib.cpu_count() if n_jobs == -1 else n_jobs
    workers = max(1, min(wanted, tasks, memory_limit() // bytes_each))
    return workers, max(1, _usable_cores(n_jobs) // workers)


def _results(cells: list[Cell], done: dict[Slot, Replicate]) -> list[CellResult]:
    return [
        CellResult(cell.info, [done[cell.info.key, number] for number in range(cell.replicates)])
        for cell in cells
    ]


def _run_and_store(
    missing: dict[Slot, Cell], settings: RunSettings, output_dir: Path, on_stored: OnStored
) -> dict[Slot, Replicate]:
    done: dict[Slot, Replicate] = {}
    if not missing:
        return done
    largest = max(
        replicate_bytes(int(c.job.grid[-1]), c.job.environment.dim, c.job.environment.n_arms)
        for c in set(missing.values())
    )
    workers, threads = share_cores(settings.n_jobs, len(missing), largest)
    with (
        tqdm(total=len(missing), unit="replicate", mininterval=_redraw_seconds()) as progress,
        closing(play(missing, settings, workers, threads)) as outcomes,
    ):
        for key, number, outcome in outcomes:
            if isinstance(outcome, Failure):
                raise _failed(missing[key, number], number, outcome, output_dir)
            save_replicate(settings.store, key, number, outcome)
            done[key, number] = outcome
            on_stored(missing[key, number], number, outcome)
            progress.update()
    return done


def _failed(cell: Cell, number: int, failure: Failure, output_dir: Path) -> InputError:
    log = output_dir / "failure.log"
    write_text(log, failure.traceback)
    return InputError(
        f"Replicate {number} of {cell} failed with {failure.cause}\n"
        f"Finished replicates are stored. The details are in {log}."
    )


def _redraw_seconds() -> float:
    return 0.2 if sys.stderr.isatty() else 15.0  # a log should not fill up with bars
