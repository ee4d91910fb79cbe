"""The blend's estimates and error bars at new contexts."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.blend import members
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.members import TreeMember
from bankucb.estimators.blend.rounds import Prepared
from bankucb.estimators.blend.stacking import Weights, stack
from bankucb.estimators.local.model import Model, build_model
from bankucb.estimators.local.tuning import Tuning
from bankucb.estimators.means import ArmMeans, fit_arm_means
from bankucb.estimators.overlap import Gaps, find_gaps

FEWEST_ROUNDS = 12  # to judge estimators by


@dataclass(frozen=True)
class Estimates:
    """Each is (rows, n_arms)."""

    k: Ints
    radius: Floats
    mean: Floats
    error: Floats
    untried: Floats
    local_error: Floats
    parts: dict


@dataclass(frozen=True)
class Blend:
    past: Prepared
    means: ArmMeans
    local: Model
    trees: dict[str, TreeMember]
    names: list[str]
    weights: Weights
    gaps: Gaps
    plays: Ints
    noise: float
    debug: bool

    def estimate(self, contexts: Floats) -> Estimates:
        """In standardised rewards."""
        past, n_arms = self.past, len(self.plays)
        k, local, radius, local_error = self.local.estimate(contexts)
        scale = past.scale or 1.0
        local, local_error = (local - past.centre) / scale, local_error / scale
        codes = past.bins(contexts)
        low, high = past.sample.levelled.min(), past.sample.levelled.max()
        parts = {
            "means": np.broadcast_to(self.means.means, local.shape),
            "local": np.clip(local, low, high),
        }
        mean, square, shift = np.zeros(local.shape), np.zeros(local.shape), np.zeros(len(local))
        shares = self.plays / self.plays.sum()
        for name, of_level, of_gaps in zip(self.names, self.weights.of_level, self.weights.of_gaps, strict=False):
            if of_level or of_gaps or self.debug:
                if name in self.trees:
                    parts[name] = self.trees[name].predict(codes)
                mean += of_gaps * parts[name]
                square += of_gaps * parts[name] ** 2
                shift += (of_level - of_gaps) * (parts[name] * shares).sum(axis=1)
        variance = local_error**2 + np.maximum(square - mean**2, 0) + np.diag(self.means.covariance)
        mean += shift[:, None]
        untried = self.gaps.untried(codes, n_arms)
        if self.gaps.trees:
            known = (1 - untried) * shares + 1e-12
            usual = (mean * known).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
            variance += untried * (0.25 + (mean - usual) ** 2)
            mean += untried * (usual - mean)
        return Estimates(k, radius, mean, np.sqrt(variance), untried, local_error, parts)


def fit_blend(past: Prepared, tuning: Tuning, design: BlendDesign) -> Blend:
    n_arms, rounds, sample, x = tuning.settings.n_arms, past.rounds, past.sample, design.x
    plays = np.bincount(rounds.arms, minlength=n_arms)
    local = build_model(
        tuning, rounds.contexts, rounds.arms, past.centre + past.scale * rounds.levelled
    )
    gaps = find_gaps(past.codes, sample.arms, sample.waves)
    if len(sample.arms) < FEWEST_ROUNDS or not past.scale:
        means = fit_arm_means(rounds.arms, rounds.rewards, rounds.waves, n_arms)
        weights = Weights(np.array([0, 1.0]), np.array([0, 1.0]))
        return Blend(
            past, means, local, {}, ["means", "local"], weights, gaps, plays, means.noise, False
        )
    folds = members.draw_folds(sample.arms)
    every = np.arange(len(folds))
    trees = {"boosted": members.boosted(past, folds, n_arms, x)}
    exclusive = False
    if "one_winner" in design.members and members.may_have_one_winner(past, n_arms):
        trees["one_winner"] = members.one_winner(past, folds, n_arms, x)
        errors = [
            np.sum((sample.rewards - t.held_out[every, sample.arms]) ** 2) for t in trees.values()
        ]
        exclusive = errors[1] < errors[0] * (1 + 4 / len(folds))
    if "forest" in design.members:
        trees["forest"] = members.forest(past, n_arms, exclusive, x)
    low, high = sample.levelled.min(), sample.levelled.max()
    held_out = {"local": np.clip(members.local_held_out(past, tuning, folds), low, high)}
    baseline = (held_out["local"] + trees["boosted"].held_out) @ plays / (2 * plays.sum())
    means, of_means = members.arm_means(past, baseline, folds, n_arms)
    held_out = {"means": of_means, **held_out, **{name: t.held_out for name, t in trees.items()}}
    names = [name for name in held_out if name in design.members]
    propensities = past.strata.propensities(sample.arms)
    played = np.column_stack([held_out[name][every, sample.arms] for name in names])
    usual = np.column_stack([(held_out[name] * propensities).sum(axis=1) for name in names])
    weights = stack(played, usual, sample.levelled, sample.periods, x)
    noise = float(np.mean((sample.levelled - played @ weights.of_level) ** 2))
    return Blend(
        past, means, local, trees, names, weights, gaps, plays, noise, x.get("debug", False)
    )
