"""The nearest cells of every arm, by scanning the blocks of cells that could hold them."""

from typing import NamedTuple

import numpy as np
from numba import njit

from bankucb.arrays import Floats, Ints

BLOCK = 32
MOST_BLOCKS = 128  # scanned for one arm and query, which bounds the cost in many dimensions
NOBODY = -1


class Blocks(NamedTuple):
    """Runs of BLOCK adjacent cells of one arm. An arm's last block is padded."""

    points: np.ndarray  # (blocks, d, BLOCK)
    cells: Ints  # (blocks, BLOCK)
    first_round: Ints  # (blocks, BLOCK); padding comes after every round
    low: np.ndarray  # (d, blocks): the corners of each block's box
    high: np.ndarray
    arm_starts: Ints  # (n_arms + 1,)


def make_blocks(points: Floats, arms: Ints, first_round: Ints, n_arms: int) -> Blocks:
    """`arms` is sorted, and adjacent cells should be near each other."""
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
    return Blocks(blocked, cells, rounds, low, high, arm_starts)


@njit(cache=True, nogil=True)
def neighborhoods(
    blocks: Blocks, cell_arms: Ints, queries: np.ndarray, before: Ints, n_own: int, n_others: int
) -> tuple[Ints, np.ndarray]:
    """For each query and arm, its `n_own` nearest cells and then the nearest of all other arms.

    Only cells first played before round `before[query]` count. Returns the cells, padded with
    NOBODY, as (queries, arms, n_own + n_others), and the squared distance to the last own one.
    """
    n_arms, size = len(blocks.arm_starts) - 1, n_own + n_others
    members = np.full((len(queries), n_arms, size), NOBODY)
    reach = np.full((len(queries), n_arms), np.inf, np.float32)
    gaps, scratch = np.empty(len(blocks.cells), np.float32), np.empty(BLOCK, np.float32)
    own, own_distances = np.empty(n_own, np.int64), np.empty(n_own, np.float32)
    # An arm has at most n_own of these, which leaves n_others for the rest.
    overall, overall_distances = np.empty(size, np.int64), np.empty(size, np.float32)
    for row in range(len(queries)):
        query = queries[row]
        _gaps_to_boxes(blocks.low, blocks.high, query, gaps)
        n_overall = 0
        for arm in range(n_arms):
            found = _nearest(blocks, arm, query, before[row], gaps, scratch, own, own_distances)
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


@njit(cache=True, _nrt=False)
def _gaps_to_boxes(low: np.ndarray, high: np.ndarray, query: np.ndarray, gaps: np.ndarray) -> None:
    for block in range(len(gaps)):
        gaps[block] = 0
    for axis in range(len(query)):
        at = query[axis]
        for block in range(len(gaps)):
            gap = max(low[axis, block] - at, at - high[axis, block], np.float32(0))
            gaps[block] += gap * gap


@njit(cache=True, _nrt=False)
def _nearest(
    blocks: Blocks,
    arm: int,
    query: np.ndarray,
    before: int,
    gaps: np.ndarray,
    scratch: np.ndarray,
    cells: Ints,
    distances: np.ndarray,
) -> int:
    """Fill `cells` and `distances`, nearest first, and return how many there are."""
    first, last = blocks.arm_starts[arm], blocks.arm_starts[arm + 1]
    found, limit = 0, np.float32(np.inf)
    for _ in range(MOST_BLOCKS):
        block, smallest = NOBODY, limit
        for candidate in range(np.uint64(first), np.uint64(last)):
            if gaps[candidate] < smallest:
                block, smallest = np.int64(candidate), gaps[candidate]
        if block == NOBODY:
            break
        gaps[block] = np.inf
        for slot in range(len(scratch)):
            scratch[slot] = 0
        for axis in range(len(query)):
            at = query[axis]
            for slot in range(len(scratch)):
                offset = blocks.points[block, axis, slot] - at
                scratch[slot] += offset * offset
        for slot in range(len(scratch)):
            if scratch[slot] < limit and blocks.first_round[block, slot] < before:
                found = _insert(cells, distances, found, blocks.cells[block, slot], scratch[slot])
                if found == len(cells):
                    limit = distances[found - 1]
    return found


@njit(cache=True, _nrt=False, forceinline=True)
def _insert(cells: Ints, distances: np.ndarray, size: int, cell: int, distance: float) -> int:
    """Put a cell in its place in a sorted list, dropping the last if full. Returns the new size."""
    one = np.uint64(1)  # an unsigned index needs no test for counting from the end
    slot = np.uint64(min(size, len(cells) - 1))
    while slot and distances[slot - one] > distance:
        cells[slot], distances[slot] = cells[slot - one], distances[slot - one]
        slot -= one
    cells[slot], distances[slot] = cell, distance
    return min(size + 1, len(cells))
