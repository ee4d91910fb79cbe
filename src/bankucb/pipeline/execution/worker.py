"""The worker's side of a run: one replicate in, its result or its failure out."""

import os
import signal
import threading
import time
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


def run_task(task: Task) -> tuple[str, int, Replicate | Failure]:
    try:
        if code_fingerprint(task.targets) != task.code:
            raise RuntimeError(
                "the worker's code or library versions differ from those that started the run"
            )
        return task.key, task.number, run_replicate(task.job, task.number, task.threads)
    except (Exception, SystemExit) as error:
        failure = Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
        return task.key, task.number, failure


def follow_parent(parent: int) -> None:
    """A local worker leaves Ctrl-C to the run, and does not linger once the run is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
