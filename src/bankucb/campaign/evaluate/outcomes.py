"""Keeping what was measured after sending out of the rule, which could never be followed."""

from dataclasses import replace

import numpy as np

from bankucb._support.arrays import Bools, Ints
from bankucb.datasets.columns import PREFIX
from bankucb.logs.diagnostics.balance import unbalanced
from bankucb.logs.diagnostics.leakage import screen_outcomes
from bankucb.logs.scores import Scores
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import listed
from bankucb.warnings import BankucbWarning, ImbalanceWarning, LeakageWarning

_MOST_ROWS = 50_000
_HEAVIEST = 4  # times the weight in an even split
_SUREST = 0.9


def without_outcomes(
    columns: list[Encoded], scores: Scores, chosen: bool
) -> tuple[list[Encoded], list[BankucbWarning]]:
    """Leave out likely outcomes, unless the user has `chosen` the columns.

    Also gives the warnings.
    """
    log = scores.log
    rows = _sample(scores, np.ones(len(log), bool))
    one_arm = np.zeros(len(rows), np.int64), log.rewards[rows], np.ones(len(rows))
    kept, texts = screen_outcomes(_at(columns, rows), *one_arm, chosen)
    doubts: list[BankucbWarning] = [LeakageWarning(text.replace(PREFIX, "")) for text in texts]
    columns = [whole if part.features else part for whole, part in zip(columns, kept, strict=True)]
    if not len(rows := _sample(scores, _evenly_drawn(scores))):
        return columns, doubts
    differs = unbalanced(_at(columns, rows), log.arms[rows], 1 / scores.weights[rows])
    if uneven := [column.name for column, flag in zip(columns, differs, strict=True) if flag]:
        doubts.append(
            ImbalanceWarning(
                f"The arms differ by more than chance in {listed(uneven)}. If these were known "
                "before sending, the arms were not drawn with the chances assumed, and every "
                "estimate may be biased. If they were measured afterwards, that is harmless: list "
                "them in drop.",
                f"the arms' unequal mix of {listed(uneven, 3)}",
            )
        )
    columns = [
        Encoded(column.name, left_out="differs by arm") if flag and not chosen else column
        for column, flag in zip(columns, differs, strict=True)
    ]
    return columns, doubts


def _evenly_drawn(scores: Scores) -> Bools:
    """The rows whose arms should be alike. A few heavy rows, or their lack, would raise alarms.

    Who may get an arm rightly depends on their features, so the rows must be open to all.
    """
    log = scores.log
    heaviest = np.maximum(scores.inverses.max(axis=1), scores.weights)
    steered = (heaviest > _HEAVIEST * log.n_arms) | (
        (log.propensity > _SUREST) & (log.propensity < 1)
    )
    is_even = ~np.isin(log.waves, np.unique(log.waves[steered])) & (not log.misfits)
    rows = is_even | log.is_empirical
    return rows & scores.available[:, scores.available[rows].any(axis=0)].all(axis=1)


def _sample(scores: Scores, wanted: Bools) -> Ints:
    rows = np.flatnonzero(wanted)
    if (people := scores.log.people) is not None:  # the checks take rows to be independent
        rows = rows[np.unique(people[rows], return_index=True)[1]]
    return np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]


def _at(columns: list[Encoded], rows: Ints) -> list[Encoded]:
    return [replace(c, features=[(name, v[rows]) for name, v in c.features]) for c in columns]
