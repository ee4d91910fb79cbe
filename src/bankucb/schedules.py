"""Batch grids. Each function returns the rounds at which batches end: increasing, ending at T."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Ints
from bankucb._support.text import counted
from bankucb.errors import SettingError, check_integer, check_number

# β of `auto`. Regret a round falls as t^(−1/2) to t^(−1) on most tasks; the total is flat in β.
DECAY = 2 / 3

_SYNTHETIC_GRIDS = {
    2: (330, 1478, 3870, 7015, 10000),
    3: (640, 2152, 4630, 7500, 10000),
    4: (1027, 3424, 6811, 10000),
    5: (1410, 3913, 7120, 10000),
}
PUBLISHED_GRIDS = {
    **{(task, d): grid for task in ("bumps", "cones") for d, grid in _SYNTHETIC_GRIDS.items()},
    ("rice", 7): (654, 2092, 3810),
    ("occupancy", 5): (857, 2734, 5526, 8143),
    ("eeg", 14): (1354, 4079, 6918, 9770, 12624, 14980),
}


def gamma(dim: int, alpha: float) -> float:
    """Return γ = (1 + α) / (2 + d), the exponent that takes one minimax batch end to the next.

    α is the margin exponent, in (0, 1], and d is the number of features.
    """
    return (1 + check_number("alpha", alpha, 0, 1, above=True)) / (2 + dim)


def regret_exponent(batches: int, dim: int, alpha: float) -> float:
    """Return (1 − γ) / (1 − γ^M), the power of T at which the minimax regret grows."""
    rate = gamma(dim, alpha)
    return (1 - rate) / (1 - rate**batches)


def whole_part(value: ArrayLike) -> Ints:
    """Return the floor, allowing for rounding error: 1000^(1/3) = 9.999… counts as 10."""
    return np.floor(np.asarray(value) * (1 + 1e-12)).astype(np.int64)


def minimax(horizon: int, batches: int, dim: int, alpha: float = 0.5) -> Ints:
    """Return the batch ends of Jiang and Ma, which have the least order of worst-case regret.

    They are t_1 = a and t_m = ⌊a·t_{m−1}^γ⌋, where γ = (1 + alpha) / (2 + dim) and a is such that
    the last is the horizon.
    """
    return _power_grid(horizon, batches, dim, alpha, first_factor=1)


def paper(horizon: int, batches: int, dim: int, alpha: float = 0.5) -> Ints:
    """Return the batch ends as the BaNk-UCB paper prints them: t_1 = a·d and t_m = ⌊a·t_{m−1}^γ⌋.

    They differ from `minimax` in the factor d, the number of features, on the first.
    """
    return _power_grid(horizon, batches, dim, alpha, first_factor=dim)


def published(horizon: int, task: str, dim: int) -> Ints:
    """Return the batch ends that are drawn in the paper's figures for this task."""
    grid = PUBLISHED_GRIDS.get((task, dim))
    if grid is None or grid[-1] != horizon:
        raise SettingError(
            f"published has no grid for {task} with d = {dim} and horizon = {horizon}. It covers "
            "bumps and cones (d = 2 to 5, horizon 10000) and all of rice, occupancy and eeg. "
            "Use schedule=minimax."
        )
    return np.array(grid)


