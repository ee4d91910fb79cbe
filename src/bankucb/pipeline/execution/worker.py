"""The worker's side of a run: one replicate in, its result or its failure out."""

import signal
import traceback
from dataclasses import dataclass

from bankucb.analysis.results import Replicate
from bankucb.pipeline.execution.job import Job, run_replicate
from bankucb.pipeline.store.fingerprint import code_fingerprint


@dataclass(frozen=True, eq=False)
class Task:
    job: Job
    key: str
    number: int
    threads: int
    targets: tuple[str, ...]
    code: str


@dataclass(frozen=True)
class Failure:
    cause: str
    traceback: str


Outcome = tuple[str, int, Replicate | Failure]  # with the task's key and number


def run_task(task: Task) -> Outcome:
    try:
        if code_fingerprint(task.targets) != task.code:
            raise RuntimeError(
                "the worker's code or library versions differ from those that started the run"
            )
        return task.key, task.number, run_replicate(task.job, task.number, task.threads)
    except (Exception, SystemExit) as error:  # a policy that calls sys.exit has failed too
        if (interruption := _interruption(error)) is not None:
            raise interruption from None
        failure = Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
        return task.key, task.number, failure


def _interruption(error: BaseException | None) -> BaseException | None:
    """What a signal handler raised, if that is behind the error. The replicate is then blameless.

    submitit ends a timed-out job so, once it has queued it again. On its way here the exception
    may have been wrapped, as Numba does with one that arrives during compiled code.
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
