"""A draw that keeps every row's chances, and each arm's total within one of its expectation.

Dependent rounding (Gandhi et al. 2006), done one binary digit at a time (Doerr 2006). Chances are
whole numbers of a tiny unit, so that no floating-point error can break a limit.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from bankucb._support.arrays import Bools, Floats, Ints


def certainty(n_rows: int) -> int:
    """The units in a chance of 1: a power of two, small enough to be summed over the rows."""
    return 1 << min(40, 62 - n_rows.bit_length())


def draw_together(units: Ints, cost: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row, drawn with the chance units / certainty: (n, K), (n, K) -> (n,).

    For every j, the j rows that cost most in a column get it as often as expected, rounded up or
    down. That bounds both its total and its cost: see `dearest_draw`.
    """
    n_rows, n_columns = units.shape
    one = certainty(n_rows)
    shuffle = rng.permutation(n_rows)  # or neighbours in the file would be paired
    # One more row makes every column's total whole.
    flat = np.vstack([units[shuffle], -units.sum(axis=0) % one]).ravel()
    dearest_first = np.argsort(-cost[shuffle].T, axis=1, kind="stable")
    rows = np.column_stack([dearest_first, np.full(n_columns, n_rows)])
    by_column = (rows * n_columns + np.arange(n_columns)[:, None]).ravel()
    for _ in range(one.bit_length() - 1):
        odd = (flat & 1).astype(bool)
        flat >>= 1
        if odd.any():
            flat[odd] += _alternate((np.cumsum(odd) - 1)[by_column[odd[by_column]]], rng)
    drawn = np.empty(n_rows, np.int64)
    drawn[shuffle] = flat.reshape(-1, n_columns)[:-1].argmax(axis=1)
    return drawn


def dearest_draw(units: Ints, cost: Floats, dearest_first: Ints) -> float:
    """No draw costs more than this. Costs are at least 0, and `dearest_first` sorts each column."""
    one = certainty(len(units))
    expected = np.cumsum(np.take_along_axis(units, dearest_first, axis=0), axis=0)
    opens_a_place = np.diff(-(-expected // one), axis=0, prepend=0)
    return float((opens_a_place * np.take_along_axis(cost, dearest_first, axis=0)).sum())


def _alternate(by_column: Ints, rng: np.random.Generator) -> Bools:
    """Which odd entries round up. They are numbered along the rows, and listed down the columns.

    Each is paired with its neighbour in its row and with its neighbour in its column. The pairs
    close into cycles, and a fair coin for each cycle picks every other entry.
    """
    size = len(by_column)
    entries, in_column = np.arange(size + 1), np.empty(size, np.int64)
    in_column[by_column] = by_column[entries[:-1] ^ 1]
    two_steps_on = csr_array((np.ones(size), in_column ^ 1, entries), shape=(size, size))
    n_halves, half = connected_components(two_steps_on, connection="strong")
    rank = rng.permutation(n_halves)[half]
    return rank > rank[entries[:-1] ^ 1]
