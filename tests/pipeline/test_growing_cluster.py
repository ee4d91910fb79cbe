"""A Dask cluster on loopback that grows during a run. Its workers are threads of this process."""

import threading

import joblib
from distributed import LocalCluster

from bankucb.pipeline.execution.backends import dask

WORKERS = 6  # more than the tasks that joblib sends to a cluster of one
_all_running = threading.Barrier(WORKERS)


def _wait_for_the_others():
    return _all_running.wait(timeout=60)


def test_workers_that_join_late_get_work():
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=quiet, **local) as cluster,
        dask(workers=1, address=cluster.scheduler_address, timeout=60),
    ):
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        places = parallel(joblib.delayed(_wait_for_the_others)() for _ in range(10 * WORKERS))
        cluster.scale(WORKERS)
        assert sorted(places) == sorted([*range(WORKERS)] * 10)
