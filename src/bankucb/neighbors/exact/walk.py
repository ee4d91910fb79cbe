"""Counting and finding the points within a ball around one query, in float32 from the tree.

Distances are squared throughout. A box or a leaf is measured only when a ball's edge may cross it,
and at most once a query, so asking again at a nearby radius costs a few comparisons.
"""

from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import inlined, kernel
from bankucb.neighbors.base import Singles
from bankucb.neighbors.exact.simd import (
    ALL_LANES,
    LANES,
    at_most,
    box_squares,
    count_lanes,
    first_lane,
    largest_at_most,
    min_squares,
    point_squares,
)
from bankucb.neighbors.exact.tree import Tree, aligned_singles

SMALLEST_SQUARE = 1e-30  # below here, float32 may have underflowed
_CLOSED = -1
# How close to the edge of a ball a point must lie to stand in for the farthest one.
_NEAR_EDGE = 0.9


class Walk(NamedTuple):
    """The arrays that one thread reuses for each query as it searches the k-d tree."""

    block_near: Singles  # (blocks / LANES, LANES): no point of the block is nearer
    block_far: Singles  # no point of the block is farther
    branch_near: Singles  # (blocks, LANES)
    branch_far: Singles
    leaf_near: Singles  # (branches, LANES)
    leaf_far: Singles
    squares: Singles  # (leaves, LANES): to each point
    opened: Ints  # (blocks,): the branches whose leaves have bounds, or _CLOSED if unopened
    measured: Ints  # (branches,): of an opened branch, the leaves whose `squares` are set
    reached: Ints  # see Split
    whole: Ints
    crossed: Ints
    members: Ints  # (leaves,): the lanes in the neighbourhood
    candidates: Ints  # the tags of the points that float32 cannot settle
    candidate_squares: Floats


class Split(NamedTuple):
    """A division of the tree's leaves into those inside, crossing and outside a ball.

    It holds for every ball around the query with a squared radius from `inner` to `outer`.
    Walk.reached lists the branches within reach, Walk.whole each one's leaves that lie wholly
    within `inner`, and Walk.crossed their other leaves within reach, whose points are measured.
    """

    inner: float
    outer: float
    n_inside: int  # points in whole leaves
    n_reached: int
    n_crossed: int


def new_walk(tree: Tree) -> Walk:
    """Return working memory of the right size for this tree."""
    levels = tree.block_lower, tree.branch_lower, tree.leaf_lower, tree.points
    n_tops, n_blocks, n_branches, n_leaves = map(len, levels)
    singles = (n_tops, n_tops, n_blocks, n_blocks, n_branches, n_branches, n_leaves)
    integers = (n_blocks, *[n_branches] * 3, n_leaves, n_leaves, n_leaves * LANES)
    arrays: list[np.ndarray] = [aligned_singles(n_rows) for n_rows in singles]
    arrays += [np.empty(size, np.int64) for size in integers]
    return Walk._make([*arrays, np.empty(n_leaves * LANES)])


@inlined
def start_from_boxes(tree: Tree, walk: Walk, queries: Singles, row: int) -> None:
    """Reset `walk` for a new query, with bounds on its distance to the tree's largest nodes."""
    lower, upper = tree.block_lower, tree.block_upper
    for top in range(len(lower)):
        box_squares(lower, upper, top, queries, row, walk.block_near, walk.block_far)
    for block in range(len(walk.opened)):
        walk.opened[block] = _CLOSED


