"""The history as the estimators get it: standardised, free of wave levels, and still relevant."""

from dataclasses import dataclass, replace

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.outliers import tamed
from bankucb.estimators.trees.bins import Bins, Codes, fit_bins
from bankucb.estimators.trees.forest import Forest, fit_forest, played_targets
from bankucb.estimators.trees.growth import Shape
from bankucb.estimators.waves.change import first_period_to_keep
from bankucb.estimators.waves.levels import period_levels
from bankucb.estimators.waves.periods import join_waves

MOST_SAMPLED = 60_000  # rounds that the trees and the weights are fitted to
STRATA_PAIRS = 6


@dataclass(frozen=True)
class Rounds:
    contexts: Floats
    arms: Ints
    rewards: Floats  # standardised
    waves: Ints
    periods: Ints
    levels: Floats  # (periods,), with a mean of 0 over the rounds

    @property
    def levelled(self) -> Floats:
        return self.rewards - self.levels[self.periods]

    def take(self, rows: Ints) -> "Rounds":
        fields = self.contexts, self.arms, self.rewards, self.waves, self.periods
        return Rounds(*(field[rows] for field in fields), self.levels)


@dataclass(frozen=True)
class Prepared:
    rounds: Rounds
    n_dropped: int  # the earliest rounds, which later ones contradict
    centre: float
    scale: float  # 0 while all rewards are equal
    sampled: Ints
    sample: Rounds
    bins: Bins
    codes: Codes  # of the sample
    strata: Forest


def prepare(
    contexts: Floats, arms: Ints, rewards: Floats, waves: Ints, n_arms: int, design: BlendDesign
) -> Prepared:
    rewards, start = tamed(rewards, arms), 0
    while True:
        standardised, centre, scale = _standardised(rewards[start:])
        periods = join_waves(waves[start:])
        levels = np.zeros(periods[-1] + 1)
        rounds = Rounds(
            contexts[start:], arms[start:], standardised, waves[start:], periods, levels
        )
        sampled = _sample(rounds, n_arms)
        sample = rounds.take(sampled)
        bins = fit_bins(sample.contexts)
        codes = bins(sample.contexts)
        strata, estimates, tolerance = _stratify(codes, sample, n_arms, design)
        for _ in range(2 * design.levels):
            # Levels that are left in shape the trees, so a second pass finds a little more.
            found = period_levels(strata, sample.arms, sample.levelled, sample.periods, tolerance)
            if not found.any():
                break
            levels = levels + found - found[periods].mean()
            sample = replace(sample, levels=levels)
            strata, estimates, tolerance = _stratify(codes, sample, n_arms, design)
        first = design.fades and first_period_to_keep(
            codes, sample.arms, sample.levelled, sample.periods, estimates, tolerance
        )
        if not first:
            rounds = replace(rounds, levels=levels)
            return Prepared(rounds, start, centre, scale, sampled, sample, bins, codes, strata)
        start += int(np.searchsorted(periods, first))


def _standardised(rewards: Floats) -> tuple[Floats, float, float]:
    extent = float(np.ptp(rewards))
    shares = (rewards - rewards[0]) / (extent or 1.0)  # tiny rewards would vanish when squared
    mean, deviation = float(shares.mean()), float(shares.std())
    return (shares - mean) / (deviation or 1.0), rewards[0] + extent * mean, extent * deviation


def _sample(rounds: Rounds, n_arms: int) -> Ints:
    """All of a short history. A long one is thinned most where a period had most of one arm."""
    if len(rounds.arms) <= MOST_SAMPLED:
        return np.arange(len(rounds.arms))
    cells = rounds.periods * n_arms + rounds.arms
    priority = np.random.default_rng(0).random(len(cells)) * np.bincount(cells)[cells]
    priority[np.searchsorted(rounds.periods, np.arange(len(rounds.levels)))] = 0
    return np.sort(np.argpartition(priority, MOST_SAMPLED)[:MOST_SAMPLED])


def _stratify(
    codes: Codes, sample: Rounds, n_arms: int, design: BlendDesign
) -> tuple[Forest, Floats, float]:
    """A small forest, its held-out estimates, and how far rounds in one leaf may still differ."""
    arms, rewards = sample.arms, sample.levelled
    leaf = max(5, min(n_arms, 25), len(arms) // 1500)
    shape = Shape(20, leaf, max(len(codes) // 3, 2), 3.0, 10.0)
    forest = fit_forest(codes, played_targets(arms, rewards), n_arms, shape, STRATA_PAIRS)
    estimates = forest.out_of_bag()
    # Choosing arms for people biases a leaf only as far as the arms' gaps vary between people.
    gaps = estimates - estimates.mean(axis=0)
    gaps = (gaps - gaps.mean(axis=1, keepdims=True))[np.arange(len(arms)), arms]
    gaps -= (np.bincount(arms, gaps) / np.maximum(np.bincount(arms), 1))[arms]
    signal = max(gaps @ rewards, 0) / np.sqrt(len(arms) * (gaps @ gaps) + 1e-12)
    return forest, estimates, design.x.get("tol", 0.25) * signal
