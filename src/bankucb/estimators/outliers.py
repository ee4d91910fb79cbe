"""Telling a mistyped reward from a long tail, and noise with two long tails from a skewed one."""

import numpy as np

from bankucb._support.arrays import Floats, Ints

_MIN_RATIO = 8  # the smallest ratio between an outlier and the next most extreme reward
_TEST_LEVEL = 1e-3
_TAIL_SIZE = 50  # the number of rewards that show how long the tail is
_MAX_OUTLIERS = 5  # more outliers than this are a kind of outcome, such as a jackpot
_MAX_OUTLIERS_OF_ONE_ARM = 2
_NORMAL_MEDIAN = 0.6745  # the median absolute value of a standard normal draw
_LONG_TAILS = 1.3  # the least variance, over that of normal noise with the same median size
_HUBER_THRESHOLD = 1.5  # in standard deviations of that normal noise
# Squared z-scores beyond which tails are lopsided. The first allows at most five equal jackpots.
_MAX_IMBALANCE, _MAX_IMBALANCE_OF_ONE_ARM = 5.9, 9.0


def clip_outliers(rewards: Floats, arms: Ints) -> Floats:
    """Return the rewards with a few isolated outliers clipped to the range of the others.

    Outliers count in full once they recur, and sooner if one arm earns them all.

    >>> bits, arms = np.arange(100.0) % 2, np.arange(100) // 50
    >>> float(clip_outliers(np.append(999, bits[1:]), arms).max())
    1.0
    >>> float(clip_outliers(np.append([999] * 3, bits[3:]), arms).max())
    999.0
    """
    outliers = beyond_the_tail(rewards)
    if not len(outliers):
        outliers = _outliers_among_binary(rewards)
    max_outliers = _MAX_OUTLIERS if len(np.unique(arms[outliers])) > 1 else _MAX_OUTLIERS_OF_ONE_ARM
    if not 0 < len(outliers) <= max_outliers:
        return rewards
    rest = np.delete(rewards, outliers)
    return np.clip(rewards, rest.min(), rest.max())


def beyond_the_tail(rewards: Floats) -> Ints:
    """Return the indices of the few rewards that lie farther out than the others' tail explains.

    In a power-law tail the log ratios of successive extremes, each times its rank, are
    exponential with one mean (Hill 1975). So the longer the tail, the larger an outlier must be.

    >>> revenue = np.random.default_rng(0).lognormal(3, 1.5, 2000)
    >>> beyond_the_tail(revenue).tolist(), beyond_the_tail(np.append(revenue, 1e7)).tolist()
    ([], [2000])
    """
    distances = np.abs(rewards - np.median(rewards))
    order = np.argsort(-distances, kind="stable")[: np.count_nonzero(distances)]
    max_outliers = min(max(3, len(order) // 100), len(order) - 10)
    if max_outliers < 1:
        return order[:0]
    log_ratios = -np.diff(np.log(distances[order[: max_outliers + _TAIL_SIZE + 1]]))
    for rank in np.flatnonzero(log_ratios[:max_outliers] >= np.log(_MIN_RATIO))[::-1] + 1:
        later = log_ratios[rank : rank + _TAIL_SIZE]
        tail = max(0.25, float(np.mean(later * np.arange(1, len(later) + 1))))
        if (1 + rank * log_ratios[rank - 1] / (tail * len(later))) ** -len(later) < _TEST_LEVEL:
            return np.sort(order[:rank])
    return order[:0]


def huber_threshold(errors: Floats) -> float | None:
    """Return the size at which to clip a regression's errors, or None if their tails are short.

    >>> rng = np.random.default_rng(0)
    >>> huber_threshold(rng.normal(size=5000)), round(huber_threshold(rng.standard_t(2, 5000)), 1)
    (None, 1.8)
    """
    deviation = float(np.median(np.abs(errors))) / _NORMAL_MEDIAN
    if not deviation or np.mean(errors**2) < _LONG_TAILS * deviation**2:
        return None
    return _HUBER_THRESHOLD * deviation


def tails_balance(errors: Floats, threshold: float, arms: Ints) -> bool:
    """Return whether clipping the errors at ±threshold would leave every arm's mean as it is.

    What is cut off above and below must cancel, in number and in size, for each arm and for all.
    So revenue, whose tail is on one side, is not clipped, and nor are jackpots.

    >>> rng, arms = np.random.default_rng(0), np.arange(1000) % 2
    >>> tails_balance(rng.standard_t(2, 1000), 2, arms)
    True
    >>> tails_balance(rng.lognormal(0, 1, 1000) - 1, 2, arms)
    False
    """
    excess = errors - np.clip(errors, -threshold, threshold)
    for cut in (excess, np.sign(excess)):
        sums, squares = np.bincount(arms, cut), np.bincount(arms, cut**2)
        if sums.sum() ** 2 > _MAX_IMBALANCE * squares.sum():
            return False
        if (sums**2 > _MAX_IMBALANCE_OF_ONE_ARM * squares).any():
            return False
    return not len(beyond_the_tail(errors))


def _outliers_among_binary(rewards: Floats) -> Ints:
    """Return the indices of rewards far from 0 and 1, where all the others are 0 or 1.

    This covers histories with too few ones to show a tail.
    """
    others = np.flatnonzero((rewards != 0) & (rewards != 1))
    is_binary = np.count_nonzero(rewards == 1) >= 3 * len(others)
    return others if is_binary and (np.abs(rewards[others]) >= _MIN_RATIO).all() else others[:0]
