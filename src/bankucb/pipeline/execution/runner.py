"""Running the replicates that the store lacks, and storing each as it arrives."""

import sys
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from pathlib import Path

import joblib
from tqdm import tqdm

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb._support.text import counted
from bankucb.analysis.results import CellResult, Replicate
from bankucb.errors import InputError
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.compiling import compile_ahead, compiling_pynndescent, needs_graph
from bankucb.pipeline.execution.dispatch import Slot, play, watch_stragglers
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.planning.cells import Cell
from bankucb.pipeline.planning.tasks import memory_limit, replicate_bytes
from bankucb.pipeline.store.replicates import load_replicate, save_replicate
from bankucb.pipeline.store.run_folder import FAILURE_LOG

OnStored = Callable[[Cell, int, Replicate], object]

_MAX_FAILURES_SHOWN = 10


class CellsFailedError(InputError):
    """The error for cells that failed, which also holds the results of those that finished."""

    def __init__(
        self, results: list[CellResult], failed: dict[Cell, Failure], log: Path | None
    ) -> None:
        self.results, self.failed = results, failed
        lines = [failure.cause for failure in failed.values()]
        if len(lines) > _MAX_FAILURES_SHOWN:
            lines[_MAX_FAILURES_SHOWN:] = [f"So did {len(lines) - _MAX_FAILURES_SHOWN} more."]
        total = len(failed) + len(results)
        opening = [f"{len(failed)} of {total} cells failed."] if total > 1 else []
        details = f" The details are in {log}." if log else ""
        super().__init__("\n".join([*opening, *lines, f"Finished replicates are stored.{details}"]))


def run_cells(
    cells: list[Cell],
    settings: RunSettings,
    output_dir: Path | None,
    before_graphs: Callable[[list[CellResult]], object] = lambda results: None,
    on_stored: OnStored = lambda cell, number, replicate: None,
    known_failures: Mapping[str, Failure] | None = None,
) -> list[CellResult]:
    """Run and store the cells' missing replicates, and return each cell's results.

    Cells that need pynndescent go last, and it compiles while the others run. Between the two,
    `before_graphs` gets the results of those others. `on_stored` gets each new replicate as it
    arrives. `known_failures` has, by key, the failures of cells that have run elsewhere already.
    If any cell fails, CellsFailedError is raised once the others have finished.
    """
    done, missing = split_stored(cells, settings.store)
    failures = dict(known_failures or {})
    missing = {slot: cell for slot, cell in missing.items() if slot[0] not in failures}
    stored = counted(len(done), "replicate")
    say(f"{counted(len(cells), 'cell')}: {stored} stored, {len(missing):,} to run.")
    graph_cells = {cell for cell in cells if needs_graph(cell)}
    others = [cell for cell in cells if cell not in graph_cells]
    sooner = {slot: cell for slot, cell in missing.items() if cell not in graph_cells}
    later = {slot: cell for slot, cell in missing.items() if cell in graph_cells}
    overlap = sooner and later and _usable_cores(settings.n_jobs) > 1
    with compiling_pynndescent() if overlap else nullcontext(lambda: None) as wait_for_compiler:
        done |= _run_and_store(sooner, settings, failures, on_stored)
        if later and not failures:
            before_graphs(_results(others, done))
        wait_for_compiler()
    done |= _run_and_store(later, settings, failures, on_stored)
    complete = [c for c in cells if all((c.info.key, n) in done for n in range(c.replicates))]
    if len(complete) < len(cells):
        failed = {cell: failures[cell.info.key] for cell in cells if cell not in complete}
        raise CellsFailedError(_results(complete, done), failed, _write_log(failed, output_dir))
    return _results(cells, done)


def progress_bar(total: int) -> tqdm:
    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    # A log should not fill up with bars.
    return tqdm(total=total, unit="replicate", mininterval=0.2 if is_watched else 15.0)


def split_stored(cells: list[Cell], store: Path) -> tuple[dict[Slot, Replicate], dict[Slot, Cell]]:
    """Return the stored replicates, and the cell of each missing one.

    Cells with the same key share their replicates.
    """
    wanted = {(cell.info.key, number): cell for cell in cells for number in range(cell.replicates)}
    done = {slot: found for slot in wanted if (found := load_replicate(store, *slot))}
    return done, {slot: cell for slot, cell in wanted.items() if slot not in done}


def _usable_cores(n_jobs: int) -> int:
    return joblib.cpu_count() if n_jobs == -1 else min(n_jobs, joblib.cpu_count())


def share_cores(n_jobs: int, tasks: int, bytes_each: int) -> tuple[int, int]:
    """Return the number of workers, and the threads for each.

    Cores that the replicates would leave idle become threads for their queries.
    """
    wanted = joblib.cpu_count() if n_jobs == -1 else n_jobs
    workers = max(1, min(wanted, tasks, memory_limit() // bytes_each))
    return workers, max(1, _usable_cores(n_jobs) // workers)


def _results(cells: list[Cell], done: dict[Slot, Replicate]) -> list[CellResult]:
    return [
        CellResult(cell.info, [done[cell.info.key, number] for number in range(cell.replicates)])
        for cell in cells
    ]


def _run_and_store(
    missing: dict[Slot, Cell],
    settings: RunSettings,
    failures: dict[str, Failure],
    on_stored: OnStored,
) -> dict[Slot, Replicate]:
    """Run and store these replicates, and return them.

    Add each cell's first failure to `failures`.
    """
    done: dict[Slot, Replicate] = {}
    if not missing:
        return done
    largest = max(
        replicate_bytes(int(c.job.grid[-1]), c.job.environment.dim, c.job.environment.n_arms)
        for c in set(missing.values())
    )
    workers, threads = share_cores(settings.n_jobs, len(missing), largest)
    compile_ahead(list(dict.fromkeys(missing.values())))  # before any replicate is timed
    with (
        progress_bar(len(missing)) as progress,
        closing(play(missing, settings, workers, threads)) as outcomes,
        watch_stragglers(missing, workers) as arrived,
    ):
        for key, number, outcome in outcomes:
            arrived((key, number), isinstance(outcome, Failure))
            if isinstance(outcome, Failure):
                cause = f"Replicate {number} of {missing[key, number]} failed with {outcome.cause}"
                failures.setdefault(key, Failure(cause, outcome.traceback))
                continue
            save_replicate(settings.store, key, number, outcome)
            done[key, number] = outcome
            on_stored(missing[key, number], number, outcome)
            progress.update()
    return done


def _write_log(failed: dict[Cell, Failure], output_dir: Path | None) -> Path | None:
    """Write the failures' tracebacks to a log in the run's folder, if any, and return its path."""
    if output_dir is None:
        return None
    texts = dict.fromkeys(f"{failure.cause}\n{failure.traceback}" for failure in failed.values())
    write_text(output_dir / FAILURE_LOG, "\n".join(texts))
    return output_dir / FAILURE_LOG
