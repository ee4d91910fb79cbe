"""Exact search."""

import numpy as np
from numba import njit

from bankucb.arrays import Floats, Ints
from bankucb.neighbors.base import Neighborhoods


class ExactIndex:
    def __init__(self) -> None:
        self._points: list[Floats] = []
        self._rewards: list[Floats] = []

    def add(self, points: Floats, rewards: Floats) -> None:
        self._points = [np.concatenate([*self._points, points])]
        self._rewards = [np.concatenate([*self._rewards, rewards])]

    def query(self, queries: Floats, budget: float) -> Neighborhoods:
        found = Neighborhoods.empty(len(queries))
        if self._points:
            columns = np.ascontiguousarray(self._points[0].T)
            outputs = found.k, found.squared_radius, found.reward_sum
            _scan(columns, self._rewards[0], queries, budget, *outputs)
        return found


@njit(cache=True, nogil=True)
def _scan(
    columns: Floats,
    rewards: Floats,
    queries: Floats,
    budget: float,
    k: Ints,
    squared_radius: Floats,
    reward_sum: Floats,
) -> None:
    dim, n = columns.shape
    for row in range(len(queries)):
        squares = np.zeros(n)
        for axis in range(dim):
            x = queries[row, axis]
            for i in range(n):
                squares[i] += (columns[axis, i] - x) ** 2
        bound = min(budget, 1e300)
        while bound > 0 and (squares <= bound / 2).sum() * (bound / 2) > budget:
            bound /= 2
        near = np.flatnonzero(squares <= bound)
        for i in near[np.argsort(squares[near], kind="mergesort")]:
            if (k[row] + 1) * squares[i] > budget:
                break
            k[row] += 1
            squared_radius[row] = squares[i]
            reward_sum[row] += rewards[i]
