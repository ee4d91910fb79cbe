"""Sending replicates to workers, or running a brief run here, and noting any that seem to hang."""

import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

import joblib

from bankucb._support.console import say
from bankucb._support.processes import children_ignoring_ctrl_c
from bankucb.pipeline.config.components import Component
from bankucb.pipeline.config.schema import RunSettings
from bankucb.pipeline.execution import backends
from bankucb.pipeline.execution.compiling import needs_graph
from bankucb.pipeline.execution.worker import Failure, Outcome, Task, run_task
from bankucb.pipeline.planning.cells import Cell

Slot = tuple[str, int]  # a cell's key and a replicate's number

# A worker takes a second or two to start, which less work than this does not repay.
_SECONDS_WORTH_WORKERS = 3.0
_SECONDS_TO_FORECAST = 0.3  # a first replicate is slower than the rest
# Past these sizes, timing even one replicate here could keep many cores waiting.
_SMALL_RUN_ROUNDS = 10**6
_SMALL_REPLICATE_VALUES = 10**5
_FEW_BATCHES = 50
_WORKER_DIED = Failure(
    "no error of its own. A worker process died, perhaps for lack of memory: try a lower n_jobs."
)

# A slow replicate gets a note once it is past both of the next two limits.
_MIN_SECONDS = 20.0  # enough for a worker to start, and to compile a little
_SLOW_RATIO = 10.0
_REPEAT_RATIO = 4.0  # the note comes again once the wait is this many times as long
_SECONDS_BETWEEN_LOOKS = 1.0


def play(
    missing: dict[Slot, Cell], settings: RunSettings, workers: int, threads: int
) -> Generator[Outcome, None, None]:
    """Run the missing replicates, and yield their outcomes as they finish.

    A cell stops at its first failure.
    """
    left = dict(missing)
    backend = Component.from_config("backend", settings.backend)
    if settings.n_jobs == -1 and backend.builds(backends.local) and _may_be_brief(left):
        yield from _remove_settled(left, _play_here_while_brief(left))
    # A dying worker takes the pool with it. Its cell is among the first that are left, so each of
    # those then has a turn alone.
    is_suspected = False
    while left:
        first = next(iter(left))
        own = {slot: cell for slot, cell in left.items() if slot[0] == first[0]}
        chosen = own if is_suspected else left
        try:
            played = _play_on_workers(chosen, backend, workers, threads)
            yield from _remove_settled(
                left, _remove_settled(own, played) if is_suspected else played
            )
            is_suspected = False
        except BrokenExecutor:
            is_suspected = len({key for key, _ in chosen}) > 1
            if chosen and not is_suspected:
                yield from _remove_settled(left, [(*next(iter(chosen)), _WORKER_DIED)])


