"""Sending rows down trees."""

from collections.abc import Sequence

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import kernel
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.growth import Tree

BLOCK = 256  # rows that descend side by side, so that none waits for another's memory


def leaves(tree: Tree, codes: Codes) -> Ints:
    """The node in which each row ends."""
    nodes = np.zeros(codes.shape[1], np.uint32)
    _descend(tree, codes, nodes)
    return nodes.astype(np.int64)


def summed(trees: Sequence[Tree], codes: Codes, onto: Floats | None = None) -> Floats:
    """The values of each row's leaves, added up: (rows, n_arms)."""
    total = np.zeros((codes.shape[1], trees[0].values.shape[1])) if onto is None else onto
    nodes = np.empty(codes.shape[1], np.uint32)
    for tree in trees:
        _descend(tree, codes, nodes)
        _add(tree.values, nodes, total)
    return total


@kernel
def _descend(tree: Tree, codes: Codes, nodes: np.ndarray) -> None:
    feature, threshold, left = tree.feature, tree.threshold, tree.left
    for start in range(0, len(nodes), BLOCK):
        block = nodes[start : start + BLOCK]
        for place in range(len(block)):
            block[place] = 0
        moved = True
        while moved:
            moved = False
            for place in range(len(block)):
                node = block[place]
                above = codes[feature[node], np.uint64(start + place)] > threshold[node]
                block[place] = left[node] + above
                moved |= block[place] != node


@kernel
def _add(values: np.ndarray, nodes: np.ndarray, total: Floats) -> None:
    for row in range(len(nodes)):
        for arm in range(total.shape[1]):
            total[row, arm] += values[nodes[row], arm]
