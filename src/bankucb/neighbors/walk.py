"""Questions about balls around one query, answered in float32 from the tree.

Distances are squared throughout. A box or a leaf is measured only when a ball's edge may cross it,
and at most once a query, so asking again at a nearby radius costs a few comparisons.
"""

from typing import NamedTuple

import numpy as np

from bankucb.arrays import Floats, Ints
from bankucb.neighbors.compiled import inlined, kernel
from bankucb.neighbors.frame import Singles
from bankucb.neighbors.simd import (
    ALL_LANES,
    LANES,
    at_most,
    box_squares,
    count_lanes,
    first_lane,
    largest_at_most,
    least_squares,
    point_squares,
)
from bankucb.neighbors.tree import Tree, aligned_singles

_UNOPENED = -1
# How close to the edge of a ball a point must lie to stand in for the farthest one.
_NEAR_EDGE = 0.9


class Walk(NamedTuple):
    """One thread's working memory."""

    branch_near: Singles  # (blocks, LANES): no point of the branch is nearer
    branch_far: Singles  # nor farther
    leaf_near: Singles  # (branches, LANES)
    leaf_far: Singles
    squares: Singles  # (leaves, LANES): to each point
    measured: Ints  # (branches,): the leaves whose `squares` are set, or _UNOPENED
    reached: Ints  # the branches that the last `split_leaves` reached
    whole: Ints  # for each of those, its leaves that lie wholly inside
    crossed: Ints  # the leaves that it could not settle by their boxes
    members: Ints  # (leaves,): the lanes in the neighbourhood
    candidates: Ints  # the points that float32 cannot settle
    candidate_squares: Floats


def new_walk(tree: Tree) -> Walk:
    n_leaves, n_branches, n_blocks = len(tree.points), len(tree.leaf_sums), len(tree.branch_lower)
    singles = (n_blocks, n_blocks, n_branches, n_branches, n_leaves)
    integers = (n_branches, n_branches, n_branches, n_leaves, n_leaves, n_leaves * LANES)
    arrays: list[np.ndarray] = [aligned_singles(n_rows) for n_rows in singles]
    arrays += [np.empty(size, np.int64) for size in integers]
    return Walk(*arrays, np.empty(n_leaves * LANES))  # type: ignore[call-arg]


@inlined
def start_from_boxes(tree: Tree, walk: Walk, queries: Singles, row: int) -> None:
    for block in range(len(tree.branch_lower)):
        lower, upper = tree.branch_lower, tree.branch_upper
        box_squares(lower, upper, block, queries, row, walk.branch_near, walk.branch_far)
    for branch in range(len(walk.measured)):
        walk.measured[branch] = _UNOPENED


@kernel
def scan_leaves(tree: Tree, n_points: int, queries: Singles, rows: Ints, out: Singles) -> None:
    """Set out[i, leaf] to the distance from queries[rows[i]] to the leaf's nearest point.

    For data that boxes cannot prune: each leaf comes from memory once for all the rows.
    """
    for leaf in range(-(-n_points // LANES)):
        for i in range(0, len(rows), 2):
            j = min(i + 1, len(rows) - 1)
            out[i, leaf], out[j, leaf] = least_squares(tree.points, leaf, queries, rows[i], rows[j])


@inlined
def start_from_scan(walk: Walk, nearest: Singles) -> None:
    """After `start_from_boxes`, take a row of `scan_leaves` in place of the leaves' boxes."""
    for branch in range(len(walk.measured)):
        walk.measured[branch] = 0
        for lane in range(LANES):
            walk.leaf_near[branch, lane] = nearest[branch * LANES + lane]
            walk.leaf_far[branch, lane] = np.inf


@inlined
def count_measured(walk: Walk) -> int:
    n_leaves = 0
    for lanes in walk.measured:
        n_leaves += count_lanes(max(lanes, 0))
    return n_leaves


@inlined
def split_leaves(
    tree: Tree, walk: Walk, queries: Singles, row: int, inner: float, outer: float
) -> tuple[int, int, int]:
    """Find the leaves wholly within `inner`, and measure the others that reach within `outer`.

    Gives the number of points in whole leaves, and the lengths of `reached` and `crossed`.
    """
    n_whole = n_reached = n_crossed = 0
    for block in range(len(walk.branch_near)):
        branches = at_most(walk.branch_near, block, outer)
        inside = at_most(walk.branch_far, block, inner)
        while branches:
            lane = first_lane(branches)
            branches &= branches - 1
            branch, whole = block * LANES + lane, ALL_LANES
            if not inside >> lane & 1:
                if walk.measured[branch] == _UNOPENED:
                    lower, upper = tree.leaf_lower, tree.leaf_upper
                    box_squares(lower, upper, branch, queries, row, walk.leaf_near, walk.leaf_far)
                    walk.measured[branch] = 0
                whole = at_most(walk.leaf_far, branch, inner)
                _measure(tree, walk, queries, row, branch, outer, whole)
                leaves = at_most(walk.leaf_near, branch, outer) & ~whole
                while leaves:
                    walk.crossed[n_crossed] = branch * LANES + first_lane(leaves)
                    leaves &= leaves - 1
                    n_crossed += 1
            walk.reached[n_reached], walk.whole[n_reached] = branch, whole
            n_reached += 1
            n_whole += LANES * count_lanes(whole)
    return n_whole, n_reached, n_crossed


@inlined
def _measure(
    tree: Tree, walk: Walk, queries: Singles, row: int, branch: int, outer: float, whole: int
) -> None:
    leaves = at_most(walk.leaf_near, branch, outer) & ~whole & ~walk.measured[branch]
    walk.measured[branch] |= leaves
    while leaves:
        lane = first_lane(leaves)
        leaves &= leaves - 1
        # The nearest point is a tighter bound than the box, and spares later passes this leaf.
        nearest = point_squares(tree.points, branch * LANES + lane, queries, row, walk.squares)
        walk.leaf_near[branch, lane] = nearest


@inlined
def count_within(tree: Tree, walk: Walk, queries: Singles, row: int, limit: float) -> int:
    count, _, n_crossed = split_leaves(tree, walk, queries, row, limit, limit)
    for i in range(n_crossed):
        count += count_lanes(at_most(walk.squares, walk.crossed[i], limit))
    return count


@inlined
def outermost_within(tree: Tree, walk: Walk, queries: Singles, row: int, limit: float) -> float:
    """The distance to the farthest point within `limit` or to one nearly as far; -1 for none."""
    inner = limit
    while True:
        _, n_reached, n_crossed = split_leaves(tree, walk, queries, row, inner, limit)
        found = unseen = -1.0
        for i in range(n_crossed):
            found = max(found, largest_at_most(walk.squares, walk.crossed[i], limit))
        if found >= _NEAR_EDGE * inner:
            return found
        for i in range(n_reached):
            branch = walk.reached[i]
            far = walk.branch_far[branch // LANES, branch % LANES]
            if far > np.float32(inner):
                far = largest_at_most(walk.leaf_far, branch, inner)
            unseen = max(unseen, far)
        if unseen < 0 or found >= _NEAR_EDGE * unseen:
            return found
        if unseen < 1e-30:  # too small for float32 to shrink further
            return 0.0
        inner = _NEAR_EDGE * unseen
