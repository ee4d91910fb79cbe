"""Sets up the indexes of a policy's arms. Importing this is what loads Numba."""

from functools import cache

import numpy as np

from bankucb._support.compile_notice import announcing_compiles
from bankucb.neighbors.approximate.index import ApproximateIndex
from bankucb.neighbors.exact.index import load_kernels
from bankucb.neighbors.settings import IndexSettings


def new_indexes(
    n_arms: int, settings: IndexSettings, seed: int, n_jobs: int
) -> list[ApproximateIndex]:
    """One index an arm. Each searches exactly for as long as `settings` wants no graph."""
    seeds = np.random.SeedSequence(seed).spawn(1)[0].generate_state(n_arms)
    n_threads = _count_threads(n_jobs)
    return [ApproximateIndex(settings, int(arm_seed), n_threads) for arm_seed in seeds]


@cache
def warm_up(index_name: str) -> None:
    """Compile, or load from disk, the code that this index starts with."""
    with announcing_compiles(
        "Compiling the exact index. This takes a moment, once an installation."
    ):
        load_kernels()
    if index_name == "nndescent":
        points = np.random.default_rng(0).random((200, 2))
        index = ApproximateIndex(IndexSettings(index_name), seed=0)
        index.add(points, np.zeros(len(points)))
        index.query(points[:1], budget=0.01)


def _count_threads(n_jobs: int) -> int:
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count  # unlike os.cpu_count, it respects a container's limits

    return max(1, cpu_count() + 1 + n_jobs)
