"""Naming a cell that takes far longer than the others, since it may never finish."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

from bankucb._support.console import say
from bankucb.pipeline.execution.dispatch import Slot
from bankucb.pipeline.planning import Cell

_MIN_SECONDS = 20.0  # enough for a worker to start, and to compile a little
_SLOW_RATIO = 10.0
_REPEAT_RATIO = 4.0  # the note comes again once the wait is this many times as long
_SECONDS_BETWEEN_LOOKS = 1.0


@dataclass
class Stragglers:
    """Compares a running replicate with the finished ones of its cell, or else of the run."""

    _longest: dict[str, float] = field(default_factory=dict)  # seconds, by a cell's key
    _said_at: dict[str, float] = field(default_factory=dict)

    def finished(self, cell: Cell, seconds: float) -> None:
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
def watching(missing: dict[Slot, Cell], workers: int) -> Iterator[Callable[[Slot, bool], None]]:
    """Look out for stragglers on a thread. Yields the function to call with each outcome.

    That takes the slot, and whether it failed. Workers take the replicates in order, so the first
    few that are left are the ones that are running.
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
