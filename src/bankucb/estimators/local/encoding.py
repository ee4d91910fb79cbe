"""Turning raw contexts and rewards into the numbers that the local model works on.

Far values, such as 9999 for "unknown", are pulled in, since they would flatten the rest of their
column. The columns are then put on one scale, and screened for those that matter.
"""

from dataclasses import astuple, dataclass
from itertools import combinations

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.sums import product

# How wide the gap to the far values must be, as a multiple of the range of the rest.
CODE_GAP = 4  # where they are a few values, repeated
OUTLIER_GAP = 12  # where they are scattered, or are codes in most rows
COARSE_GAP = 20  # where the rest take few values
MAX_CODES = 3
MIN_VALUES = 15  # in the rest, for its range to be known well
MIN_ROWS = 30
MIN_FAR_ROWS, MIN_FAR_SHARE = 3, 0.01  # fewer move no percentile that scaling uses
PULL = 0.15  # of the rest's range, for each factor of e by which a value lies beyond it

MAX_SCALED = 6.0  # in standard deviations
MAX_FEATURES = 256  # tuning costs the cube of their number


def usual_range(values: Floats) -> tuple[float, float]:
    """Return the range of a column without its far values, or (-inf, inf) if it has none.

    >>> ages = np.arange(20.0, 81)
    >>> usual_range(ages), usual_range(np.append(ages, [9999] * 8))
    ((-inf, inf), (20.0, 80.0))
    """
    distinct, counts = np.unique(values, return_counts=True)
    widest = np.argsort(np.diff(distinct), kind="stable")[-(MAX_CODES + 1) :] + 1
    runs = combinations(sorted({0, *widest.tolist(), len(distinct)}), 2)
    apart = [run for run in runs if _stands_apart(distinct, counts, *run)]
    if not apart or len(values) < MIN_ROWS:
        return -np.inf, np.inf
    start, end = min(apart, key=lambda run: run[1] - run[0])
    return float(distinct[start]), float(distinct[end - 1])


def pull_in(table: Floats, lowest: Floats, highest: Floats) -> None:
    """Move the values beyond each column's usual range to just outside it, in their order."""
    for column in np.flatnonzero(np.isfinite(lowest)):
        values, extent = table[:, column], highest[column] - lowest[column]
        edge = np.clip(values, lowest[column], highest[column])
        beyond = np.log(np.abs(values - edge) + extent) - np.log(extent)
        table[:, column] = edge + PULL * extent * np.sign(values - edge) * beyond


