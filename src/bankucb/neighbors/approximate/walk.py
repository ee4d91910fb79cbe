"""A best-first walk over a neighbour graph, which applies the k rule as it goes.

The walk always follows the links of the nearest vertex that it has not yet expanded. It sorts the
vertices into thin shells by their squared distance from the query. The shells are its priority
queue (Dial, 1969), and their counts show where the rule fails, so it needs no heap and no guess
of k. Distances are float32 until the last step, which ranks the candidates in float64.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb._support.compiled import inlined, kernel
from bankucb.neighbors.base import Singles
from bankucb.neighbors.exact.simd import pair_square, prefetch
from bankucb.neighbors.rule import squared_distance, take_neighbors

Vertices = NDArray[np.uint32]  # unsigned, which spares each lookup a check for a negative index

# A shell's number is the leading bits of a float32, so 64 shells span each doubling.
_SHELL_SHIFT = 17
_N_SHELLS = 2 ** (31 - _SHELL_SHIFT)
_MAX_SQUARE = 1e38  # leaves room for two more shells below infinity
# Even where k is 0 or 1, the walk looks for this many vertices, or it would stop at a dead end.
MIN_FOUND = 16
_MIN_SAMPLE = 6  # fewer entries than this near a query may be there by chance
_SINGLES_PER_CACHE_LINE = 16


class Graph(NamedTuple):
    """A graph over an arm's points. Points that are equal in float32 share a vertex."""

    positions: Singles  # one row for each vertex, in the graph's frame, padded for `pair_square`
    links: Vertices  # (vertices, max links)
    n_links: NDArray[np.int32]  # (vertices,): how many of each row's are set
    shortest: float  # the square of the shortest link
    entries: Vertices  # where every walk starts
    sizes: Ints  # (vertices,): how many points each stands for
    first_point: Ints  # (vertices,)
    next_duplicate: Ints  # for each point in the graph, the next one at its vertex, or -1


class Request(NamedTuple):
    """The inputs of a graph search for neighbours: an arm's points, the queries and the limits."""

    points: Floats  # those past `next_duplicate` are not in the graph yet
    rewards: Floats
    queries: Floats
    placed: Singles  # the queries in the graph's frame
    scale: float  # of that frame
    budget: float
    epsilon: float
    max_k: int  # past this many vertices, a query is left to exact search
    true_squares: Floats  # each query's exact squared radius, where that is being checked


class Answers(NamedTuple):
    """The output arrays of a graph search for neighbours, with one element for each query."""

    k: Ints
    squared_radius: Floats
    reward_sum: Floats
    n_true: Ints  # neighbours within the exact radius
    gave_up: Bools


class Scratch(NamedTuple):
    """The arrays that a graph search for neighbours reuses from one query to the next.

    `is_seen`, `counts` and `heads` are all zeros between queries.
    """

    is_seen: Bools  # by vertex
    seen: Vertices  # in the order in which they were measured
    shells: Vertices  # the shell of each vertex in `seen`
    behind: Vertices  # for each vertex in `seen`, its shell's head before it joined
    counts: Ints  # by shell: the points in it
    heads: Vertices  # by shell: 1 + the place in `seen` of the next vertex to expand, or 0
    squares: Floats  # the squared distances of the final candidates
    candidates: Ints


def new_scratch(n_vertices: int, n_points: int) -> Scratch:
    """Return working space for walks over a graph of this size, among this many points."""
    seen, shells, behind = np.empty((3, n_vertices + 1), np.uint32)
    return Scratch(
        np.zeros(n_vertices, bool),
        seen,
        shells,
        behind,
        np.zeros(_N_SHELLS, np.int64),
        np.zeros(_N_SHELLS, np.uint32),
        np.empty(n_points),
        np.empty(n_points, np.int64),
    )


