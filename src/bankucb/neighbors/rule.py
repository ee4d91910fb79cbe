"""The k rule in float64, on a list of candidates. Both indexes have the last word here."""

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

    `n_closer` other points rank before them all. A quickselect: the rule, once failed, stays so.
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


@kernel
def apply_rule(
    points: Floats,
    rewards: Floats,
    next_twin: Ints,
    queries: Floats,
    proposed: Ints,
    budget: float,
    true_squares: Floats,
    scratch: tuple[Floats, Ints],
    out: tuple[Ints, Floats, Floats, Floats, Ints],
) -> None:
    """Apply the rule to each query's proposed points, their twins, and the points past the graph.

    `out` gets k, the squared radius, the reward sum, the largest square among the proposed points,
    and the number of neighbours within `true_squares`.
    """
    squares, candidates = scratch
    k, squared_radius, reward_sum, squared_reach, n_true = out
    for row in range(len(queries)):
        n_candidates, reach = 0, 0.0
        for point in proposed[row]:
            while point >= 0:
                square = squared_distance(points, point, queries, row)
                squares[n_candidates], candidates[n_candidates] = square, point
                n_candidates += 1
                reach, point = max(reach, square), next_twin[point]
        for point in range(len(next_twin), len(points)):
            square = squared_distance(points, point, queries, row)
            squares[n_candidates], candidates[n_candidates] = square, point
            n_candidates += square <= reach
        k[row], squared_radius[row] = take_neighbors(squares, candidates, n_candidates, 0, budget)
        reward_sum[row], squared_reach[row], n_true[row] = 0.0, reach, 0
        for i in range(k[row]):
            reward_sum[row] += rewards[candidates[i]]
            n_true[row] += squares[i] <= true_squares[row]
