"""A customer table's columns as features."""

from collections.abc import Sequence

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.tables.columns import Column
from bankucb.tables.encoding.dates import DAY, parse_moments

_NEVER = -25_000, 200_000  # days since 1970. Databases write 1900-01-01 or 9999-12-31 for no date


def days_of(parts: Sequence[Column]) -> Floats:
    """Whole days since 1970, by the clock as written, and NaN where there is no date."""
    days = parse_moments(parts).seconds // DAY
    return np.where((days > _NEVER[0]) & (days < _NEVER[1]), days, np.nan)
