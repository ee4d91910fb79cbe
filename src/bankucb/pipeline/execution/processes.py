"""The processes that a run starts, and how they behave when it is interrupted or killed."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager

from joblib.externals.loky import ProcessPoolExecutor


@contextmanager
def side_process(first_call: Callable[[], object]) -> Iterator[tuple[Executor, Future]]:
    """One process that starts on `first_call` at once. It is killed when the block ends."""
    with children_ignoring_ctrl_c():
        process = ProcessPoolExecutor(1, initializer=follow_parent, initargs=(os.getpid(),))
        started = process.submit(first_call)
    try:
        yield process, started
    finally:
        process.shutdown(kill_workers=True)


def follow_parent(parent: int) -> None:
    """A local worker leaves Ctrl-C to the run, and does not linger once the run is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def children_ignoring_ctrl_c() -> Iterator[None]:
    """Processes started here inherit this, so none prints a traceback if Ctrl-C comes early."""
    if threading.current_thread() is not threading.main_thread():  # only it may set a handler
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
