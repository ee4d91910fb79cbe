"""Finding values of a column, such as 9999 for "unknown", that would flatten all its others."""

from itertools import combinations

import numpy as np

from bankucb._support.arrays import Floats, Ints

# How wide the gap to the far values must be, as a multiple of the range of the rest.
CODE_GAP = 4  # where they are a few values, repeated
OUTLIER_GAP = 12  # where they are scattered, or are codes in most rows
COARSE_GAP = 20  # where the rest take few values
MOST_CODES = 3
FEWEST_VALUES = 15  # in the rest, for its range to be known well
FEWEST_ROWS = 30
FEWEST_FAR_ROWS, LEAST_FAR_SHARE = 3, 0.01  # fewer move no percentile that scaling uses
PULL = 0.15  # of the rest's range, for each factor of e by which a value lies beyond it


def usual_range(values: Floats) -> tuple[float, float]:
    """The range of a column without its far values. Infinite if it has none.

    >>> ages = np.arange(20.0, 81)
    >>> usual_range(ages), usual_range(np.append(ages, [9999] * 8))
    ((-inf, inf), (20.0, 80.0))
    """
    distinct, counts = np.unique(values, return_counts=True)
    widest = np.argsort(np.diff(distinct), kind="stable")[-(MOST_CODES + 1) :] + 1
    runs = combinations(sorted({0, *widest.tolist(), len(distinct)}), 2)
    apart = [run for run in runs if _stands_apart(distinct, counts, *run)]
    if not apart or len(values) < FEWEST_ROWS:
        return -np.inf, np.inf
    start, end = min(apart, key=lambda run: run[1] - run[0])
    return float(distinct[start]), float(distinct[end - 1])


def pull_in(table: Floats, lowest: Floats, highest: Floats) -> None:
    """Move the values beyond each column's usual range to just outside it, in their order."""
    for column in np.flatnonzero(np.isfinite(lowest)):
        values, extent = table[:, column], highest[column] - lowest[column]
        edge = np.clip(values, lowest[column], highest[column])
        beyond = np.log(np.abs(values - edge) + extent) - np.log(extent)
        table[:, column] = edge + PULL * extent * np.sign(values - edge) * beyond


def _stands_apart(distinct: Floats, counts: Ints, start: int, end: int) -> bool:
    """Whether these of the distinct values are a column's real ones, and the others far off."""
    inside, n_rows = counts[start:end].sum(), counts.sum()
    n_values, n_far = end - start, n_rows - inside
    if n_far < max(FEWEST_FAR_ROWS, LEAST_FAR_SHARE * n_rows):
        return False
    if counts[start:end].max() > 0.9 * inside:  # mostly zeros, say: the far values are the data
        return False
    are_codes = len(distinct) - n_values <= min(MOST_CODES, n_far // FEWEST_FAR_ROWS)
    if inside <= n_far and not (are_codes and n_values >= FEWEST_VALUES):
        return False
    ratio = CODE_GAP if are_codes and inside > n_far else OUTLIER_GAP
    if n_values < FEWEST_VALUES:
        ratio = COARSE_GAP
    below = distinct[start] - distinct[start - 1] if start else np.inf
    above = distinct[end] - distinct[end - 1] if end < len(distinct) else np.inf
    return bool(min(below, above) > ratio * (distinct[end - 1] - distinct[start]))
