"""Where replicates run. Each backend is a context in which `joblib.Parallel` uses its workers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config

from bankucb.pipeline.worker import exit_with_parent


@contextmanager
def local(workers: int, threads: int) -> Iterator[None]:
    """Processes on this machine."""
    with parallel_config(
        "loky",
        n_jobs=workers,
        inner_max_num_threads=threads,
        max_nbytes=None,  # no temporary files, which a killed run would leave behind
        initializer=exit_with_parent,
        initargs=(os.getpid(),),
    ):
        yield
