"""Putting features on one scale, so that none of them dominates the distances."""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.errors import check_choice

SCALINGS = ("robust", "standard", "minmax", "raw")


def scale(features: Floats, method: str) -> Floats:
    """Scale each column over all its rows: (n, d) -> a new (n, d) array."""
    check_choice("scaling", method, SCALINGS)
    features = np.array(features, np.float64)
    if method == "raw" or not len(features):
        return features
    centre, spread = centre_and_spread(features, method)
    return (features - centre) / spread


def centre_and_spread(features: Floats, method: str) -> tuple[Floats, Floats]:
    """Return what to subtract from each column, and what to divide it by."""
    lowest = features.min(axis=0)
    full_range = features.max(axis=0) - lowest
    if method == "robust":
        low, centre, high = np.percentile(features, [10, 50, 90], axis=0)
        spread = high - low
    elif method == "standard":
        centre, spread = features.mean(axis=0), features.std(axis=0)
    else:
        centre, spread = lowest, full_range
    # A column that is nearly always one value, such as a rare category, has no percentile range.
    spread = np.where(spread > 0, spread, full_range)
    # Rounding gives a constant column a tiny deviation, so constancy is judged by the full range.
    constant = full_range == 0
    return np.where(constant, lowest, centre), np.where(constant, 1.0, spread)
