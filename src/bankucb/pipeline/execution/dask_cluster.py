"""joblib's Dask backend. Jobs and results travel over Dask, so no file system need be shared."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from bankucb.errors import InputError

Callback = Callable[[Any], None]

_SECONDS_BETWEEN_COUNTS = 0.5


class ClusterError(InputError):
    """An error of the cluster, and not of a replicate."""


class _Backend(DaskDistributedBackend):
    """A backend that keeps two tasks per thread at the scheduler, as workers come and go.

    joblib would fix that number at the start. Sending every task at once would instead fill the
    scheduler's memory, since each carries its table.
    """

    def configure(self, n_jobs: int = 1, parallel: Any = None, **options: Any) -> int:
        parallel.pre_dispatch = "all"  # tasks wait in `_unsent`, where they cost next to nothing
        return super().configure(n_jobs, parallel, **options)

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of one worker, joblib would run everything in this process.
        return max(2, super().effective_n_jobs(n_jobs))

    def start_call(self) -> None:
        super().start_call()
        self._unsent: deque[tuple[Any, Callback]] = deque()
        self._n_sent, self._n_threads = 0, 1  # only the client's event loop changes these
        self._is_running = True
        self.client.loop.add_callback(self._follow_cluster)

    def stop_call(self) -> None:
        self._is_running = False
        super().stop_call()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        self._is_running = False
        super().abort_everything(ensure_ready)

    def submit(self, func: Any, callback: Callback) -> None:
        self._unsent.append((func, callback))
        self.client.loop.add_callback(self._send)

    async def _follow_cluster(self) -> None:
        while self._is_running:
            with suppress(OSError):  # a lost scheduler is reported by the tasks that it held
                threads = await self.client.nthreads(asynchronous=True)
                self._n_threads = max(1, sum(threads.values()))
            self._send()
            await asyncio.sleep(_SECONDS_BETWEEN_COUNTS)

    def _send(self) -> None:
        while self._is_running and self._unsent and self._n_sent < 2 * self._n_threads:
            func, callback = self._unsent.popleft()
            self._n_sent += 1
            super().submit(func, callback).add_done_callback(partial(self._finished, callback))

    def _finished(self, callback: Callback, done: Future) -> None:
        self._n_sent -= 1
        # joblib does not call back when Dask itself fails a task, and would then wait for ever.
        if (error := done.exception()) is not None:
            callback(error)
        else:
            self._send()

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, KilledWorker):  # this very task has ended several workers
            raise BrokenExecutor from out
        if isinstance(out, BaseException):
            cause = (
                "the scheduler went away. Start it again"
                if isinstance(out, CancelledError)
                else f"{out!r}. Check that every worker has this bankucb, your code, and memory"
            )
            raise ClusterError(f"Dask failed: {cause}. Finished replicates are stored.")
        return super().retrieve_result_callback(out)


@contextmanager
def dask_cluster(
    workers: int, address: str | None, timeout: float, worker_wait: float
) -> Iterator[None]:
    """Connect to a Dask cluster, or start a local one, as joblib's backend during the block."""
    with ExitStack() as stack:
        # Dask's own logs repeat, with tracebacks, what the errors below say in a line.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.enter_context(dask.config.set({"distributed.comm.timeouts.connect": timeout}))
        target = address or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(Client(target, timeout=timeout))
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"No Dask scheduler answered at {address} within {timeout:g} s. "
                "Check backend.address, which looks like tcp://host:8786."
            ) from error
        try:
            client.wait_for_workers(1, timeout=worker_wait)
        except TimeoutError as error:
            raise ClusterError(
                f"The scheduler at {address} had no worker within {worker_wait:g} s. "
                "Start one, or raise backend.worker_wait."
            ) from error
        with parallel_config(_Backend(client=client), n_jobs=-1):
            yield


def _local_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