@kernel
def answer_queries(
    graph: Graph, request: Request, rows: Ints, scratch: Scratch, out: Answers
) -> None:
    """Search the graph for the neighbours of the queries in `rows`, and write totals to `out`.

    A query with too many neighbours for a graph search is marked in `out.gave_up` instead.
    """
    for row in rows:
        n_seen, edge = _walk(graph, request, row, scratch)
        out.gave_up[row] = edge < 0
        if edge >= 0:
            # One more shell, in case float32 has put a neighbour just outside the edge.
            n_candidates = _list_candidates(graph, request, row, scratch, n_seen, edge + 1)
            _apply_rule(request, row, scratch, n_candidates, out)
        for place in range(n_seen):
            scratch.is_seen[scratch.seen[place]] = False
            scratch.counts[scratch.shells[place]] = 0
            scratch.heads[scratch.shells[place]] = 0


@inlined
def _walk(graph: Graph, request: Request, row: int, scratch: Scratch) -> tuple[int, int]:
    """Search the graph, nearest vertex first, until no more of a query's neighbours turn up.

    Return how many vertices were measured, and the distance bin in which the neighbourhood ends.
    That bin is -1 if the search gave up because there are too many neighbours.
    """
    budget = request.budget * request.scale * request.scale
    # Every point this near passes the rule, so their order does not matter.
    innermost = _shell_of(budget / len(request.points))
    n_seen = _add_unseen(graph.entries, len(graph.entries), scratch, 0)
    edge = max(_shell_of(budget), _shell_of(_farthest(graph, request, row)))
    nearest, n_within = _measure(graph, request, row, scratch, (0, n_seen), (innermost, edge, edge))
    if _is_plainly_too_wide(graph, request, scratch, budget):
        return n_seen, -1
    n_expanded = 0
    while True:
        # More points can only move the edge inwards.
        while edge > innermost:
            n_closer = n_within - scratch.counts[edge]
            if n_closer < MIN_FOUND or n_closer * _inner_square(edge) <= budget:
                break
            n_within, edge = n_closer, edge - 1
        # As in pynndescent, epsilon is a share of what a distance has above the shortest link.
        # In many dimensions all distances are alike, and a share of the whole would cover them all.
        square = _inner_square(edge + 1)
        outermost = _shell_of(square + request.epsilon * max(square - graph.shortest, 0.0))
        while nearest <= outermost and not scratch.heads[nearest]:
            nearest += 1
        if nearest > outermost:
            return n_seen, edge
        n_expanded += 1
        if n_expanded > request.max_k and n_expanded * _inner_square(nearest) <= budget:
            return n_seen, -1
        place = scratch.heads[nearest] - 1
        scratch.heads[nearest] = scratch.behind[place]
        vertex, start = scratch.seen[place], n_seen
        n_seen = _add_unseen(graph.links[vertex], graph.n_links[vertex], scratch, n_seen)
        shell, n_new = _measure(
            graph, request, row, scratch, (start, n_seen), (innermost, edge, nearest)
        )
        nearest, n_within = shell, n_within + n_new


@inlined
def _add_unseen(vertices: Vertices, count: int, scratch: Scratch, n_seen: int) -> int:
    """Append the unvisited ones of vertices[:count] to `scratch.seen`, and return its length."""
    for place in range(np.uint64(count)):
        vertex = vertices[place]
        # Written without a branch, which would be mispredicted about half the time.
        scratch.seen[np.uint64(n_seen)] = vertex
        n_seen += not scratch.is_seen[vertex]
        scratch.is_seen[vertex] = True
    return n_seen


@inlined
def _measure(
    graph: Graph,
    request: Request,
    row: int,
    scratch: Scratch,
    places: tuple[int, int],
    shells: tuple[int, int, int],
) -> tuple[int, int]:
    """Compute the query's distance to each newly seen vertex, and file it in its distance bin.

    Return the nearest bin to search next, and how many of the new points lie in bins up to the
    neighbourhood's present edge. `shells` holds the innermost bin, that edge and the nearest so
    far.
    """
    innermost, edge, nearest = shells
    n_within = 0
    for place in range(np.uint64(places[0]), np.uint64(places[1])):
        for axis in range(0, graph.positions.shape[1], _SINGLES_PER_CACHE_LINE):
            prefetch(graph.positions, scratch.seen[place], axis)
    for place in range(np.uint64(places[0]), np.uint64(places[1])):
        vertex = scratch.seen[place]
        square = pair_square(graph.positions, vertex, request.placed, row)
        scratch.shells[place] = max(_shell_of(square), innermost)
    for place in range(np.uint64(places[0]), np.uint64(places[1])):
        shell, size = scratch.shells[place], graph.sizes[scratch.seen[place]]
        scratch.behind[place], scratch.heads[shell] = scratch.heads[shell], place + np.uint64(1)
        scratch.counts[shell] += size
        n_within += size if shell <= edge else 0
        nearest = min(nearest, int(shell))
    return nearest, n_within


