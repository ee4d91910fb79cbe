"""joblib's Dask backend. Jobs and results travel over Dask, so no file system need be shared."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from bankucb.errors import InputError


class ClusterError(InputError):
    """The cluster, not a replicate, failed."""


class _Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told of one worker, joblib would run everything in this process.
        return max(2, super().effective_n_jobs(n_jobs))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future:
        # joblib does not call back when Dask itself fails a task, and would then wait for ever.
        def report_failure(done: Future) -> None:
            if (error := done.exception()) is not None:
                callback(error)

        future = super().submit(func, callback)
        future.add_done_callback(report_failure)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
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
    with ExitStack() as stack:
        # Dask's own logs repeat, with tracebacks, what the errors below say in a line.
        logging.disable()
        stack.callback(logging.disable, logging.NOTSET)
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
