"""Growing a tree by Newton steps on histograms, and sending rows down trees.

Trees grow as in XGBoost (Chen and Guestrin 2016), and all arms share the splits. A node's values
are its parent's plus a ridge-penalised step, so an arm with few rounds in a node keeps the value
that it has higher up (hierarchical shrinkage: Agarwal et al. 2022). The step has a part that all
arms share and a part for each arm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import inlined, kernel
from bankucb.estimators.trees.bins import N_BINS, Codes

LEAF_THRESHOLD = N_BINS - 1  # a leaf's threshold: no code is above it
BLOCK = 256  # rows that descend side by side, so that none waits for another's memory


class Shape(NamedTuple):
    """The limits and penalties under which a tree is grown."""

    depth: int
    leaf: int  # the fewest rows in a leaf
    tries: int  # features looked at for a split
    own_penalty: float  # on an arm's own step, in the unit of the weights
    shared_penalty: float  # on the step that all arms share; infinite for none
    random_cuts: bool = False  # one threshold a feature, as in extra-trees (Geurts et al. 2006)


class Targets(NamedTuple):
    """What a tree is fitted to: the loss's gradient and curvature for each row.

    A row covers either the one arm that was played or all arms, starting at `first_arm`.
    """

    first_arm: Ints  # (rows,)
    sums: np.ndarray  # (rows, width): weight × target, which is minus the loss's gradient
    weights: np.ndarray  # (rows, width): the loss's curvature


class Tree(NamedTuple):
    """A tree as arrays over its nodes.

    A row goes to node `left`, or to the next if its code is above the threshold.
    """

    feature: np.ndarray  # (nodes,)
    threshold: np.ndarray
    left: np.ndarray  # a leaf's is itself
    values: np.ndarray  # (nodes, n_arms)


class _Work(NamedTuple):
    spans: Ints  # (nodes, 4): where each node's rows start and end, its depth and its parent
    features: Ints
    gathered: np.ndarray  # (rows, width, 2): a node's sums less its own values, and its weights
    counts: Ints  # (bins,)
    histogram: np.ndarray  # (bins, 2·n_arms): each arm's sum and weight
    total: np.ndarray  # (2·n_arms,): each arm's sum and weight over the node
    below: np.ndarray  # the same, over the rows below a cut
    state: np.ndarray  # of the random numbers


def grow(codes: Codes, rows: Ints, targets: Targets, n_arms: int, shape: Shape, seed: int) -> Tree:
    """Return a regression tree with a value for each arm in each node, fitted to these rows.

    `codes` are the binned features, and `targets` are the loss's gradients and curvatures.
    """
    max_nodes = min(2 * (len(rows) // shape.leaf) + 1, 2 ** (shape.depth + 1))
    feature, left = np.zeros((2, max_nodes), np.uint32)
    tree = Tree(
        feature,
        np.full(max_nodes, LEAF_THRESHOLD, np.uint8),
        left,
        np.zeros((max_nodes, n_arms), np.float32),
    )
    work = _Work(
        np.zeros((max_nodes, 4), np.int64),
        np.arange(len(codes)),
        np.empty((len(rows), 2 * targets.sums.shape[1])),
        np.zeros(N_BINS, np.int64),
        np.zeros((N_BINS, 2 * n_arms)),
        np.empty(2 * n_arms),
        np.empty(2 * n_arms),
        np.array([seed], np.uint64),
    )
    n_nodes = _grow(codes, rows.copy(), targets, shape, tree, work)
    return Tree._make(field[:n_nodes] for field in tree)


@kernel
def _grow(codes: Codes, rows: Ints, targets: Targets, shape: Shape, tree: Tree, work: _Work) -> int:
    """Fill in the tree breadth first, and return its number of nodes."""
    spans = work.spans
    spans[0, 1] = len(rows)
    node, n_nodes = 0, 1
    while node < n_nodes:
        start, end, depth = spans[node, 0], spans[node, 1], spans[node, 2]
        own, values = rows[start:end], tree.values[node]
        for arm in range(len(values)):
            values[arm] = tree.values[spans[node, 3], arm]
        _gather(own, targets, values, work)
        _step(work.total, shape, values)
        tree.left[node] = node
        if depth < shape.depth and len(own) >= 2 * shape.leaf:
            _gather(own, targets, values, work)
            feature, threshold = _best_split(codes, own, targets.first_arm, shape, work)
            if feature >= 0:
                middle = start + _partition(codes[feature], own, threshold)
                tree.feature[node], tree.threshold[node] = feature, threshold
                tree.left[node] = n_nodes
                for low, high in ((start, middle), (middle, end)):
                    spans[n_nodes, 0], spans[n_nodes, 1] = low, high
                    spans[n_nodes, 2], spans[n_nodes, 3] = depth + 1, node
                    n_nodes += 1
        node += 1
    return n_nodes


@kernel
def _gather(rows: Ints, targets: Targets, values: np.ndarray, work: _Work) -> None:
    """Copy a tree node's residuals and weights to `work.gathered`, and sum them in `work.total`.

    The residuals are what the node's `values` leave of its rows' targets. The sums are by arm.
    """
    gathered, total = work.gathered, work.total
    for slot in range(len(total)):
        total[slot] = 0
    for place, row in enumerate(rows):
        for column in range(targets.sums.shape[1]):
            arm, weight = targets.first_arm[row] + column, targets.weights[row, column]
            rest = targets.sums[row, column] - weight * values[arm]
            gathered[place, 2 * column], gathered[place, 2 * column + 1] = rest, weight
            total[2 * arm] += rest
            total[2 * arm + 1] += weight


@kernel
def _step(total: np.ndarray, shape: Shape, values: np.ndarray) -> None:
    """Move a tree node's value for each arm by one ridge-penalised Newton step, in place.

    The step has a part that all arms share, and a part for each. `total` holds each arm's summed
    residuals and weights.
    """
    penalty, shared_sum, shared_weight = shape.own_penalty, 0.0, shape.shared_penalty
    for arm in range(len(values)):
        share = penalty / (total[2 * arm + 1] + penalty)
        shared_sum += share * total[2 * arm]
        shared_weight += share * total[2 * arm + 1]
    for arm in range(len(values)):
        values[arm] += (total[2 * arm] + penalty * shared_sum / shared_weight) / (
            total[2 * arm + 1] + penalty
        )


@inlined
def _gain(below: np.ndarray, total: np.ndarray, shape: Shape) -> float:
    """Return a split's gain: twice the fall in the penalised loss if each side takes a Newton step.

    `below` and `total` hold each arm's summed residuals and weights, below the cut and in all.
    """
    penalty = shape.own_penalty
    own = low_shared_sum = high_shared_sum = 0.0
    low_shared_weight = high_shared_weight = shape.shared_penalty
    for slot in range(0, len(total), 2):
        low_sum, low_weight = below[slot], below[slot + 1]
        high_sum, high_weight = total[slot] - low_sum, total[slot + 1] - low_weight
        both = penalty / ((low_weight + penalty) * (high_weight + penalty))
        low_share, high_share = both * (high_weight + penalty), both * (low_weight + penalty)
        own += low_share * low_sum**2 + high_share * high_sum**2
        low_shared_sum += low_share * low_sum
        high_shared_sum += high_share * high_sum
        low_shared_weight += low_share * low_weight
        high_shared_weight += high_share * high_weight
    return (
        own / penalty
        + low_shared_sum**2 / low_shared_weight
        + high_shared_sum**2 / high_shared_weight
    )


@kernel
def _best_split(
    codes: Codes, rows: Ints, first_arm: Ints, shape: Shape, work: _Work
) -> tuple[int, int]:
    """Return the best split's feature, or -1 if no split gains, and its threshold."""
    features, counts, histogram, below = work.features, work.counts, work.histogram, work.below
    best_gain = _gain(work.total, work.total, shape) * (1 + 1e-9) + 1e-9
    best_feature, best_threshold, tried = -1, 0, 0
    for place in range(len(features)):
        other = place + _random_below(len(features) - place, work.state)
        features[place], features[other] = features[other], features[place]
        lowest, highest = _fill(codes[features[place]], rows, first_arm, work)
        cut = lowest + _random_below(max(highest - lowest, 1), work.state)
        for slot in range(len(below)):
            below[slot] = 0
        n_below, last = 0, lowest
        for code in range(lowest, highest + 1):
            if not counts[code]:
                continue
            allowed = not shape.random_cuts or last <= cut < code
            if allowed and shape.leaf <= n_below <= len(rows) - shape.leaf:
                gain = _gain(below, work.total, shape)
                if gain > best_gain:
                    best_gain, best_feature = gain * (1 + 1e-9), features[place]
                    best_threshold = cut if shape.random_cuts else (last + code - 1) // 2
            for slot in range(len(below)):
                below[slot] += histogram[code, slot]
                histogram[code, slot] = 0
            n_below, last = n_below + counts[code], code
            counts[code] = 0
        tried += highest > lowest
        if tried >= shape.tries:
            break
    return best_feature, best_threshold


