"""Who plays each replicate: the backend's workers, or this process if that is over sooner."""

import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor

import joblib

from bankucb.errors import InputError
from bankucb.pipeline import backends
from bankucb.pipeline.components import Component, locate
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution.compiling import compile_ahead, needs_graph
from bankucb.pipeline.execution.processes import children_ignoring_ctrl_c
from bankucb.pipeline.execution.worker import Outcome, Task, run_task
from bankucb.pipeline.planning import Cell

Slot = tuple[str, int]  # a cell's key and a replicate's number

# A worker takes a second or two to start, which less work than this does not repay.
_SECONDS_WORTH_WORKERS = 3.0
_SECONDS_TO_FORECAST = 0.3  # a first replicate is slower than the rest
# Past these sizes, timing even one replicate here could keep many cores waiting.
_SMALL_RUN_ROUNDS = 10**6
_SMALL_REPLICATE_VALUES = 10**5
_FEW_BATCHES = 50


def play(
    missing: dict[Slot, Cell], settings: RunSettings, workers: int, threads: int
) -> Generator[Outcome, None, None]:
    """The outcomes, in the order in which they finish."""
    left = dict(missing)
    backend = Component.from_config("backend", settings.backend)
    if settings.n_jobs == -1 and backend.builds(backends.local) and _may_be_brief(left):
        yield from _play_here_while_brief(left)
    if left:
        yield from _play_on_workers(left, backend, workers, threads)


def _may_be_brief(missing: dict[Slot, Cell]) -> bool:
    """A user's code never counts as brief: it may take any time, or take the process down."""
    rounds = sum(int(cell.job.grid[-1]) for cell in missing.values())
    return rounds <= _SMALL_RUN_ROUNDS and all(
        cell.job.grid[-1] * cell.job.environment.dim <= _SMALL_REPLICATE_VALUES
        and len(cell.job.grid) <= _FEW_BATCHES
        and not needs_graph(cell)
        and all(_is_built_in(target) for target in cell.targets)
        for cell in set(missing.values())
    )


def _is_built_in(target: str) -> bool:
    return str(getattr(locate(target), "__module__", "")).partition(".")[0] == "bankucb"


def _play_here_while_brief(left: dict[Slot, Cell]) -> Iterator[Outcome]:
    """Removes from `left` what it plays."""
    compile_ahead(list(dict.fromkeys(left.values())))
    started = time.process_time()
    for n_played, slot in enumerate(list(left), 1):
        yield run_task(_task(left.pop(slot), slot, threads=1))
        spent = time.process_time() - started
        if spent > _SECONDS_TO_FORECAST and spent / n_played * len(left) > _SECONDS_WORTH_WORKERS:
            return


def _play_on_workers(
    missing: dict[Slot, Cell], backend: Component, workers: int, threads: int
) -> Iterator[Outcome]:
    if not backend.takes("threads"):
        threads = 1
    tasks = (_task(cell, slot, threads) for slot, cell in missing.items())
    with backend.build(workers=workers, threads=threads), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", r".*tasks.*(have been|were) (successfully executed|still being)"
        )
        compile_ahead(list(dict.fromkeys(missing.values())))
        try:
            parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            with children_ignoring_ctrl_c():
                outcomes = parallel(joblib.delayed(run_task)(task) for task in tasks)
            yield from outcomes
        except BrokenExecutor as error:
            raise InputError(
                "A worker process died, perhaps for lack of memory. Finished replicates are "
                "stored: run the same command again, with a lower n_jobs."
            ) from error


def _task(cell: Cell, slot: Slot, threads: int) -> Task:
    return Task(cell.job, *slot, threads, cell.targets, cell.code)
