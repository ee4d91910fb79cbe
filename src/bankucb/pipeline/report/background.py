"""Writing reports in a process of their own, which loads the plotting stack during the run.

Loading it takes longer than a small run's replicates, so the command starts that process first.
"""

import atexit
import gc
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

import joblib

from bankucb._support.processes import Submit, side_process

T = TypeVar("T")

# seaborn uses these only for plots that we do not draw, and they are most of its import time.
_UNUSED_BY_SEABORN = ("scipy.stats", "scipy.cluster")

_reporters: list[Submit] = []


@contextmanager
def report_process() -> Iterator[None]:
    """Keep a second process for writing reports during the block, unless that saves no time.

    It loads the plotting libraries while the replicates run.
    """
    has_begun_loading = "pandas" in sys.modules or "matplotlib" in sys.modules
    if has_begun_loading or joblib.cpu_count() < 2:
        yield
        return
    atexit.register(gc.freeze)  # skips the garbage collection at exit, which slows a short run
    with side_process() as submit:
        submit(_load_plotting)
        _reporters.append(submit)
        try:
            yield
        finally:
            _reporters.pop()


def draw_ahead(draw: Callable[..., object], *args: Any) -> None:
    """Start `draw(*args)` in the report process, if there is one, and ignore any failure.

    It is for work that only saves time later.
    """
    if _reporters:
        with suppress(BrokenExecutor):
            _reporters[-1](draw, *args)


def report_in_background(write: Callable[..., T], *args: Any) -> Callable[[], T]:
    """Start `write(*args)` in the report process, and return a function that waits for its result.

    Without such a process it runs at once. If the process dies, it runs here when it is waited for.
    """
    writing: Future[T] | None = None
    if _reporters:
        with suppress(BrokenExecutor):
            writing = _reporters[-1](write, *args)
    if writing is None:
        result = write(*args)
        return lambda: result

    def wait() -> T:
        with suppress(BrokenExecutor):
            return writing.result()
        return write(*args)

    return wait


def _load_plotting() -> None:
    gc.disable()  # imports make little garbage, and looking for it is a tenth of their time
    try:
        _import_seaborn()
        import_module("bankucb.pipeline.report.writing").warm_up_plotting()
    finally:
        gc.freeze()
        gc.enable()


def _import_seaborn() -> None:
    """Import seaborn without the slow SciPy modules that our plots do not need."""
    hidden = [name for name in _UNUSED_BY_SEABORN if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("seaborn")
    finally:
        for name in hidden:
            del sys.modules[name]