@kernel
def _fill(codes: np.ndarray, rows: Ints, first_arm: Ints, work: _Work) -> tuple[int, int]:
    """Sum the rows' residuals and weights by bin of one feature, into the empty `work.histogram`.

    Return the lowest and the highest bin that holds a row.
    """
    counts, histogram, gathered = work.counts, work.histogram, work.gathered
    lowest, highest = LEAF_THRESHOLD, 0
    for place in range(len(rows)):
        row = np.uint64(rows[place])  # unsigned indices skip the test for counting from the end
        code, offset = codes[row], np.uint64(2 * first_arm[row])
        counts[code] += 1
        lowest, highest = min(lowest, int(np.int64(code))), max(highest, int(np.int64(code)))
        for slot in range(gathered.shape[1]):
            histogram[code, offset + np.uint64(slot)] += gathered[place, slot]
    return lowest, highest


@kernel
def _partition(codes: np.ndarray, rows: Ints, threshold: int) -> int:
    """Move the rows whose code is at most the threshold to the front, and return their number."""
    middle = 0
    for place in range(len(rows)):
        row = rows[place]
        rows[place], rows[middle] = rows[middle], row
        middle += codes[row] <= threshold
    return middle


@inlined
def _random_below(limit: int, state: np.ndarray) -> int:
    """Return a random integer from 0 to `limit` - 1, and advance the state.

    It is Knuth's 64-bit linear congruential generator, of which the high bits are sound.
    """
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(state[0] >> np.uint64(33))) % limit


def leaves(tree: Tree, codes: Codes) -> Ints:
    """Return the node in which each row ends."""
    nodes = np.zeros(codes.shape[1], np.uint32)
    _descend(tree, codes, nodes)
    return nodes.astype(np.int64)


def sum_leaf_values(trees: Sequence[Tree], codes: Codes, onto: Floats | None = None) -> Floats:
    """Return the sum of each row's leaf values over the trees: (rows, n_arms).

    If `onto` is given, they are added to it in place.
    """
    total = np.zeros((codes.shape[1], trees[0].values.shape[1])) if onto is None else onto
    nodes = np.empty(codes.shape[1], np.uint32)
    for tree in trees:
        _descend(tree, codes, nodes)
        _add(tree.values, nodes, total)
    return total


@kernel
def _descend(tree: Tree, codes: Codes, nodes: np.ndarray) -> None:
    """Write the leaf in which each row ends to `nodes`."""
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
    """Add to each row of `total` the arms' values in the tree node where that row ended."""
    for row in range(len(nodes)):
        for arm in range(total.shape[1]):
            total[row, arm] += values[nodes[row], arm]