def _remove_settled(left: dict[Slot, Cell], outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Pass on each replicate's outcome, and remove it from `left`, those still to be run.

    A failure removes all of that cell's replicates.
    """
    for key, number, outcome in outcomes:
        left.pop((key, number), None)
        if isinstance(outcome, Failure):
            for slot in [slot for slot in left if slot[0] == key]:
                del left[slot]
        yield key, number, outcome


def _may_be_brief(missing: dict[Slot, Cell]) -> bool:
    """Return whether the replicates may be quick enough to run in this process.

    A user's code never counts as brief: it may take any time, or take the process down.
    """
    rounds = sum(int(cell.job.grid[-1]) for cell in missing.values())
    return rounds <= _SMALL_RUN_ROUNDS and all(
        cell.job.grid[-1] * cell.job.environment.dim <= _SMALL_REPLICATE_VALUES
        and len(cell.job.grid) <= _FEW_BATCHES
        and not needs_graph(cell)
        and not cell.code.has_own
        for cell in set(missing.values())
    )


def _play_here_while_brief(left: dict[Slot, Cell]) -> Iterator[Outcome]:
    """Run replicates in this process, until the rest look slow enough to be worth workers."""
    started = time.process_time()
    for n_played, task in enumerate(_tasks(left, threads=1), 1):
        yield run_task(task)
        spent = time.process_time() - started
        if spent > _SECONDS_TO_FORECAST and spent / n_played * len(left) > _SECONDS_WORTH_WORKERS:
            return


def _play_on_workers(
    missing: dict[Slot, Cell], backend: Component, workers: int, threads: int
) -> Iterator[Outcome]:
    if not backend.takes("threads"):
        threads = 1
    cells = list(dict.fromkeys(missing.values()))
    # Workers of an earlier run may hold older modules of the user's, or other variables.
    run_id = next((cell.run_id for cell in cells if cell.code.has_own or cell.variables), None)
    with backend.build(workers=workers, threads=threads, run_id=run_id), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", r".*tasks.*(have been|were) (successfully executed|still being)"
        )
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        with children_ignoring_ctrl_c():
            outcomes = parallel(map(joblib.delayed(run_task), _tasks(missing, threads)))
        yield from outcomes


def _tasks(left: dict[Slot, Cell], threads: int) -> Iterator[Task]:
    """Yield a worker's task for each replicate in `left`, skipping any removed in the meantime."""
    for slot, cell in list(left.items()):
        if slot in left:
            yield Task(cell.job, *slot, threads, cell.code, cell.variables)


@dataclass
class Stragglers:
    """A record of replicates' running times, which spots one that takes far longer than the rest.

    A running replicate is compared with the finished ones of its cell, or else of the run.
    """

    _longest: dict[str, float] = field(default_factory=dict)  # seconds, by a cell's key
    _said_at: dict[str, float] = field(default_factory=dict)

    def finished(self, cell: Cell, seconds: float) -> None:
        """Record how long one of the cell's replicates took."""
        key = cell.info.key
        self._longest[key] = max(seconds, self._longest.get(key, 0.0))

    def running(self, cell: Cell, seconds: float) -> None:
        """Print a note if one of the cell's replicates has been running for too long."""
        key = cell.info.key
        usual = self._longest.get(key, max(self._longest.values(), default=0.0))
        last_said = self._said_at.get(key, 0.0)
        if seconds < max(_MIN_SECONDS, _SLOW_RATIO * usual, _REPEAT_RATIO * last_said):
            return
        self._said_at[key] = seconds
        others = f"others took {usual:.2g} s or less" if usual else "none has finished yet"
        say(
            f"\nnote: a replicate of {cell} is still running after {seconds:.0f} s, and {others}. "
            "If it hangs, press Ctrl-C: finished replicates are stored."
        )


@contextmanager
def watch_stragglers(
    missing: dict[Slot, Cell], workers: int
) -> Iterator[Callable[[Slot, bool], None]]:
    """Print a note if a replicate takes far longer than the rest, watching from a thread.

    Yield the function to call as each one ends, with its (cell key, replicate number) and whether
    it failed. Workers take the replicates in order, so the first few that are left are the ones
    that are running.
    """
    left, stragglers = dict(missing), Stragglers()
    started = dict.fromkeys(islice(left, workers), time.monotonic())
    lock, is_over = threading.Lock(), threading.Event()

    def arrived(slot: Slot, has_failed: bool) -> None:
        now = time.monotonic()
        with lock:
            if slot in started and not has_failed:
                stragglers.finished(missing[slot], now - started[slot])
            for settled in [each for each in left if each[0] == slot[0]] if has_failed else [slot]:
                left.pop(settled, None)
                started.pop(settled, None)
            for running in islice(left, workers):
                started.setdefault(running, now)

    def look() -> None:
        while not is_over.wait(_SECONDS_BETWEEN_LOOKS):
            with lock:
                for slot, since in started.items():
                    stragglers.running(missing[slot], time.monotonic() - since)

    thread = threading.Thread(target=look, daemon=True)
    thread.start()
    try:
        yield arrived
    finally:
        is_over.set()
        thread.join()
