"""Fitting each estimator so that every sampled round also gets an estimate made without it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend.rounds import N_FOLDS, PreparedHistory, Rounds, draw_folds
from bankucb.estimators.line import MAX_COEFFICIENTS, Line, Terms, fit_line
from bankucb.estimators.means import ArmMeans, fit_arm_means
from bankucb.estimators.modifiers import fit_modifiers
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.boosting import OneWinnerLoss, SquaredLoss, fit_boosted

CHUNK = 50_000  # rounds at a time
# The share of the variance that the one-winner model must explain: rates may sum to 1 by luck.
MIN_EXPLAINED = 0.05
MAX_TIED = 0.2  # the share of rewards with one value, such as 0, beyond which none is clipped


@dataclass(frozen=True)
class Member:
    """One fitted estimator of the blend: its predictor, and its held-out estimates of past rounds.

    Both fields give standardised rewards, (rows, n_arms).
    """

    predict: Callable[[Codes], Floats]
    held_out: Floats


def fit_trees(past: PreparedHistory, folds: Ints) -> Member:
    """Fit boosted trees to the sampled rounds' rewards, less the shift of each period of waves."""
    sample = past.sample
    model = fit_boosted(past.codes, sample.arms, sample.levelled, folds, past.n_arms, SquaredLoss())
    return Member(model.predict, model.held_out)


def fit_lines(past: PreparedHistory, rounds: Rounds, clips: bool) -> Line | None:
    """Return a regression for each arm on these rounds, or None if there are no slopes to compare.

    It is also None where arms and features are so many that a fit would be slow.
    """
    columns, n_arms = past.bins.columns, past.n_arms
    if not len(columns) or n_arms == 1 or n_arms * (len(columns) + 1) > MAX_COEFFICIENTS:
        return None
    # Among clicks or purchases, the rewards that stand out are the signal.
    n_tied = np.unique(rounds.rewards, return_counts=True)[1].max()
    may_clip = clips and n_tied < MAX_TIED * len(rounds.arms)
    terms, folds = Terms.of(rounds.contexts, columns), draw_folds(rounds.arms)
    observed = rounds.contexts, rounds.arms, rounds.levelled
    return fit_line(terms, *observed, folds, n_arms, may_clip=may_clip)


def fit_one_winner(
    past: PreparedHistory, folds: Ints, tree_estimates: Floats, local_estimates: Floats
) -> Member | None:
    """Fit trees for a task where just one arm pays in each round, such as routing.

    Return None unless the task is clearly of that kind.
    """
    sample = past.sample
    low, high = sample.rewards.min(), sample.rewards.max()
    won = (sample.rewards == high).astype(float)
    if not np.isin(sample.rewards, (low, high)).all() or not _rates_may_sum_to_one(past, won):
        return None
    model = fit_boosted(past.codes, sample.arms, won, folds, past.n_arms, OneWinnerLoss())
    held_out = low + (high - low) * model.held_out
    error = np.mean((sample.rewards - sample.played(held_out)) ** 2)
    trees_error, local_error = (
        np.mean((sample.levelled - sample.played(other)) ** 2)
        for other in (tree_estimates, local_estimates)
    )
    by_chance = 4 / len(folds)
    explained = 1 - min(error, local_error) / sample.levelled.var()
    # A model that explains much is near the truth even where the other trees do a little better.
    leeway = by_chance + max(1 - error - 0.2, 0) / 2
    if error > trees_error * (1 + leeway) or explained < max(MIN_EXPLAINED, by_chance):
        return None
    return Member(lambda codes: low + (high - low) * model.predict(codes), held_out)


def _rates_may_sum_to_one(past: PreparedHistory, won: Floats) -> bool:
    """Return whether the arms' success rates could sum to 1, as they do with one winner a round.

    Only the first period counts, before arms began to go to the people whom they suit.
    """
    n_arms, first = past.n_arms, past.sample.periods == 0
    plays = np.bincount(past.sample.arms[first], minlength=n_arms)
    wins = np.bincount(past.sample.arms[first], won[first], n_arms)
    rates, smoothed = (wins + 1 / n_arms) / (plays + 1), (wins + 2 / n_arms) / (plays + 2)
    error = np.sqrt(np.sum(smoothed * (1 - smoothed) / (plays + 1)))
    return n_arms > 1 and bool(abs(rates.sum() - 1) < 4 * error)


def fit_means(
    past: PreparedHistory,
    folds: Ints,
    boosted: Member,
    local_estimates: Floats,
    with_modifiers: bool,
) -> tuple[Member, ArmMeans]:
    """Fit the arms' means, once each person's baseline is taken out (analysis of covariance).

    That lessens the noise, and no arm gains by having gone to people who respond anyway. Return an
    estimator for the blend, and the means with their covariance. `with_modifiers` lets the
    estimator also have slopes along the few features that change the gaps between arms.
    """
    rounds, sample, n_arms = past.rounds, past.sample, past.n_arms
    shares = past.plays / past.plays.sum()
    baseline = (boosted.held_out + local_estimates) @ shares / 2
    cells = np.unique(sample.periods * n_arms + sample.arms, return_inverse=True)[1]
    within = baseline - (np.bincount(cells, baseline) / np.bincount(cells))[cells]
    slope = np.clip(within @ sample.rewards / (within @ within + 1), 0, 1.5)

    codes, everyone = past.codes, np.empty(len(rounds.arms))
    if len(everyone) > len(baseline):
        codes = past.bins(rounds.contexts)
        for start in range(0, len(everyone), CHUNK):
            rows = slice(start, start + CHUNK)
            everyone[rows] = boosted.predict(codes[:, rows].copy()) @ shares
    everyone[past.sampled] = baseline
    adjusted = rounds.rewards - slope * (everyone - everyone.mean())

    def fit(rows: Ints | slice) -> tuple[Callable[[Codes], Floats], ArmMeans]:
        arms = rounds.arms[rows]
        found = fit_arm_means(arms, adjusted[rows], rounds.waves[rows], n_arms)
        if not with_modifiers:
            return lambda new: np.tile(found.means, (new.shape[1], 1)), found
        errors = adjusted[rows] - rounds.levels[rounds.periods[rows]] - found.means[arms]
        modifiers = fit_modifiers(codes[:, rows], arms, errors, n_arms)
        return lambda new: found.means + modifiers.predict(new), found

    held_out = np.empty((len(folds), n_arms))
    for fold in range(N_FOLDS):
        predict, _ = fit(past.sampled[folds != fold])
        held_out[folds == fold] = predict(past.codes[:, folds == fold])
    predict, found = fit(slice(None))
    return Member(predict, held_out), found
