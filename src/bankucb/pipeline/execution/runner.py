"""Running the replicates that the store lacks, and storing each as it arrives."""

import sys
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import joblib
from tqdm import tqdm

from bankucb._support.console import say
from bankucb._support.files import write_text
from bankucb.analysis.results import CellResult, Replicate
from bankucb.errors import InputError
from bankucb.neighbors.settings import parse_index
from bankucb.pipeline.components import Component
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.job import warm_up
from bankucb.pipeline.execution.memory import memory_limit, replicate_bytes
from bankucb.pipeline.execution.processes import children_ignoring_ctrl_c
from bankucb.pipeline.execution.worker import Failure, Task, run_task
from bankucb.pipeline.planning import Cell
from bankucb.pipeline.store.replicates import load_replicate, save_replicate

Slot = tuple[str, int]  # a cell's key and a replicate's number


def run_cells(
    cells: list[Cell],
    settings: RunSettings,
    output_dir: Path,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[CellResult]:
    """`meanwhile` is work for this process while it would only be waiting for its workers."""
    done, missing = split_stored(cells, settings.store)
    say(f"{len(cells)} cells: {len(done)} replicates stored, {len(missing)} to run.")
    if missing:
        with (
            tqdm(total=len(missing), unit="replicate", mininterval=_redraw_seconds()) as progress,
            closing(_outcomes(missing, settings, meanwhile)) as outcomes,
        ):
            for key, number, outcome in outcomes:
                if isinstance(outcome, Failure):
                    raise _failed(missing[key, number], number, outcome, output_dir)
                save_replicate(settings.store, key, number, outcome)
                done[key, number] = outcome
                progress.update()
    return [
        CellResult(cell.info, [done[cell.info.key, number] for number in range(cell.replicates)])
        for cell in cells
    ]


def split_stored(cells: list[Cell], store: Path) -> tuple[dict[Slot, Replicate], dict[Slot, Cell]]:
    """The stored replicates, and the cell of each missing one. Cells with one key share them."""
    wanted = {(cell.info.key, number): cell for cell in cells for number in range(cell.replicates)}
    done = {slot: found for slot in wanted if (found := load_replicate(store, *slot))}
    return done, {slot: cell for slot, cell in wanted.items() if slot not in done}


def share_cores(n_jobs: int, tasks: int, bytes_each: int) -> tuple[int, int]:
    """Workers, and threads for each: cores that the replicates leave idle go to their queries."""
    cores = joblib.cpu_count() if n_jobs == -1 else n_jobs
    workers = max(1, min(cores, tasks, memory_limit() // bytes_each))
    return workers, max(1, min(cores, joblib.cpu_count()) // workers)


def compile_ahead(cells: list[Cell]) -> None:
    """Compile once here, so that workers find the machine code on disk."""
    for cell in cells:
        job = cell.job
        if cell.info.uses_index and job.index.get("name") == "auto":
            arm_size = int(job.grid[-1]) // job.environment.n_arms
            if parse_index(job.index).wants_graph(arm_size, job.environment.dim):
                job = replace(job, index={**job.index, "name": "nndescent"})  # it will switch
        warm_up(job.build_policy(*job.draw(0, horizon=1)))


def _outcomes(
    missing: dict[Slot, Cell], settings: RunSettings, meanwhile: Callable[[], object]
) -> Generator[tuple[str, int, Replicate | Failure], None, None]:
    cells = list(dict.fromkeys(missing.values()))
    largest = max(
        replicate_bytes(int(c.job.grid[-1]), c.job.environment.dim, c.job.environment.n_arms)
        for c in cells
    )
    workers, threads = share_cores(settings.n_jobs, len(missing), largest)
    backend = Component.from_config("backend", settings.backend)
    if not backend.takes("threads"):
        threads = 1
    tasks = (
        Task(cell.job, key, number, threads, cell.targets, cell.code)
        for (key, number), cell in missing.items()
    )
    with backend.build(workers=workers, threads=threads), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", r".*tasks.*(have been|were) (successfully executed|still being)"
        )
        compile_ahead(cells)
        try:
            parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            with children_ignoring_ctrl_c():
                outcomes = parallel(joblib.delayed(run_task)(task) for task in tasks)
            with ThreadPoolExecutor(1) as aside:
                if workers > 1:
                    aside.submit(meanwhile)
                yield from outcomes
        except BrokenExecutor as error:
            raise InputError(
                "A worker process died, perhaps for lack of memory. Finished replicates are "
                "stored: run the same command again, with a lower n_jobs."
            ) from error


def _failed(cell: Cell, number: int, failure: Failure, output_dir: Path) -> InputError:
    log = output_dir / "failure.log"
    write_text(log, failure.traceback)
    return InputError(
        f"Replicate {number} of {cell} failed with {failure.cause}\n"
        f"Finished replicates are stored. The details are in {log}."
    )


def _redraw_seconds() -> float:
    return 0.2 if sys.stderr.isatty() else 15.0  # a log should not fill up with bars
