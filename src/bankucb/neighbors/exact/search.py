"""The exact neighbourhood of each query: bracket it in float32, then settle its edge in float64.

Let N(s) count the points within squared distance s, and let the critical s be where s * N(s)
passes the budget. Points nearer than that are neighbours and points farther are not. So only the
few within rounding error of a bracket around it need float64 distances and an order.
Deciding in low precision wherever an error bound allows is a floating-point filter (Fortune and
Van Wyk, 1993).
"""

import math
from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import inlined, kernel
from bankucb.neighbors.base import LARGEST_COORDINATE, Singles
from bankucb.neighbors.exact.simd import (
    ALL_LANES,
    LANES,
    at_most,
    count_lanes,
    first_lane,
    sum_lanes,
)
from bankucb.neighbors.exact.tree import LOW_BITS, Tree
from bankucb.neighbors.exact.walk import (
    SMALLEST_SQUARE,
    Split,
    Walk,
    count_within,
    outermost_within,
    split_leaves,
    start_from_boxes,
    start_from_scan,
)
from bankucb.neighbors.rule import squared_distance, take_neighbors

_EPSILON = float(np.finfo(np.float32).eps)
_BEYOND_ALL_POINTS = float(np.finfo(np.float32).max)  # beyond every point, short of the empty slots
_MAX_UNCLIPPED = (LARGEST_COORDINATE / 4) ** 2  # up to here, clipping has changed no distance
_MARGIN = 2.0  # in standard deviations of the critical s
_FEW_POINTS = 6  # cheaper to order than to count again
_MAX_PROBES = 24
_TIGHT_RATIO = 1.003  # squared radii this close hold much the same points, even in many dimensions


class Batch(NamedTuple):
    """A batch of queries, and the arrays to which their answers are written."""

    n_points: int
    queries: Floats
    placed: Singles  # the queries in the tree's frame
    scale: float  # of that frame
    budget: float
    k: Ints
    squared_radius: Floats
    reward_sum: Floats


@kernel
def search(tree: Tree, walk: Walk, batch: Batch, start: int, end: int, scanned: Singles) -> None:
    """Find the exact neighbours of queries `start` to `end`, and write their totals to `batch`.

    `scanned` is what `scan_leaves` gave for them, or empty. Each query starts from the radius of
    the one before, so nearby queries should be adjacent. Neither changes any bit of an answer.
    """
    placed, n_points = batch.placed, batch.n_points
    budget = batch.budget * batch.scale * batch.scale
    lowest, highest = min(budget / n_points, _MAX_UNCLIPPED), min(budget, _MAX_UNCLIPPED)
    guess, k = budget / math.sqrt(n_points), 0
    for row in range(start, end):
        high = highest
        if len(scanned):
            start_from_scan(walk, scanned[row - start])
            guess = high = _bound_from_scan(walk, budget, lowest, highest)
        else:
            start_from_boxes(tree, walk, placed, row)
        low, high, split = _bracket(tree, walk, batch, row, budget, (lowest, guess, high), k)
        inner, outer, split = _unsettled_shell(tree, walk, batch, row, low, high, split)
        if inner < split.inner or outer > split.outer:
            split = split_leaves(tree, walk, placed, row, inner, outer)
        _settle(tree, walk, batch, row, inner, outer, split)
        guess, k = (low + high) / 2, batch.k[row]


@inlined
def _bound_from_scan(walk: Walk, budget: float, low: float, high: float) -> float:
    """Return an upper bound on a query's squared neighbourhood radius, between `low` and `high`.

    It counts only the nearest point of each tree leaf. More points can only shrink the radius.
    """
    for _ in range(_MAX_PROBES):
        middle, count = math.sqrt(low * high), 0
        for branch in range(len(walk.leaf_near)):
            count += count_lanes(at_most(walk.leaf_near, branch, middle))
        if middle * count <= budget:
            low = middle
        else:
            high = middle
        if high <= _TIGHT_RATIO * low:
            break
    return high


@inlined
def _bracket(
    tree: Tree,
    walk: Walk,
    batch: Batch,
    row: int,
    budget: float,
    start: tuple[float, float, float],
    guess_k: int,
) -> tuple[float, float, Split]:
    """Narrow the bounds on a query's squared neighbourhood radius s, by counting points.

    With N(s) points within s, the radius is where s * N(s) passes `budget`. So each count gives two
    bounds: s and budget / N(s). Return both bounds and the last `Split` of the tree's leaves.
    """
    low, guess, high = start
    n_low, n_high = 0, batch.n_points
    growth = min(batch.placed.shape[1], 8) / 2  # N(s) grows about as s**growth
    # Wide enough for the chance part of N, so that one split mostly serves the whole query.
    margin = 1 + _MARGIN / ((1 + growth) * math.sqrt(guess_k + 16))
    split = Split(-1.0, -1.0, 0, 0, 0)
    for _ in range(_MAX_PROBES):
        if not low < guess <= high:
            guess = math.sqrt(low * high)
        if not split.inner <= guess <= split.outer:
            outer = min(guess * margin, high * _TIGHT_RATIO)
            split = split_leaves(tree, walk, batch.placed, row, guess / margin, outer)
        count = count_within(walk, split, guess)
        opposite = budget / max(count, 1)
        if guess <= opposite:
            low, high, n_low = guess, min(high, opposite), count
        else:
            low, high, n_high = max(low, opposite), guess, count
        expected = (count + 1) * growth * (high - low)
        if n_high - n_low <= _FEW_POINTS or expected <= _FEW_POINTS * low:
            break
        guess *= _step_towards(opposite, guess, growth)
    return low, high, split


