"""A k-d tree, flattened so that one vector operation handles 32 siblings.

Points lie in slots. 32 slots make a leaf, 32 leaves a branch, and 32 branches a block. Each has a
bounding box, and each leaf a reward sum. Points added since the last sort simply take the next
slots: their boxes are looser, and nothing else differs.

The cells are those of a k-d tree split at the median of its widest axis (Friedman, Bentley and
Finkel, 1977), with sums kept in the nodes as in Gray and Moore (2001).
"""

from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import inlined, kernel
from bankucb.neighbors.base import Singles
from bankucb.neighbors.exact.simd import ALL_LANES, LANES, sum_lanes

Boxes = tuple[Singles, Singles]  # lower and upper corners

_AXIS_SAMPLE = 32
LOW_BITS = 2**32 - 1


class Tree(NamedTuple):
    """The arrays of a flattened k-d tree: its points, their rewards and every node's box."""

    points: Singles  # (leaves, d, LANES); empty slots are at infinity
    originals: Floats  # (slots, d): the same in float64, kept in this order for the cache's sake
    tags: Ints  # (slots,): the point's number above its slot, so that tags sort by round
    rewards: Floats  # (leaves, LANES)
    leaf_sums: Floats  # (branches, LANES)
    leaf_lower: Singles  # (branches, d, LANES)
    leaf_upper: Singles
    branch_lower: Singles  # (blocks, d, LANES)
    branch_upper: Singles
    block_lower: Singles  # (blocks / LANES, d, LANES)
    block_upper: Singles


