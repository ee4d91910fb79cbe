"""Recognising numbers such as 9999 and -1, which many systems write for "unknown"."""

import re

import numpy as np

from bankucb._support.arrays import Floats

_HIGH = re.compile(r"9+[6-9](\.9+)?|888+|777+")
_LOW = re.compile(r"-(9*[6-9](\.9+)?|88+|77+|1)")


def likely_gap_codes(values: Floats) -> list[float]:
    """The extreme values that are spelt like a code, and stand apart from the others.

    >>> likely_gap_codes(np.array([23, 9999, 41, 67, 35, 9999.0]))
    [9999.0]
    >>> likely_gap_codes(np.arange(100.0))
    []
    """
    if not (_is_code(_HIGH, values.max()) or _is_code(_LOW, values.min())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    high = _apart(distinct, counts, _run(_HIGH, distinct[::-1]))
    kept = slice(len(distinct) - high)
    low = _apart(-distinct[kept][::-1], counts[kept][::-1], _run(_LOW, distinct[kept]))
    if low and distinct[0] == -1 and (distinct[1] < 0 or len(distinct) < 10):
        low = 0  # a scale from -1 on
    return [*distinct[:low].tolist(), *distinct[len(distinct) - high :].tolist()]


def _is_code(pattern: re.Pattern[str], value: float) -> bool:
    return bool(pattern.fullmatch(f"{value:.12g}"))


def _run(pattern: re.Pattern[str], extremes: Floats) -> int:
    """How many values at this end look like codes: 997, 998 and 999 may all be."""
    return next((i for i, value in enumerate(extremes[:5]) if not _is_code(pattern, value)), 0)


def _apart(distinct: Floats, counts: np.ndarray, most: int) -> int:
    """How many of the `most` highest values lie far above the rest, or pile up there."""
    for top in range(most, 0, -1):
        rest = distinct[:-top]
        if len(rest) < 2 or np.mean(np.floor(np.abs(rest)) % 10 == 9) > 0.5:  # prices end in 9
            continue
        gap = distinct[-top] - rest[-1]
        piled = counts[-top:].min() >= max(5, counts.sum() / 100, 5 * counts[:-top][-10:].max())
        far = gap > (rest[-1] - rest[0]) or (gap > 10 * np.diff(rest).max() and len(rest) >= 10)
        if far or (piled and len(rest) >= 10):
            return top
    return 0