@inlined
def _step_towards(opposite: float, guess: float, growth: float) -> float:
    """Return the factor that moves `guess` to the squared radius s at which s * N(s) = budget.

    N(s) counts the points within s and is taken to grow as s**growth, and `opposite` is budget /
    N(guess). The factor is (opposite / guess) ** (1 / (1 + growth)). A power is slow, so this is
    its [1/1] Padé approximant.
    """
    return (growth * guess + (growth + 2) * opposite) / ((growth + 2) * guess + growth * opposite)


@inlined
def _unsettled_shell(
    tree: Tree, walk: Walk, batch: Batch, row: int, low: float, high: float, split: Split
) -> tuple[float, float, Split]:
    """Return the two squared radii between which float32 cannot tell which points are neighbours.

    They are `low` and `high` widened by the rounding error, and then inwards until the farthest
    neighbour lies between them. The third value is the last `Split` of the tree's leaves.
    """
    dim, squared_norm = batch.placed.shape[1], 0.0
    for axis in range(dim):
        squared_norm += np.float64(batch.placed[row, axis]) ** 2
    relative, absolute = _rounding_error(dim, squared_norm, batch.scale)
    outer = (math.sqrt(high) * (1 + relative) + absolute) ** 2
    if max(outer, squared_norm) >= _MAX_UNCLIPPED:
        return -1.0, _BEYOND_ALL_POINTS, split
    surely_inside = _shrunk(low, relative, absolute)
    if surely_inside < split.inner or outer > split.outer:
        inner = min(surely_inside, split.inner)
        split = split_leaves(tree, walk, batch.placed, row, inner, outer)
    outermost, split = outermost_within(tree, walk, batch.placed, row, split, surely_inside)
    return _shrunk(outermost, relative, absolute), outer, split


@inlined
def _rounding_error(dim: int, squared_norm: float, scale: float) -> tuple[float, float]:
    """Return relative and absolute bounds on the float32 error in a neighbourhood's radius.

    `squared_norm` is the query's. A distance errs by the rounding of both ends, of the sum over the
    axes (Higham, Accuracy and Stability of Numerical Algorithms, chapter 3), and by underflow in
    either precision. The radius at which the neighbourhood ends errs by as much again.
    """
    underflow = math.sqrt(SMALLEST_SQUARE) + 1e-150 * scale
    return 2 * (dim + 8) * _EPSILON, 4 * _EPSILON * math.sqrt(squared_norm) + underflow


@inlined
def _shrunk(square: float, relative: float, absolute: float) -> float:
    """Return a squared radius less the most that rounding could add, or -1 if nothing is left."""
    radius = math.sqrt(max(square, 0.0)) * (1 - relative) - absolute
    return radius * radius if radius > 0 else -1.0


@inlined
def _settle(
    tree: Tree, walk: Walk, batch: Batch, row: int, inner: float, outer: float, split: Split
) -> None:
    """Finish a query: pick its neighbours, and write their count, squared radius and reward sum.

    Points within the squared distance `inner` are all neighbours. Those from there to `outer` are
    decided by their float64 distances.
    """
    n_inner, n_candidates = _gather_shell(tree, walk, inner, outer, split)
    squares, candidates = walk.candidate_squares, walk.candidates
    for i in range(n_candidates):
        squares[i] = squared_distance(tree.originals, candidates[i] & LOW_BITS, batch.queries, row)
    n_taken, squared_radius = take_neighbors(
        squares, candidates, n_candidates, n_inner, batch.budget
    )
    for i in range(n_taken):
        slot = candidates[i] & LOW_BITS
        walk.members[slot // LANES] |= 1 << slot % LANES
    batch.k[row], batch.squared_radius[row] = n_inner + n_taken, squared_radius
    batch.reward_sum[row] = _sum_rewards(tree, walk, split)


@inlined
def _gather_shell(
    tree: Tree, walk: Walk, inner: float, outer: float, split: Split
) -> tuple[int, int]:
    """Return how many points are surely neighbours, and how many need a float64 check.

    The first lie within the squared distance `inner`, and are marked in `walk.members`. The second
    lie from there to `outer`, and are listed in `walk.candidates`.
    """
    n_inner, n_candidates = split.n_inside, 0
    for i in range(split.n_crossed):
        leaf = walk.crossed[i]
        walk.members[leaf] = inside = at_most(walk.squares, leaf, inner)
        n_inner += count_lanes(inside)
        lanes = at_most(walk.squares, leaf, outer) & ~inside
        while lanes:
            walk.candidates[n_candidates] = tree.tags[leaf * LANES + first_lane(lanes)]
            lanes &= lanes - 1
            n_candidates += 1
    return n_inner, n_candidates


@inlined
def _sum_rewards(tree: Tree, walk: Walk, split: Split) -> float:
    """Return the sum of the rewards of the current query's neighbours.

    The neighbours alone fix the order of the sum, so its rounding never depends on the route taken.
    """
    total, position = 0.0, 0
    for i in range(split.n_reached):
        branch, whole = walk.reached[i], walk.whole[i]
        while position < split.n_crossed and walk.crossed[position] // LANES == branch:
            leaf = walk.crossed[position]
            position += 1
            is_whole = walk.members[leaf] == ALL_LANES
            whole |= is_whole << leaf % LANES
            total += sum_lanes(tree.rewards, leaf, 0 if is_whole else walk.members[leaf])
        total += sum_lanes(tree.leaf_sums, branch, whole)
    return total