def auto(horizon: int, batches: int, dim: int, n_arms: int) -> Ints:
    """Return the grid of least regret for a policy that loses (t_0 / t)^β a round after t rounds.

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
    """Return ln(t_m / t_{m−1}) for each batch of the `auto` grid, given the first."""
    logs = [first]
    for _ in range(batches - 1):
        logs.append(math.log1p(math.expm1(DECAY * logs[-1]) / DECAY))
    return logs


def geometric(horizon: int, batches: int) -> Ints:
    """Return the geometric grid, t_m = ⌊T^(m/M)⌋."""
    check_batches(horizon, batches)
    return increasing(whole_part(horizon ** (np.arange(1, batches + 1) / batches)), horizon)


def logarithmic(horizon: int, rate: float = 8.0) -> Ints:
    """Return a grid that ends a batch whenever ⌈rate·ln t⌉ rises.

    Papers on bandits that refit trees use such a grid.

    >>> logarithmic(100, rate=1).tolist()
    [2, 3, 8, 21, 55, 100]
    """
    rounds = np.arange(1, check_integer("horizon", horizon, 1) + 1)
    steps = np.ceil(check_number("rate", rate, above=True) * np.log(rounds))
    return np.union1d(rounds[1:][np.diff(steps) > 0], [horizon])


def uniform(horizon: int, batches: int) -> Ints:
    """Return the grid of equal batches, t_m = ⌊m·T/M⌋."""
    check_batches(horizon, batches)
    return np.arange(1, batches + 1) * horizon // batches


def shares(horizon: int, ends: list[float]) -> Ints:
    """Return a grid that ends batches at these shares of the horizon, and so suits any length.

    >>> shares(2000, [0.02, 0.14, 1.0]).tolist()
    [40, 280, 2000]
    """
    if not len(ends) or ends[-1] != 1 or not (np.diff(ends, prepend=0) > 0).all():
        raise SettingError(
            f"ends must list shares of the horizon that rise from above 0 to 1, not {list(ends)}."
        )
    check_batches(horizon, len(ends))
    return increasing(whole_part(horizon * np.asarray(ends)), horizon)


def sequential(horizon: int) -> Ints:
    """Return the grid with one round in each batch, which gives feedback after every round."""
    return uniform(horizon, horizon)


def explicit(horizon: int, grid: list[int]) -> Ints:
    """Return the user's own batch ends, after checking that they rise to the horizon."""
    ends = np.asarray(grid)
    if ends.ndim != 1 or ends.dtype.kind != "i" or (np.diff(ends, prepend=0) <= 0).any():
        raise SettingError(
            "grid must list the batch ends: whole numbers from 1, each above the last."
        )
    if ends[-1] != horizon:
        raise SettingError(
            f"grid ends at {ends[-1]}, but the horizon is {horizon}. "
            f"End it at {horizon}, or set horizon={ends[-1]}."
        )
    return ends.astype(np.int64)


def _power_grid(horizon: int, batches: int, dim: int, alpha: float, first_factor: int) -> Ints:
    """Return the grid t_1 = a·first_factor, t_m = ⌊a·t_{m−1}^γ⌋, with a solved so that t_M = T."""
    check_batches(horizon, batches)
    rate = gamma(dim, alpha)

    def ends_for(a: float) -> list[int]:
        ends = [int(a * first_factor)]
        while len(ends) < batches and (end := int(a * ends[-1] ** rate)) > ends[-1]:
            ends.append(end)
        return ends + ends[-1:] * (batches - len(ends))

    # Without floors t_M = a^(1/exponent) · first_factor^(γ^(M−1)), which bounds a from below.
    target = horizon / first_factor ** (rate ** (batches - 1))
    low, high = target ** regret_exponent(batches, dim, alpha), float(horizon)
    if batches > 1 and low * first_factor >= horizon:
        raise SettingError(
            f"paper has no increasing grid for d = {dim}, {batches} batches and horizon {horizon}: "
            "its first batch, a·d, would pass the horizon. Use schedule=minimax."
        )
    while high - low > 1e-9 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if ends_for(middle)[-1] >= horizon else (middle, high)
    return increasing(np.array(ends_for(high)), horizon)


def increasing(ends: Ints, horizon: int) -> Ints:
    """Return the ends moved apart, so that every batch has a round and the last ends at T."""
    earliest = np.arange(1, len(ends) + 1)
    spare = np.clip(np.maximum.accumulate(ends - earliest), 0, horizon - len(ends))
    spare[-1] = horizon - len(ends)
    return earliest + spare


def check_batches(horizon: int, batches: int) -> None:
    """Raise SettingError unless both are whole numbers with 1 <= batches <= horizon."""
    check_integer("horizon", horizon, 1)
    if check_integer("batches", batches, 1) > horizon:
        raise SettingError(
            f"batches is {batches}, more than the {counted(horizon, 'round')}. "
            "Lower it or raise horizon."
        )
