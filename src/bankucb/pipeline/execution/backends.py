"""Where replicates run. Each backend is a context in which `joblib.Parallel` uses its workers."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from joblib import parallel_config

from bankucb._support.processes import follow_parent
from bankucb.errors import InputError, check_number, install_hint


@contextmanager
def local(workers: int, threads: int, run_id: str | None = None) -> Iterator[None]:
    """Run replicates in processes on this machine, each with `threads` for numerical libraries.

    Workers are kept for the next run unless `run_id` differs, since they hold the modules that they
    have imported. A backend of your own is any such context, named by `_target_` in the backend
    group.

    >>> from joblib import effective_n_jobs
    >>> with local(workers=3, threads=1):
    ...     effective_n_jobs(None)
    3
    """
    with parallel_config(
        "loky",
        n_jobs=workers,
        inner_max_num_threads=threads,
        max_nbytes=None,  # no temporary files, which a killed run would leave behind
        initializer=follow_parent,
        initargs=(os.getpid(), run_id),
    ):
        yield


def dask(
    workers: int, address: str | None = None, timeout: float = 5.0, worker_wait: float = 60.0
) -> AbstractContextManager[None]:
    """Run replicates on the Dask scheduler at `address`, or else on a cluster on this machine.

    Workers may join or leave during a run. Each needs the same bankucb and the same code of yours,
    but no shared files.

    Args:
        workers: The size of the cluster on this machine; unused with an address.
        address: The scheduler's address, such as "tcp://host:8786".
        timeout: Seconds to wait for the scheduler.
        worker_wait: Seconds to wait for its first worker.
    """
    check_number("timeout", timeout, above=True)
    check_number("worker_wait", worker_wait, above=True)
    if importlib.util.find_spec("distributed") is None:
        raise InputError(f"backend=dask needs Dask. {install_hint('dask')}")
    from bankucb.pipeline.execution.dask_cluster import dask_cluster

    return dask_cluster(workers, address, timeout, worker_wait)
