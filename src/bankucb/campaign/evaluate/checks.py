"""Reasons to doubt an evaluation, each with what to do about it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bankucb._support.text import listed
from bankucb.campaign.estimation.intervals import ALPHA, quantile
from bankucb.logs.assigned import WAVE
from bankucb.logs.log import LENIENT_FALSE_ALARMS
from bankucb.logs.reading.history import History
from bankucb.logs.scores import Scores
from bankucb.warnings import (
    BankucbWarning,
    OverlapWarning,
    Remark,
    SeasonWarning,
)

_FEW_EFFECTIVE_ROWS = 30
_LARGE_SHARE = 0.25


def check_availability(scores: Scores, history: History, retired: Sequence[int]) -> list[Remark]:
    """Return a remark on the arms that some rows could not get. All of `history` has rewards.

    Within a wave that we assigned, only `eligible` can have closed them, so that is just a note.
    So is the lack of a `retired` arm.
    """
    could = scores.available.mean(axis=0)
    names = history.arm_names
    closed = [
        f"{name} ({_percent(1 - share)})"
        for name, share in zip(names, could, strict=True)
        if share < 1
    ]
    if not closed:
        return []
    log, why = scores.log, ""
    if log.blocks is not None and log.is_empirical.all():
        why = ", as their block had none"
    message = (
        f"Some rows could not get these arms{why}: {listed(closed)}. The value of such an arm is "
        "for the other rows only, so go by the differences, which compare two arms on the rows "
        "that could get both."
    )
    others = history.rows_of([part for part in history.parts if not part.logged(WAVE)])
    on_offer = np.delete(scores.available, list(retired), axis=1)
    is_in_each_wave = all(np.bincount(log.waves, each).all() for each in on_offer.T)
    is_declared = is_in_each_wave and on_offer[others].all()
    return [message if is_declared else OverlapWarning(message)]


def drifting_leads(
    by_wave: pd.DataFrame,
    leader: str,
    rivals: Sequence[str],
    sign: int,
    alpha: float = LENIENT_FALSE_ALARMS,
) -> dict[str, float]:
    """Return the rivals whose gap to the leader differs between waves, by Cochran's Q.

    Each comes with the leader's lead over it in the latest wave that has an interval.
    """
    found = {}
    for rival in rivals:
        is_pair = by_wave[["arm", "versus"]].isin([leader, rival]).all(axis=1)
        rows = by_wave[is_pair & (by_wave["high"] > by_wave["low"])]
        if len(rows) < 2:
            continue
        leads = np.where(rows["arm"] == leader, sign, -sign) * rows["estimate"].to_numpy()
        precision = (2 * quantile(ALPHA) / (rows["high"] - rows["low"]).to_numpy()) ** 2
        statistic = precision @ (leads - np.average(leads, weights=precision)) ** 2
        if chdtrc(len(rows) - 1, statistic) < alpha / len(rivals):
            found[rival] = float(leads[-1])
    return found


def check_drift(leader: str, drifts: Sequence[str]) -> list[BankucbWarning]:
    """Warn that the leader's gap to the arms in `drifts` changes from wave to wave."""
    if not drifts:
        return []
    return [
        SeasonWarning(
            f"The gap between {leader} and {listed(drifts, 5)} changes from wave to wave by more "
            "than chance. The values average over all the waves, so to decide what to send next, "
            "look at the latest ones, or evaluate them alone."
        )
    ]


def check_weights(arms: pd.DataFrame) -> list[BankucbWarning]:
    """Warn of arms in the table whose estimate rests on few effective rows, or on one reward.

    Arms with no interval are skipped, since they have been flagged enough.
    """
    arms = arms[arms["low"].notna()]
    notes: list[BankucbWarning] = []
    few = arms[arms["effective_rows"] < np.minimum(_FEW_EFFECTIVE_ROWS, arms["rewarded"] / 2)]
    if len(few):
        sizes = [f"{row.arm} ({row.effective_rows:.0f})" for row in few.itertuples()]
        notes.append(
            OverlapWarning(
                f"Once weighted, these arms have few effective rows: {listed(sizes, 8)}. A "
                "higher floor in the next wave would measure them better."
            )
        )
    if len(large := arms[arms["largest_reward_share"] > _LARGE_SHARE]):
        shares = [f"{row.arm} ({row.largest_reward_share:.0%})" for row in large.itertuples()]
        notes.append(
            OverlapWarning(
                "A single row supplies much of the weighted reward of these arms, so their "
                f"estimates may yet move far: {listed(shares, 8)}."
            )
        )
    return notes


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
