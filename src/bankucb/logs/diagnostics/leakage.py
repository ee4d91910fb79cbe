"""Finding the columns of a log that were measured after the arm was given.

Such a column tells a policy what it could not have known. No test finds them all, so whatever is
found is also said.
"""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.datasets.columns import PREFIX
from bankucb.logs.diagnostics.balance import ranked, unbalanced
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import listed

RESTATES = 0.99  # a rank correlation with the reward that no forecast reaches
FORETELLS = 0.5  # one that few forecasts reach
COINCIDENCE = 1e-12


def screen_outcomes(
    columns: list[Encoded], arms: Ints, rewards: Floats, probabilities: Floats, chosen: bool
) -> tuple[list[Encoded], list[str]]:
    """Leave out likely outcomes, unless the user has `chosen` the columns. Also gives warnings."""
    ranks = ranked(rewards)
    differs = unbalanced(columns, arms, probabilities)
    closeness = [_closeness(column, ranks) for column in columns]
    tied = [
        close > RESTATES or _fixes_reward(column, rewards)
        for column, close in zip(columns, closeness, strict=True)
    ]

    def names(flags: list[bool]) -> str:
        return listed([column.name for column, flag in zip(columns, flags, strict=True) if flag])

    fate = "Columns used as asked, though" if chosen else "Columns left out, since"
    warnings = []
    if any(differs):
        warnings.append(
            f"{fate} they differ between the arms by more than chance: {names(differs)}. That is "
            "usual for columns measured after the arm was given. If they were known before, the "
            "arms were not drawn with the chances assumed, and these results are biased: check "
            f"{PREFIX}probability."
        )
    if any(only_tied := [t and not d for t, d in zip(tied, differs, strict=True)]):
        warnings.append(f"{fate} they give the reward away, as outcomes do: {names(only_tied)}.")
    if chosen:
        return columns, warnings
    suspect = [t or d for t, d in zip(tied, differs, strict=True)]
    if any(close := [c > FORETELLS and not s for c, s in zip(closeness, suspect, strict=True)]):
        warnings.append(
            f"Columns used, though they follow the reward as outcomes may: {names(close)}."
        )
    if warnings:
        warnings[-1] += (
            " An outcome can pass these checks, so list what was known before the arm was given "
            f"in '{PREFIX}features=[a,b]'."
        )
    return [
        Encoded(column.name, left_out="likely an outcome") if flag else column
        for column, flag in zip(columns, suspect, strict=True)
    ], warnings


def _closeness(column: Encoded, reward_ranks: Floats) -> float:
    correlations = (np.mean(ranked(values) * reward_ranks) for _, values in column.features)
    return float(max(map(abs, correlations), default=0.0))


def _fixes_reward(column: Encoded, rewards: Floats) -> bool:
    """Whether the reward never varies at the column's lowest value, or never above it.

    Everyone who spent had visited, and nobody spent without a visit.
    """
    if column.categories > 2:  # one of many groups may well never respond
        return False
    for _, values in column.features:
        lowest = values == values.min()
        for group in (rewards[lowest], rewards[~lowest]):
            is_constant = len(group) and group.min() == group.max()
            if is_constant and np.mean(rewards == group[0]) ** len(group) < COINCIDENCE:
                return True
    return False
