"""Noticing a history in which the kind of person all but decided the arm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.logs.log import MAX_SAMPLED
from bankucb.logs.reading.history import History
from bankucb.tables.encoding.features import Encoded
from bankucb.tables.spelling import shown
from bankucb.warnings import BankucbWarning, OverlapWarning

_QUANTILES = np.linspace(0, 1, 41)[1:-1]
_MIN_SHARE = 0.15  # of the rows, for a group to matter
_MIN_EXPECTED = 20  # of an arm's rows in a group, for their absence to be no accident
_RARE_SHARE = 0.05  # with up to this share of its expected rows, an arm was hardly tried


@dataclass(frozen=True)
class _Gap:
    """The rows above or below a threshold on some value, of which hardly any got a certain arm."""

    share: float
    rows: int
    arm: int
    got: int
    cut: float
    above: bool


def check_overlap(history: History, encoded: Sequence[Encoded]) -> list[BankucbWarning]:
    """Warn if an arm was hardly tried on a large group. `encoded` starts with the history's rows.

    Rows drawn with logged probabilities are lopsided by design, and need no warning.
    """
    features = [feature for column in encoded for feature in column.features]
    drawn = (history.propensity > 0) & (history.propensity < 1)
    if not features or len(history) < 2 * _MIN_EXPECTED or drawn.mean() > 0.5:
        return []
    max_rows = min(MAX_SAMPLED, max(5000, 5_000_000 // len(features)))
    rows = np.random.default_rng(0).permutation(len(history))
    if drawn.any():  # a row with no chance of an arm, as without consent, is no surprise
        rows = rows[~(history.propensities == 0).any(axis=1)[rows]]
    if len(rows := rows[:max_rows]) < 2 * _MIN_EXPECTED:
        return []
    arms = history.arms[rows]
    gaps = [
        (gap, _describe_gap(name, values.dtype == bool, gap))
        for name, values in features
        if (gap := _widest_gap(values[rows].astype(float), arms))
    ]
    if not gaps and len(features) > 1:
        matrix = np.column_stack([values[rows] for _, values in features]).astype(float)
        gaps = [
            (gap, "that a mix of their features sets apart")
            for gap in _gaps_in_linear_scores(matrix, arms)
        ]
    if not gaps:
        return []
    gap, group = max(gaps, key=lambda found: found[0].share - 3 * found[0].got / len(rows))
    return [
        OverlapWarning(
            f"The arms' rows hardly overlap. {shown(history.arm_names[gap.arm])} went to "
            f"{gap.got / gap.rows:.1%} of the rows {group}, which are {gap.share:.0%} of the "
            "history. It cannot tell what that arm would do for such people; only a random draw "
            "among them can."
        )
    ]


def _widest_gap(values: Floats, arms: Ints) -> _Gap | None:
    """Return the largest group above or below a threshold on `values` that all but lacks an arm.

    Returns None if every such group that is large enough has a fair share of every arm.
    """
    cuts = np.unique(np.quantile(values, _QUANTILES, method="lower"))
    n_arms = int(arms.max()) + 1
    cells = np.searchsorted(cuts, values) * n_arms + arms
    counts = np.bincount(cells, minlength=(len(cuts) + 1) * n_arms).reshape(-1, n_arms)
    below = counts.cumsum(axis=0)[:-1]
    got = np.stack([below, counts.sum(axis=0) - below])  # (side, cut, arm)
    rows = got.sum(axis=2, keepdims=True)
    share = rows / len(arms)
    expected = share * counts.sum(axis=0)
    is_gap = (share >= _MIN_SHARE) & (expected >= _MIN_EXPECTED) & (got <= _RARE_SHARE * expected)
    if not is_gap.any():
        return None
    # The cut stops where the arm's rows begin, and not as far beyond as is allowed.
    merit = np.where(is_gap, share * (1 - got / np.maximum(2 * _RARE_SHARE * expected, 1)), -1)
    side, cut, arm = map(int, np.unravel_index(merit.argmax(), merit.shape))
    size, given = int(rows[side, cut, 0]), int(got[side, cut, arm])
    return _Gap(size / len(arms), size, arm, given, float(cuts[cut]), bool(side))


def _gaps_in_linear_scores(matrix: Floats, arms: Ints) -> list[_Gap]:
    """Return the groups of rows that all but lack an arm, at either end of a linear score.

    There is a score for each common arm, which predicts it from the features. The scores are fitted
    on half the rows, and the groups are sought in the other half.
    """
    half = len(arms) // 2
    matrix = (matrix - matrix.mean(axis=0)) / np.maximum(matrix.std(axis=0), 1e-300)
    fit, common = matrix[:half], np.argsort(-np.bincount(arms), kind="stable")[:20]
    got = (arms[:half, None] == common).astype(float)
    weights = np.linalg.solve(fit.T @ fit + np.eye(fit.shape[1]), fit.T @ (got - got.mean(axis=0)))
    return [
        gap for score in (matrix[half:] @ weights).T if (gap := _widest_gap(score, arms[half:]))
    ]


def _describe_gap(name: str, is_category: bool, gap: _Gap) -> str:
    """Return words for the rows that all but lack an arm, such as "with age above 40"."""
    if is_category:
        return f"{'with' if gap.above else 'without'} {name}"
    return f"with {name} {'above' if gap.above else 'up to'} {gap.cut:g}"
