"""Finding a log whose arms got different shares at times when rewards were different too.

A test that is ramped up from 10% to 90% looks like an even split, and credits the season to an arm.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from bankucb._support.arrays import Bools, Floats, Ints
from bankucb.datasets.columns import PREFIX
from bankucb.logs.diagnostics.balance import ranked
from bankucb.tables.columns import Column, RawTable
from bankucb.tables.detection.not_features import holds_dates
from bankucb.tables.spelling import shown

STRETCHES = 20  # of the file, which may be in order of time without saying so
FEWEST_ROWS_A_PERIOD = 10  # on average
LARGEST_BIAS = 2.5  # in standard errors of an arm's mean; chance alone gives at most about 1


def period_warnings(
    table: RawTable, rows: Bools, arms: Ints, rewards: Floats, probabilities: Floats
) -> list[str]:
    """Warn once if days, or stretches of the file, bias an arm's mean. Arrays cover `rows`."""
    used = arms >= 0
    for where, periods in _periods(table, rows, rewards):
        few = len(np.unique(periods)) * FEWEST_ROWS_A_PERIOD <= len(periods)
        if (
            few
            and _bias(periods[used], arms[used], rewards[used], probabilities[used]) > LARGEST_BIAS
        ):
            return [
                f"The arms' shares change {where}, and so do the rewards. If the chances of the "
                "arms changed during the experiment, these results credit an arm with its timing. "
                f"Give each row's own chance in {PREFIX}probability, or replay one period alone."
            ]
    return []


def _periods(table: RawTable, rows: Bools, rewards: Floats) -> Iterator[tuple[str, Ints]]:
    for column in filter(_is_date, table.columns):
        days = pc.replace_substring_regex(column.text.filter(rows), r"[ T]\d\d?:\d\d.*", "")
        if not pc.any(pc.equal(days, "")).as_py():  # with gaps it may be an outcome's date
            yield f"with {shown(column.name)}", pc.index_in(days, pc.unique(days)).to_numpy()
    order = np.arange(len(rewards))
    if abs(np.mean(ranked(order) * ranked(rewards))) < 0.99 * _sorted_correlation(rewards):
        yield "along the file", order * STRETCHES // len(order)


def _is_date(column: Column) -> bool:
    return column.declared == "date" or (column.declared is None and holds_dates(column.text))


def _sorted_correlation(rewards: Floats) -> float:
    """That of a file sorted by its reward, whose order says nothing of time."""
    return float(np.mean(ranked(np.arange(len(rewards))) * np.sort(ranked(rewards))))


def _bias(periods: Ints, arms: Ints, rewards: Floats, probabilities: Floats) -> float:
    """The most that an arm's mean owes to the periods in which it was given, in standard errors.

    A period's level is its mean reward less its arms' means, so a file sorted by arm has none.
    """
    weights = 1 / probabilities
    totals = np.bincount(arms, weights)
    rest = rewards - (np.bincount(arms, weights * rewards) / totals)[arms]
    levels = (np.bincount(periods, rest) / np.maximum(np.bincount(periods), 1))[periods]
    owed = np.bincount(arms, weights * levels) / totals - levels.mean()
    errors = rest.std() * np.sqrt(np.bincount(arms, weights**2)) / totals
    return (
        float(np.max(np.abs(owed) / errors)) if rest.std() > 1e-9 * np.abs(rewards).max() else 0.0
    )
