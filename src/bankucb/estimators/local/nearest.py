"""The nearest cells of every arm, by scanning the blocks of cells that could hold them."""

from typing import Any, NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating, inlined, kernel

BLOCK = 32
MAX_BLOCKS = 128  # scanned for one arm and query, which bounds the cost in many dimensions
NO_CELL = -1
FAR = np.float32(np.inf)


class Blocks(NamedTuple):
    """An index for neighbour search, in which each block holds BLOCK nearby points of one arm.

    A point is a cell of pooled rounds. An arm's last block is padded.
    """

    points: np.ndarray  # (blocks, d, BLOCK)
    cells: Ints  # (blocks, BLOCK)
    first_round: Ints  # (blocks, BLOCK); padding comes after every round
    earliest: Ints  # (blocks,)
    low: np.ndarray  # (d, blocks): the corners of each block's box
    high: np.ndarray
    arm_starts: Ints  # (n_arms + 1,)


class _Work(NamedTuple):
    gaps: np.ndarray  # (blocks,): the squared distance from the query to each box
    heap: np.ndarray  # blocks that wait to be scanned, the smallest gap on top
    squared: np.ndarray  # (BLOCK,)
    cells: Ints  # one arm's nearest so far
    distances: np.ndarray  # their squared distances


def make_blocks(points: Floats, arms: Ints, first_round: Ints, n_arms: int) -> Blocks:
    """Return an index for neighbour search: each arm's points in blocks, with their bounding boxes.

    `arms` must be sorted, and adjacent points should be near each other.
    """
    sizes = np.bincount(arms, minlength=n_arms)
    n_blocks = -(-sizes // BLOCK)
    arm_starts, ends = np.append(0, np.cumsum(n_blocks)), np.cumsum(sizes)
    owner = np.repeat(np.arange(n_arms), n_blocks)
    firsts = (ends - sizes)[owner] + (np.arange(len(owner)) - arm_starts[owner]) * BLOCK
    slots = firsts[:, None] + np.arange(BLOCK)
    cells = np.minimum(slots, ends[owner, None] - 1)
    rounds = np.where(slots == cells, first_round[cells], np.iinfo(np.int64).max)
    blocked = np.ascontiguousarray(points[cells].transpose(0, 2, 1), np.float32)
    low, high = blocked.min(axis=2).T.copy(), blocked.max(axis=2).T.copy()
    return Blocks(blocked, cells, rounds, rounds.min(axis=1), low, high, arm_starts)


@allocating
def neighborhoods(
    blocks: Blocks, cell_arms: Ints, queries: np.ndarray, before: Ints, n_own: int, n_others: int
) -> tuple[Ints, np.ndarray]:
    """Find, for each query and arm, its `n_own` nearest cells and the nearest of the other arms.

    Only cells first played before round `before[query]` count. Return the cells, padded with
    NO_CELL, as (queries, arms, n_own + n_others), and the squared distance to the last own one.
    """
    n_arms, size = len(blocks.arm_starts) - 1, n_own + n_others
    members = np.full((len(queries), n_arms, size), NO_CELL)
    reach = np.full((len(queries), n_arms), np.inf, np.float32)
    gaps, heap = np.empty(len(blocks.cells), np.float32), np.empty(len(blocks.cells), np.uint64)
    own, own_distances = np.empty(n_own, np.int64), np.empty(n_own, np.float32)
    work = _Work(gaps, heap, np.empty(BLOCK, np.float32), own, own_distances)
    # An arm has at most n_own of these, which leaves n_others for the rest.
    overall, overall_distances = np.empty(size, np.int64), np.empty(size, np.float32)
    for row in range(len(queries)):
        query = queries[row]
        _gaps_to_boxes(blocks.low, blocks.high, query, gaps)
        n_overall = 0
        for arm in range(n_arms):
            found = _nearest(blocks, arm, query, before[row], work)
            for slot in range(found):
                members[row, arm, slot] = own[slot]
                reach[row, arm] = distance = own_distances[slot]
                if n_overall < size or distance < overall_distances[size - 1]:
                    n_overall = _insert(overall, overall_distances, n_overall, own[slot], distance)
        for arm in range(n_arms):
            slot = n_own
            for rank in range(n_overall):
                if slot < size and cell_arms[overall[rank]] != arm:
                    members[row, arm, slot] = overall[rank]
                    slot += 1
    return members, reach


@kernel
def _gaps_to_boxes(low: np.ndarray, high: np.ndarray, query: np.ndarray, gaps: np.ndarray) -> None:
    """Write the squared distance from the query to each block's box to `gaps`."""
    for block in range(len(gaps)):
        gaps[block] = 0
    for axis in range(len(query)):
        at = query[axis]
        for block in range(len(gaps)):
            gap = max(low[axis, block] - at, at - high[axis, block], np.float32(0))
            gaps[block] += gap * gap


@kernel
def _nearest(blocks: Blocks, arm: int, query: np.ndarray, before: int, work: _Work) -> int:
    """Find the arm's cells (groups of rounds) nearest to the query, and return how many were found.

    They go in `work.cells`, nearest first, and their squared distances in `work.distances`. Only
    cells first played before round `before` count.
    """
    gaps, heap = work.gaps, work.heap
    first, last = np.uint64(blocks.arm_starts[arm]), np.uint64(blocks.arm_starts[arm + 1])
    closest, smallest = first, FAR
    for block in range(first, last):
        if gaps[block] < smallest and blocks.earliest[block] < before:
            closest, smallest = np.uint64(block), gaps[block]
    if smallest == FAR:
        return 0
    found, limit = _scan(blocks, closest, query, before, work, 0, FAR)

    # In few dimensions the closest block rules out nearly all others.
    waiting = 0
    for block in range(first, last):
        if gaps[block] < limit and block != closest and blocks.earliest[block] < before:
            heap[waiting] = block
            waiting += 1
    for parent in range(waiting // 2 - 1, -1, -1):
        _sift_down(heap, gaps, parent, waiting)
    for _ in range(min(waiting, MAX_BLOCKS - 1)):
        if gaps[heap[0]] >= limit:
            break
        found, limit = _scan(blocks, heap[0], query, before, work, found, limit)
        waiting -= 1
        heap[0] = heap[waiting]
        _sift_down(heap, gaps, 0, waiting)
    return found


@inlined
def _scan(
    blocks: Blocks, block: Any, query: np.ndarray, before: int, work: _Work, found: int, limit: Any
) -> tuple[int, Any]:
    """Add a block's points to the query's nearest neighbours in `work`, where they are near enough.

    Return that list's size, and the squared distance below which a point now gets into it.
    """
    squared = work.squared
    for slot in range(len(squared)):
        squared[slot] = 0
    for axis in range(len(query)):
        at = query[axis]
        for slot in range(len(squared)):
            offset = blocks.points[block, axis, slot] - at
            squared[slot] += offset * offset
    for slot in range(len(squared)):
        if squared[slot] < limit and blocks.first_round[block, slot] < before:
            cell = blocks.cells[block, slot]
            found = _insert(work.cells, work.distances, found, cell, squared[slot])
            if found == len(work.cells):
                limit = work.distances[found - 1]
    return found, limit


@inlined
def _sift_down(heap: np.ndarray, keys: np.ndarray, parent: int, size: int) -> None:
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size:
            child += keys[heap[child + 1]] < keys[heap[child]]
        if keys[heap[parent]] <= keys[heap[child]]:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child


@inlined
def _insert(cells: Ints, distances: np.ndarray, size: int, cell: int, distance: float) -> int:
    """Put a cell in its place in a sorted list, dropping the last if full. Return the new size."""
    one = np.uint64(1)  # an unsigned index needs no test for counting from the end
    slot = np.uint64(min(size, len(cells) - 1))
    while slot and distances[slot - one] > distance:
        cells[slot], distances[slot] = cells[slot - one], distances[slot - one]
        slot -= one
    cells[slot], distances[slot] = cell, distance
    return min(size + 1, len(cells))
