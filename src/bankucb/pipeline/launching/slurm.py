"""Waiting for the jobs that Hydra's submitit launcher submits, and cancelling them.

The launcher itself waits in silence, learns of a job's end only from `sacct`, which many clusters
have switched off, and stops at the first job that fails.
"""

import os
import re
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import submitit
from submitit.slurm.slurm import SlurmJob

from bankucb._support.console import say
from bankucb._support.processes import handling_signal
from bankucb._support.text import counted
from bankucb.pipeline.execution.dispatch import Stragglers
from bankucb.pipeline.execution.runner import progress_bar
from bankucb.pipeline.execution.worker import Failure
from bankucb.pipeline.planning.cells import Cell
from bankucb.pipeline.store.replicates import count_stored

_ENDED = (
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"),
    *("PREEMPTED", "TIMEOUT"),
)
_LIVE = ("COMPLETING", "CONFIGURING", "PENDING", "REQUEUED", "RESIZING", "RUNNING", "SUSPENDED")
# A user's defaults for these commands may filter our jobs out, or change how they are printed.
_CLIENT_VARIABLE_PREFIXES = ("SQUEUE_", "SACCT_", "SCANCEL_")
_GONE = "no longer known to Slurm"
_MEMORY = "Raise hydra.launcher.mem_gb, or lower n_jobs."
_FIXES = {
    "OUT_OF_MEMORY": _MEMORY,
    "TIMEOUT": "Raise hydra.launcher.timeout_min, or hydra.launcher.max_num_timeout.",
    "CANCELLED": "Run the same command to go on.",
    "PREEMPTED": "Run the same command to go on, or choose another hydra.launcher.partition.",
    "FAILED": f"If its log says that it was killed, memory is the likely cause. {_MEMORY}",
}
_MAX_POLL_SECONDS = 30.0  # poll sparingly, since a whole cluster shares Slurm
_SECONDS_FOR_FILES = 3.0  # a shared disk may show a job's last files after its end


def run_array(
    submit: Callable[[], object], cells: Sequence[Cell], store: Path
) -> dict[str, Failure]:
    """Submit the jobs, wait for them, and return the failures by key.

    `submit` has the launcher start a job for each cell. The jobs are cancelled if the wait is
    interrupted or fails.
    """
    jobs: list[Any] = []
    try:
        with handling_signal(signal.SIGTERM, signal.default_int_handler):
            with _not_waiting(jobs), _interrupt_deferred():
                submit()
            say(f"Submitted {_name(jobs)}. Its logs are in {jobs[0].paths.folder.parent}.")
            return _wait(dict(zip(jobs, cells, strict=True)), store)
    except BaseException:
        if jobs:
            say(f"\n{_cancel(jobs)}")
        raise


def end_when_cancelled() -> None:
    """Make the current job exit as soon as it is cancelled.

    submitit ignores SIGTERM, which may announce a preemption, so the job would otherwise run until
    Slurm kills it.
    """
    job, usual = submitit.JobEnvironment().job_id, signal.getsignal(signal.SIGTERM)

    def end(number: int, frame: Any) -> None:
        state = _run_command(
            "squeue", "--noheader", "--states=all", "--format=%T", "-j", job
        ).stdout
        if state.strip() in ("COMPLETING", "CANCELLED"):
            os._exit(128 + number)  # its workers follow
        if callable(usual):
            usual(number, frame)

    signal.signal(signal.SIGTERM, end)


def _wait(cells: dict[Any, Cell], store: Path) -> dict[str, Failure]:
    """Show progress until every job has ended, and return the failures by key."""
    stored = {job: count_stored(store, c.info.key, c.replicates) for job, c in cells.items()}
    waiting, failures = list(cells), {}
    states: dict[Any, str] = {}
    ended_at: dict[Any, float] = {}
    waiting_since: dict[Any, float] = {}  # for a running job's next replicate
    stragglers = Stragglers()
    began = next_poll = time.monotonic()
    with progress_bar(sum(cell.replicates - stored[job] for job, cell in cells.items())) as bar:
        while waiting:
            time.sleep(0.5)
            if (now := time.monotonic()) >= next_poll:
                states = _states(waiting)
                next_poll = now + min(_MAX_POLL_SECONDS, 1 + (now - began) / 20)
            for job in list(waiting):
                cell, state = cells[job], states[job]
                has_result = job.paths.result_pickle.exists()
                count = count_stored(store, cell.info.key, cell.replicates)
                if count > stored[job]:
                    bar.update(count - stored[job])
                    stored[job] = count
                    stragglers.finished(cell, now - waiting_since.pop(job, now))
                if state == "RUNNING":
                    stragglers.running(cell, now - waiting_since.setdefault(job, now))
                else:
                    waiting_since.pop(job, None)
                is_over = state in (*_ENDED, _GONE) or (has_result and state == "UNKNOWN")
                since = ended_at.setdefault(job, now) if is_over else ended_at.pop(job, now)
                if has_result and count == cell.replicates:
                    waiting.remove(job)
                elif is_over and (has_result or now - since > _SECONDS_FOR_FILES):
                    waiting.remove(job)
                    if count < cell.replicates:
                        failures[cell.info.key] = _failure(job, cell, state)
            tally = Counter(states[job].lower() for job in waiting)
            shown = "jobs: " + ", ".join(f"{n} {state}" for state, n in sorted(tally.items()))
            if waiting and shown != bar.postfix:
                bar.set_postfix_str(shown)
        bar.set_postfix_str("", refresh=False)
    return failures


