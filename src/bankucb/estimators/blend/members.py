"""Fitting each estimator so that every sampled round also gets an estimate made without it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend.rounds import Prepared
from bankucb.estimators.local.model import build_model
from bankucb.estimators.local.tuning import Tuning
from bankucb.estimators.means import ArmMeans, fit_arm_means
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.boosting import (
    OneWinnerLoss,
    SquaredLoss,
    fit_boosted,
    winner_chances,
)
from bankucb.estimators.trees.forest import fit_forest, played_targets
from bankucb.estimators.trees.growth import Shape, Targets

N_FOLDS = 4


@dataclass(frozen=True)
class TreeMember:
    predict: Callable[[Codes], Floats]
    held_out: Floats


def draw_folds(arms: Ints) -> Ints:
    """Each arm's rounds are dealt evenly over the folds."""
    order = np.lexsort((np.random.default_rng(0).random(len(arms)), arms))
    return np.argsort(order) % N_FOLDS


def local_held_out(past: Prepared, tuning: Tuning, folds: Ints) -> Floats:
    sample, rewards = past.sample, past.centre + past.scale * past.sample.levelled
    estimates = np.empty((len(folds), tuning.settings.n_arms))
    for fold in range(N_FOLDS):
        seen = folds != fold
        model = build_model(tuning, sample.contexts[seen], sample.arms[seen], rewards[seen])
        estimates[~seen] = model.estimate(sample.contexts[~seen])[1]
    return (estimates - past.centre) / past.scale


def boosted(past: Prepared, folds: Ints, n_arms: int, x: dict) -> TreeMember:
    sample, d = past.sample, len(past.codes)
    tries = max(int(x.get("bf", 0.3) * d), 2)
    shape = Shape(x.get("bd", 4), x.get("bl", 3), tries, x.get("bo", 10.0), x.get("bs", 10.0))
    model = fit_boosted(
        past.codes,
        sample.arms,
        sample.levelled,
        folds,
        n_arms,
        SquaredLoss(),
        shape,
        x.get("br", 0.25),
        x.get("bn", 50),
    )
    return TreeMember(model.predict, model.held_out)


def may_have_one_winner(past: Prepared, n_arms: int) -> bool:
    """Whether rewards take two values, and the arms' rates in the first period may sum to 1."""
    sample = past.sample
    won = sample.rewards == sample.rewards.max()
    if n_arms < 2 or not (won | (sample.rewards == sample.rewards.min())).all():
        return False
    first = sample.periods == 0
    plays = np.bincount(sample.arms[first], minlength=n_arms)
    wins = np.bincount(sample.arms[first], won[first], n_arms)
    rates = (wins + 1 / n_arms) / (plays + 1)
    smoothed = (wins + 2 / n_arms) / (plays + 2)
    return bool(abs(rates.sum() - 1) < 4 * np.sqrt(np.sum(smoothed * (1 - smoothed) / (plays + 1))))


def one_winner(past: Prepared, folds: Ints, n_arms: int, x: dict) -> TreeMember:
    sample, d = past.sample, len(past.codes)
    low, extent = sample.rewards.min(), np.ptp(sample.rewards)
    won = (sample.rewards > low).astype(float)
    tries = max(int(x.get("wf", 0.3) * d), 2)
    shape = Shape(
        x.get("wd", 4), x.get("wl", 2), tries, x.get("wo", 1.0), np.inf, x.get("wx", False)
    )
    model = fit_boosted(
        past.codes,
        sample.arms,
        won,
        folds,
        n_arms,
        OneWinnerLoss(),
        shape,
        x.get("wr", 0.25),
        x.get("wn", 60),
    )
    return TreeMember(
        lambda codes: low + extent * model.predict(codes), low + extent * model.held_out
    )


def forest(past: Prepared, n_arms: int, exclusive: bool, x: dict) -> TreeMember:
    sample, d = past.sample, len(past.codes)
    targets = played_targets(sample.arms, sample.levelled)
    shared = 10.0
    if exclusive:
        low, extent = sample.rewards.min(), np.ptp(sample.rewards)
        won = (sample.rewards > low).astype(float)
        chances = winner_chances(np.ones((len(won), n_arms)), sample.arms, won)
        weights = np.where(won[:, None] > 0, 1.0, np.full(n_arms, 1 / (n_arms - 1)))
        weights[np.arange(len(won)), sample.arms] = 1
        targets = Targets(np.zeros_like(sample.arms), weights * (low + extent * chances), weights)
        shared = np.inf
    shape = Shape(
        24,
        max(x.get("fl", 1), len(sample.arms) // 3000),
        max(int(x.get("ff", 0.4) * d), 2),
        x.get("fo", 1.0),
        shared,
        x.get("fx", True),
    )
    model = fit_forest(past.codes, targets, n_arms, shape, x.get("fn", 24))
    return TreeMember(model.predict, model.out_of_bag())


def arm_means(
    past: Prepared, baseline: Floats, folds: Ints, n_arms: int
) -> tuple[ArmMeans, Floats]:
    """The means of all rounds, and held-out ones for the sample.

    `baseline` foretells a sampled round's reward whatever its arm. Taking it out lessens the noise,
    and keeps an arm from gaining by having gone to people who respond anyway.
    """
    _rounds, sample = past.rounds, past.sample
    cells = np.unique(sample.periods * n_arms + sample.arms, return_inverse=True)[1]
    within = baseline - (np.bincount(cells, baseline) / np.bincount(cells))[cells]
    slope = np.clip(within @ sample.rewards / (within @ within + 1), 0, 1.5)
    adjusted = sample.rewards - slope * (baseline - baseline.mean())
    held_out = np.empty((len(folds), n_arms))
    for fold in range(N_FOLDS):
        seen = folds != fold
        held_out[~seen] = fit_arm_means(
            sample.arms[seen], adjusted[seen], sample.waves[seen], n_arms
        ).means
    return fit_arm_means(sample.arms, adjusted, sample.waves, n_arms), held_out
