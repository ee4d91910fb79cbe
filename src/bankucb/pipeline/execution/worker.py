"""The worker's side of a run: one replicate in, its result or its failure out."""

import importlib
import os
import pickle
import signal
import socket
import sys
import threading
import traceback
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from bankucb._support.imports import forget_modules, may_have_changed
from bankucb._support.processes import variables_set
from bankucb._support.sources import source_path
from bankucb.analysis.results import Replicate
from bankucb.errors import InputError
from bankucb.pipeline.config.components import locate
from bankucb.pipeline.replicate.job import Job, run_replicate
from bankucb.pipeline.store.fingerprint import Code


@dataclass(frozen=True, eq=False)
class Task:
    """One replicate to run, with the code and environment variables that it must run under."""

    job: Job
    key: str
    number: int
    threads: int
    code: Code
    variables: dict[str, str]  # environment variables
    packed: bytes | None = None  # the job, on its way to a worker

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the job separately, so that the worker chooses when to unpack it.

        Unpacking imports a user's modules, which must wait until they are checked.
        """
        return vars(self) | {"job": None, "packed": self.packed or pack(self.job)}


@dataclass(frozen=True)
class Failure:
    """Why a replicate or a cell failed."""

    cause: str
    traceback: str = ""


Outcome = tuple[str, int, Replicate | Failure]  # with the task's key and number

# A user's code shares the global generators and the environment with any other thread.
_user_code_lock = threading.Lock()
_checked: set[str] = set()  # the digests of code whose files this process has looked at
_last_variables: dict[str, str] = {}


def run_task(task: Task) -> Outcome:
    """Run a task's replicate, and return its result or its failure. An interruption is raised."""
    try:
        with _user_code_lock if task.variables or task.code.has_own else nullcontext():
            return task.key, task.number, _checked_replicate(task)
    except (Exception, SystemExit) as error:  # a policy that calls sys.exit has failed too
        if (interruption := _interruption(error)) is not None:
            raise interruption from None
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        worker = _dask_worker()
        cause = f"{kind}{error}" + (f" (on {worker})" if worker else "")
        return task.key, task.number, Failure(cause, traceback.format_exc())


def pack(job: Job) -> bytes:
    """Pickle a job. Classes that a worker could not import go by value, as a notebook's do."""
    with ExitStack() as stack:
        for module in job.unimportable:
            if module not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[module])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[module])
        return bytes(cloudpickle.dumps(job))


def _checked_replicate(task: Task) -> Replicate:
    """Run a task's replicate, and raise InputError if its code is not what the run planned with."""
    with variables_set(task.variables):
        if task.packed is not None:
            _prepare_worker(task)
            task = replace(task, job=pickle.loads(task.packed))
        try:
            return run_replicate(task.job, task.number, task.threads)
        finally:  # a module may have been imported only now
            _refuse_changed(task.code.differing(only_imported=True))


def _prepare_worker(task: Task) -> None:
    """Check that this worker's files match the run's code, before any of them is imported.

    An import that fails or falls back would leave its traces in memory.
    """
    if task.variables != _last_variables:  # a module may have read the earlier ones
        forget_modules(task.code.states)
        locate.cache_clear()
        _last_variables.clear()
        _last_variables.update(task.variables)
    if task.code.digest not in _checked:
        importlib.invalidate_caches()
        paths = {module: source_path(module) for module in task.code.states}
        unverified = [name for name, path in paths.items() if path and may_have_changed(name, path)]
        _refuse_changed(task.code.differing(only_imported=False) + unverified)
        _checked.add(task.code.digest)


def _refuse_changed(modules: list[str]) -> None:
    """Raise InputError naming `modules`, if any, whose code differs from what the run planned."""
    if not modules:
        return
    names = ", ".join(modules[:5]) + (f" and {len(modules) - 5} more" if modules[5:] else "")
    if _dask_worker():
        raise InputError(
            f"other code: the worker's {names} and this run's differ. Give it the same files and "
            "library versions, and restart it"
        )
    raise InputError(
        f"other code: {names} changed after the run began, so its result would have the wrong "
        "key. Run it again; in a notebook, restart the kernel first."
    )


def _dask_worker() -> str | None:
    """Return a description of the Dask worker that this runs on, or None outside Dask."""
    with suppress(KeyError, ValueError):
        worker = sys.modules["distributed"].get_worker()
        name = "" if worker.name == worker.address else f"{worker.name} at "
        return f"the worker {name}{worker.address}, process {os.getpid()} of {socket.gethostname()}"
    return None


def _interruption(error: BaseException | None) -> BaseException | None:
    """Return the Ctrl-C or signal handler's exception behind an error, or None.

    Such an error is no failure of the replicate. submitit ends a timed-out job in this way, once it
    has queued it again. On its way here the exception may have been wrapped, as Numba does with one
    that arrives during compiled code.
    """
    # An alarm is a policy's own time limit.
    from_outside = signal.valid_signals() - {getattr(signal, "SIGALRM", None)}
    handlers = {getattr(signal.getsignal(number), "__code__", None) for number in from_outside}
    while error is not None:
        frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
        if isinstance(error, KeyboardInterrupt) or any(f.f_code in handlers for f in frames):
            return error
        error = error.__cause__ or error.__context__
    return None
