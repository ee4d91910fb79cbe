"""Saving and restoring the state of NumPy's and Python's random generators."""

import pickle
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

GENERATOR_TYPES = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    random.Random,
)


def generator_states(generators: Sequence[Any]) -> list[bytes]:
    """Return the state of each random generator, for `set_generator_states`."""
    return [pickle.dumps(_state_access(each)[0]()) for each in generators]


def set_generator_states(generators: Sequence[Any], states: Sequence[bytes]) -> None:
    """Restore each random generator to the saved state at the same position in `states`.

    A state that does not fit its generator's type is skipped.
    """
    for generator, state in zip(generators, states, strict=False):
        with suppress(TypeError, ValueError):  # it is of another kind this time
            _state_access(generator)[1](pickle.loads(state))


@contextmanager
def global_generators_restored() -> Iterator[None]:
    """Put NumPy's and Python's global generators back as they were when the block began."""
    before = np.random.get_state(legacy=False), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(before[0])
        random.setstate(before[1])


def _state_access(generator: Any) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    """Return the functions that get and set a generator's state."""
    if isinstance(generator, random.SystemRandom):  # it has no state
        return lambda: None, lambda state: None
    if isinstance(generator, random.Random):
        return generator.getstate, generator.setstate
    if isinstance(generator, np.random.RandomState):
        return partial(generator.get_state, legacy=False), generator.set_state
    bits = getattr(generator, "bit_generator", generator)
    return lambda: bits.state, partial(setattr, bits, "state")
