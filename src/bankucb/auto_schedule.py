"""A batch grid for policies that learn fast: a short uniform batch, then batches that grow."""

import math

import numpy as np

from bankucb.arrays import Ints
from bankucb.errors import check_integer
from bankucb.schedules import check_batches, increasing, whole_part

# β. Regret a round falls as t^(−1/2) to t^(−1) on most tasks. The total is flat in this choice.
DECAY = 2 / 3


def auto(horizon: int, batches: int, dim: int, n_arms: int) -> Ints:
    """The grid of least regret for a policy that loses (t_0 / t)^β a round after seeing t rounds.

    Uniform play loses 1 a round, and t_0 = n_arms·sqrt(d + 2) rounds are needed to do any better.
    Setting the derivative of Σ (t_{m+1} − t_m)·t_m^(−β) to zero ties each ratio q = t_m / t_{m−1}
    to the one before: q' = 1 + (q^β − 1) / β. The first ratio is solved so that t_M = T.
    """
    check_batches(horizon, batches)
    warm_up = check_integer("n_arms", n_arms, 1) * math.sqrt(check_integer("dim", dim, 1) + 2)
    start = min(warm_up, horizon / batches / 2)
    low, high = 0.0, math.log(horizon / start)
    while high - low > 1e-9 * high:
        middle = (low + high) / 2
        is_too_long = sum(_log_ratios(middle, batches)) > math.log(horizon / start)
        low, high = (low, middle) if is_too_long else (middle, high)
    return increasing(whole_part(start * np.exp(np.cumsum(_log_ratios(low, batches)))), horizon)


def _log_ratios(first: float, batches: int) -> list[float]:
    logs = [first]
    for _ in range(batches - 1):
        logs.append(math.log1p(math.expm1(DECAY * logs[-1]) / DECAY))
    return logs
