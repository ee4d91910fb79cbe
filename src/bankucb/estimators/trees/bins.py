"""Features as ranks from 0 to 255, which is all that a tree needs and which no outlier disturbs."""

from dataclasses import dataclass
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from bankucb._support.arrays import Floats, Ints

N_BINS = 256

Codes = NDArray[np.uint8]  # (features, rows)


@dataclass(frozen=True)
class Bins:
    """A map from some columns of the contexts to the numbers of their bins."""

    columns: Ints
    edges: tuple[Floats, ...]

    def __call__(self, contexts: Floats) -> Codes:
        """Return each value's bin number, (features, rows), or zeros if no column is used."""
        codes = np.zeros((max(len(self.columns), 1), len(contexts)), np.uint8)
        for feature, (column, edges) in enumerate(zip(self.columns, self.edges, strict=True)):
            codes[feature] = np.searchsorted(edges, contexts[:, column])
        return codes


def fit_bins(contexts: Floats, offered: Ints) -> Bins:
    """Return bins for the offered columns, except any that orders rows as an earlier one does."""
    columns, all_edges, seen = [], [], set()
    for column in offered.tolist():
        values = contexts[:, column]
        distinct, ranks, counts = np.unique(values, return_inverse=True, return_counts=True)
        order = min(sha256(each.tobytes()).digest() for each in (ranks, ranks.max() - ranks))
        if order in seen:
            continue
        seen.add(order)
        # Edges are just short of halfway, so that a value of a regular grid never lies on one.
        edges = distinct[:-1] + 0.4999 * np.diff(distinct)
        if len(distinct) > N_BINS:
            # Space edges half by rows and half by distinct values, so that one common value
            # wastes few bins.
            mass = np.cumsum(counts / len(values) + 1 / len(distinct))[:-1]
            steps = np.searchsorted(mass, np.arange(1, N_BINS) * (2 - 1e-9) / N_BINS)
            edges = edges[np.unique(np.minimum(steps, len(edges) - 1))]
        columns.append(column)
        all_edges.append(edges)
    return Bins(np.array(columns, np.int64), tuple(all_edges))