@kernel
def scan_leaves(tree: Tree, n_points: int, queries: Singles, out: Singles) -> None:
    """Set out[i, leaf] to the squared distance from queries[i] to that tree leaf's nearest point.

    This is for data that bounding boxes cannot prune: each leaf comes from memory once for all the
    queries.
    """
    for leaf in range(-(-n_points // LANES)):
        for i in range(0, len(queries), 2):
            j = min(i + 1, len(queries) - 1)
            out[i, leaf], out[j, leaf] = min_squares(tree.points, leaf, queries, i, j)


@inlined
def start_from_scan(walk: Walk, nearest: Singles) -> None:
    """Reset `walk` for a new query, given its squared distance to each leaf's `nearest` point.

    Those distances come from `scan_leaves`, and prune leaves in place of the bounding boxes.
    """
    for block in range(len(walk.opened)):
        walk.block_near[block // LANES, block % LANES], walk.opened[block] = 0, ALL_LANES
        for lane in range(LANES):
            exists = block * LANES + lane < len(walk.measured)
            walk.branch_near[block, lane] = 0 if exists else np.inf
            walk.branch_far[block, lane] = np.inf
    for branch in range(len(walk.measured)):
        walk.measured[branch] = 0
        for lane in range(LANES):
            walk.leaf_near[branch, lane] = nearest[branch * LANES + lane]
            walk.leaf_far[branch, lane] = np.inf


def count_measured(walk: Walk) -> int:
    """Return how many points the last query had to measure."""
    branches = np.arange(len(walk.measured))
    is_open = np.maximum(walk.opened, 0)[branches // LANES] >> branches % LANES & 1
    return LANES * int(np.bitwise_count(is_open * walk.measured).sum())


@inlined
def split_leaves(
    tree: Tree, walk: Walk, queries: Singles, row: int, inner: float, outer: float
) -> Split:
    """Class the tree's leaves as enclosed by, crossing or beyond a ring around the query.

    The ring runs from the squared distance `inner` to `outer`. This is a k-d tree's range count,
    which settles a node by its box wherever it can (the exclusion and inclusion tests of Gray and
    Moore, 2001).
    """
    n_inside = n_reached = n_crossed = 0
    for block in range(len(walk.opened)):
        if walk.block_near[block // LANES, block % LANES] > np.float32(outer):
            continue
        _open_block(tree, walk, queries, row, block)
        branches = at_most(walk.branch_near, block, outer)
        inside = at_most(walk.branch_far, block, inner)
        while branches:
            lane = first_lane(branches)
            branches &= branches - 1
            branch, whole = block * LANES + lane, ALL_LANES
            if not inside >> lane & 1:
                _open_branch(tree, walk, queries, row, block, lane)
                whole = at_most(walk.leaf_far, branch, inner)
                leaves = at_most(walk.leaf_near, branch, outer) & ~whole
                n_crossed = _measure_leaves(
                    tree, walk, queries, row, branch, leaves, outer, n_crossed
                )
            walk.reached[n_reached], walk.whole[n_reached] = branch, whole
            n_reached += 1
            n_inside += LANES * count_lanes(whole)
    return Split(inner, outer, n_inside, n_reached, n_crossed)


@inlined
def _open_block(tree: Tree, walk: Walk, queries: Singles, row: int, block: int) -> None:
    """Compute bounds on the query's distance to each child of a top-level tree node, only once."""
    if walk.opened[block] == _CLOSED:
        lower, upper = tree.branch_lower, tree.branch_upper
        box_squares(lower, upper, block, queries, row, walk.branch_near, walk.branch_far)
        walk.opened[block] = 0


@inlined
def _open_branch(tree: Tree, walk: Walk, queries: Singles, row: int, block: int, lane: int) -> None:
    """Compute bounds on the query's distance to each leaf of one tree branch, only once.

    The branch is child number `lane` of the top-level node `block`.
    """
    if not walk.opened[block] >> lane & 1:
        branch, lower, upper = block * LANES + lane, tree.leaf_lower, tree.leaf_upper
        box_squares(lower, upper, branch, queries, row, walk.leaf_near, walk.leaf_far)
        walk.opened[block] |= 1 << lane
        walk.measured[branch] = 0


@inlined
def _measure_leaves(
    tree: Tree,
    walk: Walk,
    queries: Singles,
    row: int,
    branch: int,
    leaves: int,
    outer: float,
    n_crossed: int,
) -> int:
    """Compute the query's squared distances to the points in some leaves of one tree branch.

    `leaves` is a bit mask. Those with a point within `outer` are appended to `walk.crossed`, whose
    new length is returned.
    """
    measured = walk.measured[branch]
    walk.measured[branch] = measured | leaves
    while leaves:
        lane = first_lane(leaves)
        leaves &= leaves - 1
        leaf = branch * LANES + lane
        if not measured >> lane & 1:
            # The nearest point is a tighter bound than the box.
            walk.leaf_near[branch, lane] = point_squares(
                tree.points, leaf, queries, row, walk.squares
            )
        walk.crossed[n_crossed] = leaf
        n_crossed += walk.leaf_near[branch, lane] <= np.float32(outer)
    return n_crossed


@inlined
def count_within(walk: Walk, split: Split, limit: float) -> int:
    """Return the number of points within the squared distance `limit` of the current query.

    `limit` must lie between `split.inner` and `split.outer`.
    """
    count = split.n_inside
    for i in range(split.n_crossed):
        count += count_lanes(at_most(walk.squares, walk.crossed[i], limit))
    return count


@inlined
def outermost_within(
    tree: Tree, walk: Walk, queries: Singles, row: int, split: Split, limit: float
) -> tuple[float, Split]:
    """Return the squared distance from the query to the farthest point within `limit`, or -1.

    It is -1 if there is no such point. A point nearly as far may stand in for the farthest. The
    second value is the last `Split` of the tree's leaves.
    """
    while True:
        found = unseen = -1.0
        for i in range(split.n_crossed):
            found = max(found, largest_at_most(walk.squares, walk.crossed[i], limit))
        if found >= _NEAR_EDGE * split.inner or not split.n_inside:
            return found, split
        for i in range(split.n_reached):
            branch = walk.reached[i]
            far = walk.branch_far[branch // LANES, branch % LANES]
            if far > np.float32(split.inner):
                far = largest_at_most(walk.leaf_far, branch, split.inner)
            unseen = max(unseen, far)
        if found >= _NEAR_EDGE * unseen or unseen < SMALLEST_SQUARE:
            return found, split
        split = split_leaves(tree, walk, queries, row, _NEAR_EDGE * unseen, split.outer)