@inlined
def _farthest(graph: Graph, request: Request, row: int) -> float:
    """Return the query's largest squared distance to the first MIN_FOUND starting vertices.

    So at least that many points are known to lie within it before the search begins.
    """
    farthest = 0.0
    for vertex in graph.entries[:MIN_FOUND]:
        farthest = max(farthest, pair_square(graph.positions, vertex, request.placed, row))
    return farthest


@inlined
def _is_plainly_too_wide(graph: Graph, request: Request, scratch: Scratch, budget: float) -> bool:
    """Return whether a query clearly has more than `max_k` neighbours, too many for the graph.

    The estimate takes the vertices at which every search starts as a sample of all the vertices.
    """
    n_entries, last_shell, n_near = len(graph.entries), _shell_of(budget / request.max_k), 0
    for place in range(n_entries):
        n_near += scratch.shells[place] <= last_shell
    return n_near >= _MIN_SAMPLE and n_near * len(graph.positions) > request.max_k * n_entries


@inlined
def _list_candidates(
    graph: Graph, request: Request, row: int, scratch: Scratch, n_seen: int, last_shell: int
) -> int:
    """List the points that may be the query's neighbours in `scratch`, and return their number.

    They are the points seen in the distance bins up to `last_shell`, and any as near that were
    added after the graph was built.
    """
    n_candidates = 0
    for place in range(n_seen):
        scratch.candidates[n_candidates] = graph.first_point[scratch.seen[place]]
        n_candidates += scratch.shells[place] <= last_shell
    if len(graph.next_duplicate) > len(graph.first_point):
        for place in range(n_candidates):
            other = graph.next_duplicate[scratch.candidates[place]]
            while other >= 0:
                scratch.candidates[n_candidates], other = other, graph.next_duplicate[other]
                n_candidates += 1
    for place in range(n_candidates):
        point = scratch.candidates[place]
        scratch.squares[place] = squared_distance(request.points, point, request.queries, row)
    reach = _inner_square(last_shell + 1) / request.scale / request.scale
    for point in range(len(graph.next_duplicate), len(request.points)):
        square = squared_distance(request.points, point, request.queries, row)
        scratch.squares[n_candidates], scratch.candidates[n_candidates] = square, point
        n_candidates += square <= reach
    return n_candidates


@inlined
def _apply_rule(
    request: Request, row: int, scratch: Scratch, n_candidates: int, out: Answers
) -> None:
    """Pick a query's neighbours from its candidates in float64, and write their totals to `out`.

    The neighbours are the k nearest, for the largest k with k * (kth distance)**2 <= budget.
    """
    squares, candidates = scratch.squares, scratch.candidates
    k, squared_radius = take_neighbors(squares, candidates, n_candidates, 0, request.budget)
    reward_sum, n_true = 0.0, 0
    for place in range(k):
        reward_sum += request.rewards[candidates[place]]
        n_true += squares[place] <= request.true_squares[row]
    out.k[row], out.squared_radius[row] = k, squared_radius
    out.reward_sum[row], out.n_true[row] = reward_sum, n_true


@inlined
def _shell_of(square: float) -> int:
    """Return the number of the thin bin, on a log scale, into which a squared distance falls."""
    return int(np.float32(min(square, _MAX_SQUARE)).view(np.int32) >> _SHELL_SHIFT)


@inlined
def _inner_square(shell: int) -> float:
    """Return the squared distance at which the distance bin numbered `shell` begins."""
    return np.float64(np.int32(shell << _SHELL_SHIFT).view(np.float32))