def _stands_apart(distinct: Floats, counts: Ints, start: int, end: int) -> bool:
    """Return whether distinct[start:end] are a column's real values, and the others far off.

    The others would be outliers, or stand-ins such as 9999 for "unknown". `distinct` holds the
    column's values in order, and `counts` how often each occurs.
    """
    inside, n_rows = counts[start:end].sum(), counts.sum()
    n_values, n_far = end - start, n_rows - inside
    if n_far < max(MIN_FAR_ROWS, MIN_FAR_SHARE * n_rows):
        return False
    if counts[start:end].max() > 0.9 * inside:  # mostly zeros, say: the far values are the data
        return False
    are_codes = len(distinct) - n_values <= min(MAX_CODES, n_far // MIN_FAR_ROWS)
    if inside <= n_far and not (are_codes and n_values >= MIN_VALUES):
        return False
    ratio = CODE_GAP if are_codes and inside > n_far else OUTLIER_GAP
    if n_values < MIN_VALUES:
        ratio = COARSE_GAP
    below = distinct[start] - distinct[start - 1] if start else np.inf
    above = distinct[end] - distinct[end - 1] if end < len(distinct) else np.inf
    return bool(min(below, above) > ratio * (distinct[end - 1] - distinct[start]))


@dataclass(frozen=True)
class Scaling:
    """A map that frees columns of their unit, and shrinks their tails to a logarithm."""

    columns: Ints
    lowest: Floats  # of the usual values, where a column has far ones too
    highest: Floats
    median: Floats
    spread: Floats
    centre: Floats
    deviation: Floats

    def __call__(self, contexts: Floats) -> Floats:
        """Return the kept columns on a scale of about 1, or one column of zeros if none is kept."""
        if not len(self.columns):
            return np.zeros((len(contexts), 1))
        values = contexts.take(self.columns, axis=1)
        pull_in(values, self.lowest, self.highest)
        softened = _softened(values, self.median, self.spread)
        return np.clip((softened - self.centre) / self.deviation, -MAX_SCALED, MAX_SCALED)

    def only(self, kept: Ints) -> "Scaling":
        """Return the scaling of just the columns at these positions."""
        return Scaling(*(field[kept] for field in astuple(self)))


def fit_scaling(contexts: Floats) -> Scaling:
    """Return the scaling fitted to these contexts, which leaves out constant columns."""
    columns = np.flatnonzero(np.ptp(contexts, axis=0) > 0)
    varying = contexts[:, columns]
    lowest, highest = np.reshape([usual_range(values) for values in varying.T], (-1, 2)).T
    pull_in(varying, lowest, highest)
    low, median, high = np.percentile(varying, [10, 50, 90], axis=0)
    spread = np.where(high > low, high - low, np.ptp(varying, axis=0))
    softened = _softened(varying, median, spread)
    low, high = np.percentile(softened, [1, 99], axis=0)
    bulk = np.where(high > low, np.clip(softened, low, high), softened)
    # Dividing a rare indicator by its small deviation would let it rule the distances.
    deviation = np.maximum(bulk.std(axis=0), np.ptp(bulk, axis=0) / 4)
    return Scaling(columns, lowest, highest, median, spread, bulk.mean(axis=0), deviation)


def distinct_columns(features: Floats) -> Ints:
    """Return the columns that are not a rescaled copy of an earlier one."""
    centred = features - features.mean(axis=0)
    unit = centred / np.linalg.norm(centred, axis=0)
    repeats = np.triu(np.abs(unit.T @ unit) > 1 - 1e-9, 1)
    return np.flatnonzero(~repeats.any(axis=0))


def principal_axes(features: Floats) -> tuple[Floats, Floats]:
    """Return the principal variances, largest first, and their axes as columns."""
    variances, axes = np.linalg.eigh(features.T @ features / len(features))
    return np.maximum(variances[::-1], 0), axes[:, ::-1]


def whitening(features: Floats, max_components: int) -> Floats:
    """Return the leading principal axes, each scaled to about unit variance: (d, components)."""
    variances, axes = principal_axes(features)
    # The smallest variances of a short table are mostly chance.
    floor = 0.01 + features.shape[1] / len(features)
    return (axes / np.sqrt(variances + floor))[:, :max_components]


def marginal_signal(features: Floats, arms: Ints, rewards: Floats) -> Floats:
    """Return each column's z-score for how well a few bins of it explain each arm's rewards."""
    plays = np.bincount(arms)
    n_played, divisor = np.count_nonzero(plays), np.maximum(plays, 1)
    centred = rewards - (np.bincount(arms, rewards) / divisor)[arms]
    variance = np.bincount(arms, centred**2) / divisor
    if variance.max() < 1e-12:
        return np.zeros(features.shape[1])
    # A noisy arm should not drown the others, nor a nearly constant one be blown up.
    centred /= np.sqrt(variance + 0.1 * variance.mean())[arms]
    centred /= centred.std()
    n_bins = int(np.clip((len(arms) / n_played) ** (1 / 3), 3, 8))
    scores = np.empty(features.shape[1])
    for column, values in enumerate(features.T):
        # Ties share a bin, and a column of few values gets a bin for each.
        _, kinds, sizes = np.unique(values, return_inverse=True, return_counts=True)
        by_rank = ((np.cumsum(sizes) - sizes / 2) * n_bins / len(values)).astype(np.int64)
        bins = kinds if len(sizes) <= n_bins else by_rank[kinds]
        groups = arms * n_bins + bins
        counts = np.bincount(groups)
        explained = np.sum(np.bincount(groups, centred) ** 2 / np.maximum(counts, 1))
        dof = max(int(np.count_nonzero(counts) - n_played), 1)
        scores[column] = (explained - dof) / np.sqrt(2 * dof)
    return scores


def _softened(values: Floats, median: Floats, spread: Floats) -> Floats:
    """Return the values centred and scaled, with their tails shrunk by arcsinh."""
    with np.errstate(over="ignore"):
        return np.arcsinh(np.clip((values - median) / spread, -1e6, 1e6))


@dataclass(frozen=True)
class Rounds:
    """The rounds of a history, encoded for the local model."""

    features: Floats  # (n, d), scaled
    terms: Floats  # (n, terms): what the trend is linear in
    arms: Ints
    rewards: Floats  # standardised


@dataclass(frozen=True)
class Encoding:
    """A map from raw contexts and rewards to features, trend terms and standardised rewards."""

    scaling: Scaling
    trend_axes: Floats  # (d, terms − 1)
    reward_centre: float
    reward_scale: float  # 0 while all rewards are equal

    def contexts(self, contexts: Floats) -> tuple[Floats, Floats]:
        """Return the scaled features, and the linear trend's regressors, the first being 1."""
        features = self.scaling(contexts)
        terms = np.ones((len(features), self.trend_axes.shape[1] + 1))
        terms[:, 1:] = product(features, self.trend_axes)
        return features, terms

    def rounds(self, contexts: Floats, arms: Ints, rewards: Floats) -> Rounds:
        standardised = (rewards - self.reward_centre) / (self.reward_scale or 1.0)
        return Rounds(*self.contexts(contexts), arms, standardised)


def fit_encoding(contexts: Floats, arms: Ints, rewards: Floats, max_slopes: int) -> Encoding:
    """Return the encoding fitted to these rounds, with at most `max_slopes` slopes in the trend."""
    extent = float(np.ptp(rewards))
    # Divide by the range first, since tiny rewards would vanish when squared.
    shares = (rewards - rewards[0]) / (extent or 1.0)
    scaling = fit_scaling(contexts)
    if len(scaling.columns) > MAX_FEATURES:
        signal = marginal_signal(scaling(contexts), arms, shares)
        scaling = scaling.only(np.sort(np.argsort(-signal, kind="stable")[:MAX_FEATURES]))
    if len(scaling.columns):
        scaling = scaling.only(distinct_columns(scaling(contexts)))
    axes = np.eye(max(len(scaling.columns), 1))
    if len(axes) > max_slopes:
        axes = principal_axes(scaling(contexts))[1][:, :max_slopes].copy()
    centre = float(rewards[0] + extent * shares.mean())
    return Encoding(scaling, axes, centre, extent * float(shares.std()))
