"""Building an arm's graph: pynndescent finds each point's neighbours, and we link them up."""

import math

import numpy as np
from numpy.typing import NDArray

from bankucb._support.arrays import Ints
from bankucb._support.compiled import inlined, kernel
from bankucb.neighbors.approximate.nndescent import nearest_neighbors
from bankucb.neighbors.approximate.walk import MIN_FOUND, Graph, Vertices
from bankucb.neighbors.base import Singles
from bankucb.neighbors.exact.simd import AXES_AT_ONCE
from bankucb.neighbors.exact.tree import spatial_order
from bankucb.neighbors.settings import IndexSettings

# In many dimensions a few hubs are neighbours of thousands, and every walk would follow all those
# links. So a vertex has at most this many times `n_neighbors` of them.
_MAX_LINKS_RATIO = 2
_MIN_CLUSTER = 8  # a smaller cluster has neighbours outside it, and so is linked to them


def build_graph(placed: Singles, settings: IndexSettings, seed: int) -> Graph | None:
    """Return the graph over these points, or None if too few of them differ.

    Equal points share one vertex. Otherwise they would link only to each other, and a walk that
    began among them could never leave.
    """
    first_point, next_duplicate, sizes = _find_duplicates(placed)
    n_vertices = len(first_point)
    if n_vertices < settings.min_points:
        return None
    # Vertices that are near in space are then near in memory, and every nth is an even sample.
    order = spatial_order(placed[first_point])
    first_point, sizes = first_point[order], sizes[order]
    positions = placed[first_point]
    neighbors, shortest = nearest_neighbors(positions, settings.n_neighbors, seed)
    links = np.empty((n_vertices, _MAX_LINKS_RATIO * neighbors.shape[1]), np.uint32)
    n_links = np.zeros(n_vertices, np.int32)
    _link_both_ways(neighbors, links, n_links)
    entries = _entry_vertices(neighbors)
    return Graph(
        padded(positions), links, n_links, shortest**2, entries, sizes, first_point, next_duplicate
    )


def padded(points: Singles) -> Singles:
    """Return the points with columns of zeros added, up to a multiple of `AXES_AT_ONCE`."""
    return np.pad(points, ((0, 0), (0, -points.shape[1] % AXES_AT_ONCE)))


def _find_duplicates(points: Singles) -> tuple[Ints, Ints, Ints]:
    """Return the first of each set of equal points, each point's next duplicate, and set sizes."""
    rows = points.view(np.dtype((np.void, points[0].nbytes))).ravel()
    order = np.argsort(rows, kind="stable")
    in_order = rows[order]
    repeats = in_order[1:] == in_order[:-1]
    next_duplicate = np.full(len(points), -1)
    next_duplicate[order[:-1][repeats]] = order[1:][repeats]
    starts = np.flatnonzero(np.append(True, ~repeats))
    return order[starts], next_duplicate, np.diff(starts, append=len(points))


def _entry_vertices(neighbors: NDArray[np.int32]) -> Vertices:
    """Return where walks start: an even sample of the vertices, and one in every cluster.

    A cluster's points list only each other, so no walk would find it from a cluster beside it.
    """
    from scipy.sparse import csgraph, csr_array  # a run on the exact index never needs these

    n_vertices, is_found = len(neighbors), neighbors >= 0
    sample = np.linspace(0, n_vertices - 1, max(MIN_FOUND, 2 * math.isqrt(n_vertices)))
    targets, starts = neighbors[is_found], np.append(0, is_found.sum(axis=1).cumsum())
    matrix = csr_array((np.ones(len(targets)), targets, starts), (n_vertices, n_vertices))
    cluster = csgraph.connected_components(matrix, connection="strong")[1]
    _, first, sizes = np.unique(cluster, return_index=True, return_counts=True)
    return np.union1d(sample.astype(int), first[sizes >= _MIN_CLUSTER]).astype(np.uint32)


@kernel
def _link_both_ways(
    neighbors: NDArray[np.int32], links: Vertices, n_links: NDArray[np.int32]
) -> None:
    """Link each vertex to its neighbours and, while it has room, to those that list it."""
    n_vertices, n_neighbors = neighbors.shape
    # A chain through all vertices, in spatial order, bridges the gaps that neighbours do not span.
    for vertex in range(1, n_vertices):
        _add_link(links, n_links, vertex, vertex - 1)
        _add_link(links, n_links, vertex - 1, vertex)
    for vertex in range(n_vertices):
        for neighbor in neighbors[vertex]:
            _add_link(links, n_links, vertex, neighbor)
    for rank in range(n_neighbors):  # so that a hub keeps the vertices that rank it highest
        for vertex in range(n_vertices):
            _add_link(links, n_links, neighbors[vertex, rank], vertex)


@inlined
def _add_link(links: Vertices, n_links: NDArray[np.int32], source: int, target: int) -> None:
    """Add a graph edge from `source` to `target`, unless it exists or `source` has no room.

    An edge from a vertex to itself, or with a negative end, is skipped too.
    """
    if source < 0 or target < 0 or source == target or n_links[source] == links.shape[1]:
        return
    for place in range(n_links[source]):
        if links[source, place] == target:
            return
    links[source, n_links[source]] = target
    n_links[source] += 1