def empty_tree(capacity: int, dim: int) -> Tree:
    """Return a tree with no points, and room for at least `capacity` of them."""
    n_branches, n_blocks, n_tops = (-(-capacity // LANES**level) for level in (2, 3, 4))
    n_leaves = n_branches * LANES

    def at_infinity(n_rows: int) -> Singles:
        rows = aligned_singles(n_rows * dim).reshape(n_rows, dim, LANES)
        rows.fill(np.inf)
        return rows

    return Tree(
        at_infinity(n_leaves),
        np.empty((n_leaves * LANES, dim)),
        np.empty(n_leaves * LANES, np.int64),
        np.zeros((n_leaves, LANES)),
        np.zeros((n_branches, LANES)),
        *(at_infinity(n_rows) for n_rows in (n_branches, n_blocks, n_tops) for _ in range(2)),
    )


def aligned_singles(n_rows: int) -> Singles:
    """Return an uninitialised float32 array, (n_rows, LANES), that starts on a CPU cache line.

    A load across two lines costs double.
    """
    spare = np.empty((n_rows + 1) * LANES, np.float32)
    start = -spare.__array_interface__["data"][0] % 64 // spare.itemsize
    return spare[start : start + n_rows * LANES].reshape(n_rows, LANES)


def spatial_order(points: Singles) -> Ints:
    """Return the indices that put the points in k-d tree order, so that near ones lie together.

    Each successive run of LANES points is then a leaf, and likewise for the larger nodes.
    """
    order = np.arange(len(points))
    if len(points) > LANES:
        _sort_cells(points, points.view(np.int32), order, np.empty((64, 2), np.int64))
    return order


@kernel
def fill_slots(
    tree: Tree, start: int, points: Floats, placed: Singles, rewards: Floats, order: Ints
) -> None:
    """Store points[order] and their rewards in the tree from position `start` on.

    The nodes' bounding boxes and reward sums are updated. `points[0]` is the arm's point number
    `start`, and `placed` holds the same points, shifted and scaled, in float32.
    """
    end = start + len(order)
    for slot in range(start, end):
        row, leaf, lane = order[slot - start], slot // LANES, slot % LANES
        tree.tags[slot] = (start + row) << 32 | slot
        tree.rewards[leaf, lane] = rewards[row]
        for axis in range(points.shape[1]):
            tree.points[leaf, axis, lane] = placed[row, axis]
            tree.originals[slot, axis] = points[row, axis]
    for leaf in range(start // LANES, -(-end // LANES)):
        tree.leaf_sums[leaf // LANES, leaf % LANES] = sum_lanes(tree.rewards, leaf, ALL_LANES)
    _fit_boxes(tree, start, end)


@inlined
def _fit_boxes(tree: Tree, start: int, end: int) -> None:
    """Recompute the bounding box of each tree node that holds a point from `start` to `end`."""
    below = tree.points, tree.points
    for size, boxes in (
        (LANES, (tree.leaf_lower, tree.leaf_upper)),
        (LANES**2, (tree.branch_lower, tree.branch_upper)),
        (LANES**3, (tree.block_lower, tree.block_upper)),
    ):
        for node in range(start // size, -(-end // size)):
            _fit_box(below, boxes, node, (node + 1) * size <= end)
        below = boxes


@inlined
def _fit_box(below: Boxes, boxes: Boxes, node: int, is_full: bool) -> None:
    """Set a tree node's bounding box to the smallest one around its children.

    A node that is not yet full gets all of space, so that a search never counts it as a whole.
    """
    (lows, highs), (lower, upper) = below, boxes
    for axis in range(lows.shape[1]):
        low, high = lows[node, axis, 0], highs[node, axis, 0]
        for lane in range(1, LANES):
            low, high = min(low, lows[node, axis, lane]), max(high, highs[node, axis, lane])
        lower[node // LANES, axis, node % LANES] = low if is_full else -np.inf
        upper[node // LANES, axis, node % LANES] = high if is_full else np.inf


@kernel
def _sort_cells(points: Singles, bits: np.ndarray, order: Ints, pending: Ints) -> None:
    """Put `order` in k-d tree order, by halving ranges of points until each fits in a leaf.

    `pending` is space for the stack of ranges still to split, and `bits` is `points` viewed as
    integers.
    """
    pending[0, 0], pending[0, 1] = 0, len(order)
    n_pending = 1
    while n_pending:
        n_pending -= 1
        start, end = pending[n_pending, 0], pending[n_pending, 1]
        while end - start > LANES:
            middle = _middle(start, end)
            _split_cell(bits, _widest_axis(points, order, start, end), order, start, middle, end)
            pending[n_pending, 0], pending[n_pending, 1] = middle, end
            n_pending += 1
            end = middle


@inlined
def _middle(start: int, end: int) -> int:
    """Return where to split a range of points: about halfway, so that tree nodes stay whole.

    The first part is a multiple of the largest power of LANES that is below the range's length.
    """
    unit = LANES
    while unit * LANES < end - start:
        unit *= LANES
    return start + (end - start + unit - 1) // unit // 2 * unit


@inlined
def _split_cell(
    bits: np.ndarray, axis: int, order: Ints, start: int, middle: int, end: int
) -> None:
    """Reorder order[start:end] so that the points lowest on `axis` come before `middle`."""
    # One integer holds the coordinate, in an order-keeping form, above the point's number.
    # So keys never tie, and the selection moves one array with no branches.
    for i in range(start, end):
        value = np.int64(bits[order[i], axis])
        order[i] |= (value ^ ((value >> 31) & 0x7FFFFFFF)) << 32
    _select(order, start, middle, end)
    for i in range(start, end):
        order[i] &= LOW_BITS


@inlined
def _widest_axis(points: Singles, order: Ints, start: int, end: int) -> int:
    """Return the axis on which sampled pairs of points differ most."""
    half = (end - start) // 2
    step = max(1, half // _AXIS_SAMPLE)
    widest, widest_spread = 0, -1.0
    for axis in range(points.shape[1]):
        spread = 0.0
        for i in range(start, start + half, step):
            spread += abs(points[order[i], axis] - points[order[i + half], axis])
        if spread > widest_spread:
            widest, widest_spread = axis, spread
    return widest


@inlined
def _select(keys: Ints, start: int, middle: int, end: int) -> None:
    """Move the smallest keys before `middle`: quickselect (Hoare, 1961).

    Pivots from Park and Miller's generator keep ordered input linear.
    """
    random_state = 1
    while start < middle < end:
        random_state = random_state * 48271 % 2147483647
        chosen, last = start + random_state % (end - start), end - 1
        pivot, keys[chosen] = keys[chosen], keys[last]
        rank = start
        for i in range(start, last):
            key = keys[np.uint64(i)]
            keys[np.uint64(i)] = keys[np.uint64(rank)]
            keys[np.uint64(rank)] = key
            rank += key < pivot
        keys[last], keys[rank] = keys[rank], pivot
        if rank < middle:
            start = rank + 1
        else:
            end = rank