def _states(jobs: list[Any]) -> dict[Any, str]:
    """Return each job's state, from `squeue` and, where it is available, `sacct`."""
    if not isinstance(jobs[0], SlurmJob):  # submitit's stand-in on this machine
        return {job: "COMPLETED" if job.done() else "RUNNING" for job in jobs}
    array = _array_id(jobs)
    queue = _run_command(
        "squeue", "--noheader", "--array", "--states=all", "--format=%i|%T|%r", "-j", array
    )
    rows = (line.strip().split("|", 2) for line in queue.stdout.splitlines())
    queued = {row[0]: row[1:] for row in rows if len(row) == 3}
    has_answered = queue.returncode == 0 or "Invalid job id" in queue.stderr
    accounts = _run_command("sacct", "-o", "JobID,State,NodeList", "--parsable2", "-j", array)
    accounted = SlurmJob.watcher.read_info(accounts.stdout if accounts.returncode == 0 else "")
    states = {}
    for job in jobs:
        state, reason = queued.get(job.job_id, (_GONE if has_answered else "UNKNOWN", ""))
        account = re.split(r"[ +]", accounted.get(job.job_id, {}).get("State", ""))[0]
        if state in ("PENDING", "RUNNING"):  # it may be requeued, whatever sacct says of it
            has_reason = state == "PENDING" and reason not in ("None", "")
            states[job] = f"{state} ({reason})" if has_reason else state
        elif state in (_GONE, "UNKNOWN") and account in _LIVE:
            states[job] = account
        else:
            states[job] = account if account in _ENDED else state
    return states


def _failure(job: Any, cell: Cell, state: str) -> Failure:
    """Return why a job ended before its cell was finished, with a fix and the end of its log."""
    log, outcome = job.stderr() or "", None
    if job.paths.result_pickle.exists():
        try:
            outcome = job.results()[0].return_value
        except Exception as error:  # the job's own, or submitit's account of it
            outcome = error
    if "timed-out too many times" in f"{outcome}{log}" or "DUE TO TIME LIMIT" in log:
        state = "TIMEOUT"
    elif state in (_GONE, "FAILED") and re.search(r"oom.kill", log, re.IGNORECASE):
        state = "OUT_OF_MEMORY"
    elif state == _GONE and "DUE TO PREEMPTION" in log:
        state = "PREEMPTED"
    elif state == _GONE and "CANCELLED AT" in log:
        state = "CANCELLED"
    if isinstance(outcome, Failure) and state in ("COMPLETED", "UNKNOWN", _GONE):
        return outcome
    fix = _FIXES.get(state, "Run the same command to go on.")
    if state == "COMPLETED":
        fix = str(outcome or "But its results are not here: the nodes must share store_dir.")
    cause = f"The job {job.job_id} of {cell} ended as {state}. {fix}"
    return Failure(cause, f"The end of {job.paths.stderr}:\n{log[-4000:]}")


def _cancel(jobs: list[Any]) -> str:
    """Cancel the jobs, and return a message that says whether that worked."""
    if not isinstance(jobs[0], SlurmJob):
        for job in jobs:
            job.cancel(check=False)
        return f"Cancelled {_name(jobs)}."
    array = _array_id(jobs)
    cancelled = _run_command("scancel", array)
    if cancelled.returncode:
        return f"{_name(jobs)} could not be cancelled. Before a rerun, do so with: scancel {array}"
    return f"Cancelled {_name(jobs)}."


def _run_command(*words: str) -> subprocess.CompletedProcess[str]:
    """Run a Slurm command. One that cannot start, or that times out, gives the return code 1."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith(_CLIENT_VARIABLE_PREFIXES)}
    # In a session of its own, so that a second Ctrl-C does not stop a cancellation.
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(
            words, capture_output=True, text=True, timeout=60, env=variables, start_new_session=True
        )
    return subprocess.CompletedProcess(words, 1, "", "")


def _array_id(jobs: list[Any]) -> str:
    return str(jobs[0].job_id.partition("_")[0])


def _name(jobs: list[Any]) -> str:
    if not isinstance(jobs[0], SlurmJob):
        return counted(len(jobs), "local job")
    array = f"array {_array_id(jobs)}, of {counted(len(jobs), 'job')}"
    return f"Slurm {array if '_' in jobs[0].job_id else f'job {jobs[0].job_id}'}"


@contextmanager
def _not_waiting(jobs: list[Any]) -> Iterator[None]:
    """Collect the launcher's jobs in `jobs` during the block, so that it does not wait."""
    usual = submitit.AutoExecutor

    class Executor(submitit.AutoExecutor):
        def map_array(self, *args: Any, **kwargs: Any) -> list[Any]:
            jobs.extend(super().map_array(*args, **kwargs))
            return []

    submitit.AutoExecutor = Executor  # type: ignore[misc]
    try:
        yield
    finally:
        submitit.AutoExecutor = usual  # type: ignore[misc]


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, since jobs cannot be cancelled without their ids."""
    interrupts = []
    with handling_signal(signal.SIGINT, lambda *_: interrupts.append(True)):
        yield
    if interrupts:
        raise KeyboardInterrupt
