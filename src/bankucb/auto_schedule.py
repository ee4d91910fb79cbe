"""A batch grid for policies that learn fast: a short uniform batch, then steady growth."""

import numpy as np

from bankucb.arrays import Ints
from bankucb.errors import check_integer
from bankucb.schedules import check_batches, increasing, whole_part

DECAY = 0.75


def auto(horizon: int, batches: int, dim: int, n_arms: int) -> Ints:
    """The rounds at which batches end."""
    check_batches(horizon, batches)
    check_integer("dim", dim, 1)
    check_integer("n_arms", n_arms, 1)
    start = min(n_arms * np.sqrt(dim + 2), horizon / batches / 2)
    steps = np.cumsum(DECAY ** np.arange(batches))
    return increasing(whole_part(start * (horizon / start) ** (steps / steps[-1])), horizon)
