"""The k rule in float64, on a list of candidates. Both indexes have the last word here."""

from typing import NamedTuple

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import inlined, kernel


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
    """Move the candidates that pass the rule to the front; give their number and largest square.

    `n_closer` other points rank before them all. The rule, once failed, stays so, which lets a
    quickselect (Hoare, 1961) find its edge without a sort.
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


class Proposals(NamedTuple):
    """What a graph found for each query, among one arm's points."""

    points: Floats
    rewards: Floats
    next_twin: Ints  # of each point in the graph; later points are not in it yet
    queries: Floats
    proposed: Ints  # (queries, width)
    true_squares: Floats  # each query's exact squared radius, where that is being checked


class Rulings(NamedTuple):
    """Each field is (queries,)."""

    k: Ints
    squared_radius: Floats
    reward_sum: Floats
    squared_reach: Floats  # the largest among the proposed points
    n_true: Ints  # neighbours within the exact radius


@kernel
def apply_rule(given: Proposals, budget: float, scratch: tuple[Floats, Ints], out: Rulings) -> None:
    """Apply the rule to each query's candidates. `scratch` has room for every point."""
    squares, candidates = scratch
    for row in range(len(given.queries)):
        n_candidates, out.squared_reach[row] = _gather(given, row, squares, candidates)
        k, out.squared_radius[row] = take_neighbors(squares, candidates, n_candidates, 0, budget)
        out.k[row], out.reward_sum[row], out.n_true[row] = k, 0.0, 0
        for i in range(k):
            out.reward_sum[row] += given.rewards[candidates[i]]
            out.n_true[row] += squares[i] <= given.true_squares[row]


@inlined
def _gather(given: Proposals, row: int, squares: Floats, candidates: Ints) -> tuple[int, float]:
    """List the proposed points, their twins, and the points past the graph that are as near."""
    n_candidates, reach = 0, 0.0
    for point in given.proposed[row]:
        while point >= 0:
            square = squared_distance(given.points, point, given.queries, row)
            squares[n_candidates], candidates[n_candidates] = square, point
            n_candidates += 1
            reach, point = max(reach, square), given.next_twin[point]
    for point in range(len(given.next_twin), len(given.points)):
        square = squared_distance(given.points, point, given.queries, row)
        squares[n_candidates], candidates[n_candidates] = square, point
        n_candidates += square <= reach
    return n_candidates, reach
