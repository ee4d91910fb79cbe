"""The k rule in float64 on a list of candidates, which is the last step of both indexes."""

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import inlined


@inlined
def squared_distance(points: Floats, point: int, queries: Floats, row: int) -> float:
    total = 0.0
    for axis in range(points.shape[1]):
        gap = points[point, axis] - queries[row, axis]
        total += gap * gap
    return total


@inlined
def take_neighbors(
    squares: Floats, points: Ints, n_candidates: int, n_closer: int, budget: float
) -> tuple[int, float]:
    """Move the neighbours to the front, and return their count and largest squared distance.

    The jth nearest point is a neighbour if j times its squared distance is at most `budget`, and
    `n_closer` other points rank before all these candidates. That rule, once failed, stays so,
    which lets a quickselect (Hoare, 1961) find its edge without a sort.
    """
    start, end, squared_radius = 0, n_candidates, 0.0
    while start < end:
        middle, last = (start + end) // 2, end - 1
        pivot, pivot_point = squares[middle], points[middle]
        squares[middle], points[middle] = squares[last], points[last]
        rank = start
        for i in range(start, last):
            square, point = squares[i], points[i]
            squares[i], points[i] = squares[rank], points[rank]
            squares[rank], points[rank] = square, point
            rank += (square < pivot) | ((square == pivot) & (point < pivot_point))
        squares[last], points[last] = squares[rank], points[rank]
        squares[rank], points[rank] = pivot, pivot_point
        if (n_closer + rank + 1) * pivot <= budget:
            start, squared_radius = rank + 1, pivot
        else:
            end = rank
    return start, squared_radius
