"""Sparse bins for the binning policies. Only visited bins are stored, so any dimension works."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.errors import SettingError


def as_bounds(bounds: ArrayLike) -> Floats:
    """Return the lower and upper corner of a box as a (2, d) array, or raise SettingError."""
    try:
        box = np.array(bounds, float)
    except (TypeError, ValueError):
        box = np.empty(0)
    two_corners = box.ndim == 2 and len(box) == 2 and box.size
    if not (two_corners and np.isfinite(box).all() and (box[0] <= box[1]).all()):
        raise SettingError("bounds must be [lower corner, upper corner], like [[-1, -1], [1, 1]].")
    return box


def even_bin_keys(contexts: Floats, bounds: Floats, per_axis: int) -> np.ndarray:
    """Return the key of each row's bin, with each axis of the box cut into equal parts.

    A point outside the box joins the nearest bin.
    """
    widths = np.where(bounds[1] > bounds[0], bounds[1] - bounds[0], 1.0)
    cells = np.clip((contexts - bounds[0]) / widths * per_axis, 0, per_axis - 1)
    return bin_keys(cells.astype(np.int64), [per_axis] * contexts.shape[1])


def bin_keys(cells: Ints, per_axis: Sequence[int]) -> np.ndarray:
    """Return one sortable key for each row of bin coordinates: (n, d) -> (n,)."""
    if np.log2(per_axis).sum() < 62:
        return cells @ np.cumprod([1, *per_axis[:-1]])
    return np.ascontiguousarray(cells, np.uint32).view(f"S{4 * cells.shape[1]}")[:, 0]


@dataclass(frozen=True)
class BinTable:
    """A sparse table that holds a row of values for each stored bin."""

    keys: np.ndarray  # sorted
    values: np.ndarray

    def lookup(self, keys: np.ndarray, default: float) -> np.ndarray:
        """Return the values of each key's bin, or `default` where that bin is not stored."""
        found = np.full((len(keys), *self.values.shape[1:]), default, self.values.dtype)
        if len(self.keys):
            rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            stored = self.keys[rows] == keys
            found[stored] = self.values[rows[stored]]
        return found

    def plus(self, other: "BinTable") -> "BinTable":
        """Return the sum of two tables, in which a bin that one lacks counts as 0."""
        if not len(self.keys):
            return other
        keys = np.union1d(self.keys, other.keys)
        return BinTable(keys, self.lookup(keys, 0) + other.lookup(keys, 0))


def tally(keys: np.ndarray, arms: Ints, rewards: Floats, n_arms: int) -> tuple[BinTable, Ints]:
    """Return each visited bin's plays and reward sums, (bins, 2, n_arms), and its first row."""
    visited, first_rows, bins = np.unique(keys, return_index=True, return_inverse=True)
    slots, shape = bins * n_arms + arms, (len(visited), n_arms)
    totals = [np.bincount(slots, weights, np.prod(shape)) for weights in (None, rewards)]
    return BinTable(visited, np.stack([t.reshape(shape) for t in totals], axis=1)), first_rows


def arms_to_keep(totals: Floats, active: Bools, width: Floats) -> Bools:
    """Return a mask that is False for active arms more than `width` below their bin's best mean.

    An unplayed arm is kept.
    """
    plays, sums = totals[:, 0], totals[:, 1]
    played = active & (plays > 0)
    means = np.where(played, sums / np.maximum(plays, 1), -np.inf)
    return ~played | (means >= means.max(axis=1, keepdims=True) - width[:, None])


class Turns:
    """A round robin over each bin's active arms, which keeps its place until the batch ends."""

    def __init__(self, keys: ArrayLike = (), turns: ArrayLike = ()) -> None:
        self._next = BinTable(np.asarray(keys), np.asarray(turns, np.int64))

    def state(self) -> dict[str, np.ndarray]:
        return {"keys": self._next.keys, "turns": self._next.values}

    def take(self, keys: np.ndarray, active: Bools, rng: np.random.Generator | None) -> Ints:
        """Return an arm for each row, cycling through the active arms of the row's bin.

        A bin's cycle starts at a random arm, or at its first if `rng` is None.
        """
        visited, bins, visits = np.unique(keys, return_inverse=True, return_counts=True)
        known = self._next.lookup(visited, -1)
        starts = np.zeros(len(visited), np.int64)
        if rng is not None:
            starts[known < 0] = rng.integers(2**31, size=(known < 0).sum())
        self._next = self._next.plus(BinTable(visited, starts + visits))

        place_in_bin = np.empty(len(keys), np.int64)
        place_in_bin[np.argsort(bins, kind="stable")] = np.arange(len(keys))
        place_in_bin -= (np.cumsum(visits) - visits)[bins]
        turn = (np.maximum(known, starts)[bins] + place_in_bin) % active.sum(axis=1)
        return (np.cumsum(active, axis=1) <= turn[:, None]).sum(axis=1)
