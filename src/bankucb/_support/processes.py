"""The processes that a run starts, and how they behave when it is interrupted or killed."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

from joblib.externals.loky import ProcessPoolExecutor

from bankucb._support.console import say
from bankucb.errors import InputError

_EXITED = (
    "Your code ended the process, by sys.exit or os._exit, before a report was written. Remove "
    "that call. Finished replicates are stored."
)

Submit = Callable[..., Future[Any]]  # as an executor's `submit`


@contextmanager
def side_process() -> Iterator[Submit]:
    """Start one process for the block, and yield a function that submits calls to it.

    The process makes the calls in turn, and is killed when the block ends.
    """
    process = ProcessPoolExecutor(1, initializer=follow_parent, initargs=(os.getpid(),))

    def submit(function: Callable[..., Any], *args: Any) -> Future[Any]:
        with children_ignoring_ctrl_c():
            call: Future[Any] = process.submit(function, *args)
        # loky prints a traceback if it is shut down before it has passed a call on.
        while not (call.running() or call.done()):
            time.sleep(0.001)
        return call

    try:
        yield submit
    finally:
        queue = getattr(process, "_call_queue", None)
        process.shutdown(kill_workers=True)
        # loky leaves its feeder thread running. If that daemon is the last to hold the queue,
        # Python may exit while it frees the semaphores, and loky then warns of a leak.
        if (feeder := getattr(queue, "_thread", None)) is not None:
            feeder.join(timeout=1)


def follow_parent(parent: int, run: str | None = None) -> None:
    """Make this worker ignore Ctrl-C, which the parent handles, and exit once the parent is gone.

    joblib keeps its workers for as long as these arguments stay the same, and so for one `run`.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def exits_as_errors() -> Iterator[None]:
    """Stop a user's code from ending this process, during the block, as if all were well.

    `os._exit` raises SystemExit, as `sys.exit` does. That fails the cell that was running, and
    becomes an InputError if no cell was.
    """
    process, thread, usual = os.getpid(), threading.current_thread(), os._exit
    is_active = True  # a module may keep `raise_exit` by `from os import _exit`

    def raise_exit(status: int) -> NoReturn:
        if os.getpid() != process or not is_active:
            usual(status)
        if threading.current_thread() is thread:
            raise SystemExit(status)
        say(f"error: {_EXITED}")
        usual(status or 1)

    os._exit = raise_exit
    try:
        yield
    except SystemExit as error:
        if error.code:  # a failure already, perhaps by a launcher's signal handler
            raise
        raise InputError(_EXITED) from error
    finally:
        os._exit, is_active = usual, False


@contextmanager
def variables_set(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these environment variables during the block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def children_ignoring_ctrl_c() -> AbstractContextManager[None]:
    """Ignore Ctrl-C during the block.

    Processes started in it inherit that, so none prints a traceback if Ctrl-C comes early.
    """
    return handling_signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def handling_signal(number: int, handler: Any) -> Iterator[None]:
    """Give a signal this handler during the block. Outside the main thread, do nothing."""
    if threading.current_thread() is not threading.main_thread():  # only it may set a handler
        yield
        return
    usual = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, usual)
