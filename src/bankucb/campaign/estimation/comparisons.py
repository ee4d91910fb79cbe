"""The tables of each arm's value and of the differences, overall and within groups of rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bankucb._support.arrays import Floats, Ints
from bankucb.campaign.estimation.intervals import ALPHA, Estimate, effective_rows, estimate
from bankucb.campaign.estimation.targets import difference, value_of
from bankucb.logs.log import rows_by_group
from bankucb.logs.scores import Scores, doubly_robust_scores

MAX_ARMS_PAIRED = 12  # beyond it, each arm is compared with the leader and the control alone
Record = dict[str, Any]
Pair = tuple[int, int]


@dataclass(frozen=True)
class TableLayout:
    """What all the tables of one evaluation share."""

    names: Sequence[str]
    pairs: Sequence[Pair]
    bounds: tuple[float, float]  # the range of a mean reward
    sign: int = 1  # -1 turns a score back to the user's direction, if less is better

    @property
    def n_pairs(self) -> int:
        """The number of pairs of arms. Unlisted ones count, since the data chose which to list."""
        return math.comb(len(self.names), 2)


def bounds_of(rewards: Floats) -> tuple[float, float]:
    """Return the range of a mean reward: 0 to 1 for a rate, and from 0 if none is negative."""
    if np.isin(rewards, (0, 1)).all():
        return 0.0, 1.0
    return (0.0 if rewards.min() >= 0 else -math.inf), math.inf


def pairs_of(ranking: Ints, control: int | None) -> list[Pair]:
    """Return the pairs to compare, with the better arm first but the control always second."""
    pairs = list(combinations(ranking.tolist(), 2))
    if len(ranking) > MAX_ARMS_PAIRED:
        pairs = [pair for pair in pairs if ranking[0] in pair or control in pair]
    return [(other, one) if one == control else (one, other) for one, other in pairs]


def record(
    found: Estimate,
    total: int,
    stricter: Mapping[str, float] | None = None,
    bounds: tuple[float, float] = (-math.inf, math.inf),
) -> Record:
    """Return an estimate and its intervals as a row of a table, clipped to `bounds`.

    `total` is the number of rows in the log. `stricter` maps a column suffix to the alpha of a
    further interval.
    """
    numbers = {"estimate": found.value}
    for ending, alpha in {"": ALPHA, **(stricter or {})}.items():
        numbers[f"low{ending}"], numbers[f"high{ending}"] = found.interval(alpha)
    notes = [f"no interval: {found.no_interval_reason}"] if found.no_interval_reason else []
    if 0 < found.rows < total:
        notes.append(f"on the {found.rows:,} of {total:,} rows that can tell")
    within = np.clip(list(numbers.values()), *bounds).tolist()
    return dict(zip(numbers, within, strict=True)) | {"rows": found.rows, "note": "; ".join(notes)}


def arm_records(scores: Scores, layout: TableLayout, families: int = 1) -> list[Record]:
    """Return a table row for each arm, with its estimated mean reward, intervals and sample size.

    The corrected intervals hold for all the arms in `families` such tables at once.
    """
    log, records, net = scores.log, [], scores.log.net_rewards
    stricter = {"_corrected": ALPHA / (families * log.n_arms)}
    for arm, name in enumerate(layout.names):
        found = estimate(scores, value_of(scores, arm)).times(layout.sign)
        weights, rewards = scores.weights[log.arms == arm], log.rewards[log.arms == arm]
        records.append(
            {"arm": name}
            | record(found, len(log), stricter, layout.bounds)
            | {
                "assigned": len(rewards),
                "plain_mean": layout.sign * float(net[log.arms == arm].mean()) + 0.0
                if len(rewards)
                else math.nan,
                "effective_rows": effective_rows(weights),
                "largest_weight_share": _largest_share(weights),
                "largest_reward_share": _largest_share(np.abs(weights * rewards)),
            }
        )
    return records


def contrast_records(
    scores: Scores, layout: TableLayout, families: int = 1, anytime: float | None = None
) -> list[Record]:
    """Return a table row for each pair of arms, with the gap in mean reward and its intervals.

    One interval is corrected for all the pairs in `families` such tables. `anytime` is the alpha of
    a further one, which allows for looking at the results repeatedly.
    """
    stricter = {"_corrected": ALPHA / (families * layout.n_pairs)}
    if anytime is not None:
        stricter["_anytime"] = anytime
    return [
        {"arm": layout.names[arm], "versus": layout.names[versus]}
        | record(
            estimate(scores, difference(scores, arm, versus)).times(layout.sign),
            len(scores.log),
            stricter,
        )
        for arm, versus in layout.pairs
    ]


def within_groups(
    whole: Scores, groups: Ints, labels: Sequence[Record], layout: TableLayout, families: int
) -> tuple[list[Record], list[Record]]:
    """Return two tables' rows for each group: the arms' mean rewards, and the gaps between them.

    Each group is estimated from its own data alone.
    """
    arms, contrasts = [], []
    for group, rows in rows_by_group(groups).items():
        is_all = len(rows) == len(groups)
        scores = whole if is_all else doubly_robust_scores(whole.log.take(rows))
        arms += [labels[group] | each for each in arm_records(scores, layout, families)]
        contrasts += [labels[group] | each for each in contrast_records(scores, layout, families)]
    return arms, contrasts


def table(records: Sequence[Record]) -> pd.DataFrame:
    """Return the records as a frame, with any note as the last column."""
    frame = pd.DataFrame(list(records))
    return frame[[*frame.columns.drop("note"), "note"]] if "note" in frame else frame


def _largest_share(amounts: Floats) -> float:
    return float(amounts.max() / amounts.sum()) if amounts.any() else math.nan
