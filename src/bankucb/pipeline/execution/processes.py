"""How the processes that a run starts behave when it is interrupted or killed."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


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
