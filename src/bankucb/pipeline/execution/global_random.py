"""NumPy's and Python's global generators, which a user's code may draw from."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from bankucb._support.generators import global_generators_restored

_AFTER_STREAMS = 4  # a replicate's `Streams` are the children 0 to 3 of its seed


@contextmanager
def global_generators(seed: int = 0, replicate: int = 0) -> Iterator[Callable[[], None]]:
    """Seed both for the block, and restore them after it.

    Yields the function that gives them their next seed, so that a step's draws do not depend on
    how many the step before it took.

    >>> with global_generators(seed=1):
    ...     first = np.random.rand(), random.random()
    >>> with global_generators(seed=1):
    ...     (np.random.rand(), random.random()) == first
    True
    """
    seeds = np.random.SeedSequence(seed, spawn_key=(replicate, _AFTER_STREAMS))

    def reseed() -> None:
        for_numpy, for_python = seeds.spawn(1)[0].generate_state(2).tolist()
        np.random.seed(for_numpy)
        random.seed(for_python)

    with global_generators_restored():
        reseed()
        yield reseed
