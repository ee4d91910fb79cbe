"""A table as a reader sees it: headings in words, and an estimate or an interval in one cell."""

import math
from collections.abc import Iterable

import pandas as pd

from bankucb.analysis.display import column_name, contender_name
from bankucb.analysis.document.formatting import format_value

_MAX_DIGITS = 6
# By the column of a range's lower end: that of its upper end, and the heading of both.
_RANGES = {
    "low_95": ("high_95", "95% interval"),
    "ratio_low": ("ratio_high", "95% interval"),
    "regret_q25": ("regret_q75", "quartiles"),
}


def readable(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table for display, with headings in words and each estimate or interval as a text.

    A column `x` or `x_mean` is joined with `x_se`, and a range's lower end with its upper end.

    >>> frame = pd.DataFrame({"contender": ["bank_ucb"], "regret_mean": 278.3, "regret_se": 13.1})
    >>> readable(frame).to_dict("records")
    [{'policy': 'BaNk-UCB', 'regret': '278 ± 13'}]
    """
    errors = {
        name: error for name in frame if (error := name.removesuffix("_mean") + "_se") in frame
    }
    columns: dict[str, Iterable[object]] = {}
    upper_ends = [upper for upper, _ in _RANGES.values()]
    for name in frame.columns.drop([*errors.values(), *upper_ends], errors="ignore"):
        if name in errors:
            heading = column_name(name.removesuffix("_mean"))
            columns[heading] = list(map(with_error, frame[name], frame[errors[name]]))
        elif name in _RANGES:
            upper, heading = _RANGES[name]
            columns[heading] = list(map(interval, frame[name], frame[upper]))
        elif name in ("contender", "baseline", "rival"):
            columns[column_name(name)] = contender_names(frame[name].tolist())
        else:
            columns[column_name(name)] = frame[name].array
    return pd.DataFrame(columns)


def contender_names(contenders: list[str]) -> list[str]:
    """Return the contenders' display names, or their raw names if two would then read the same.

    That happens where a user's own option is called, say, LinUCB.
    """
    names = [contender_name(contender) for contender in contenders]
    return names if len(set(names)) == len(set(contenders)) else contenders


def with_error(mean: float, se: float) -> str:
    """Return "mean ± SE", with the error to two digits and the mean to the same decimal place.

    One replicate has no error, so it gives the mean alone.

    >>> with_error(0.17912, 0.00123), with_error(1810.4, 49.7), with_error(3.0, math.nan)
    ('0.1791 ± 0.0012', '1810 ± 50', '3.00')
    """
    if not math.isfinite(se):
        return format_value(mean)
    return " ± ".join(_to_precision((mean, se), se))


def interval(low: float, high: float) -> str:
    """Return "low to high", rounded at the second digit of half the interval's width.

    >>> interval(-0.0964, -0.0851)
    '-0.0964 to -0.0851'
    """
    if not math.isfinite(high - low):
        return ""
    return " to ".join(_to_precision((low, high), (high - low) / 2))


def _to_precision(values: tuple[float, float], spread: float) -> list[str]:
    """Format both values to the decimal place of the second digit of `spread`."""
    largest = max(map(abs, values))
    if not 1e-4 <= largest < 1e12 or not spread:
        return [f"{value:.3g}" if largest >= 1e12 else format_value(value) for value in values]
    wanted = 1 - math.floor(math.log10(spread))
    places = max(0, min(wanted, _MAX_DIGITS - 1 - math.floor(math.log10(largest))))
    return [f"{value:.{places}f}" for value in values]
