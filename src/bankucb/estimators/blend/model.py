"""Fitting the blend, and its estimates and error bars at new contexts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb._support.arrays import Floats, Ints
from bankucb._support.rounds import History
from bankucb.estimators.blend import members
from bankucb.estimators.blend.design import BlendDesign
from bankucb.estimators.blend.preparation import prepare
from bankucb.estimators.blend.rounds import PreparedHistory, draw_folds, estimate_in_order
from bankucb.estimators.blend.stacking import Weights, line_share, stack
from bankucb.estimators.line import Line
from bankucb.estimators.local.model import Model, build_model
from bankucb.estimators.local.tuning import Tuning
from bankucb.estimators.means import ArmMeans, fit_arm_means
from bankucb.estimators.overlap import Untried, find_untried
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.waves import Fall, find_fall

MIN_ROUNDS = 12  # with fewer, estimators cannot be compared and the local model is used alone
UNTRIED_VARIANCE = 0.25  # the variance of an arm's mean among people from whom it was withheld
# The local model learns its variance where arms are played, and is too sure where they lag.
LAG_ERROR = 0.2  # the error added, as a share of an arm's lag behind the leader
MEANS_ONLY_DISCOUNT = 0.3  # on the local model's variance, where the arms' means get all the weight


@dataclass(frozen=True)
class Estimates:
    """The blend's estimated rewards for some rows, with their errors and how untried each arm is.

    Each field is (rows, n_arms). Rewards are standardised, and are those of an average period.
    """

    mean: Floats
    error: Floats
    untried: Floats  # from 0 to 1
    k: Ints  # `k`, `radius` and `local_error` are the local model's
    radius: Floats
    local_error: Floats
    line_variance: Floats | None  # only if the line has weight


@dataclass(frozen=True)
class Blend:
    """The fitted estimators, their weights, and what was learned of the history on the way."""

    past: PreparedHistory
    local: Model
    others: dict[str, Callable[[Codes], Floats]]
    weights: Weights
    means: ArmMeans
    untried: Untried
    plays_behind: Ints  # by arm: its sampled rounds in which another arm now looks better
    noise: float = 1.0  # the mean squared held-out error
    level_variance: float = 0.0  # of the latest period's level
    fall: Fall | None = None
    line: Line | None = None  # only if it has weight

    def estimate(self, contexts: Floats) -> Estimates:
        """Return each arm's blended estimate and its standard error in each row."""
        past, codes = self.past, self.past.bins(contexts)
        k, local, radius, local_error = estimate_in_order(self.local, contexts)
        unit, shares = past.scale or 1.0, past.plays / past.plays.sum()
        local, local_error = np.clip((local - past.centre) / unit, *past.limits), local_error / unit

        mean, square = np.zeros((2, *local.shape))
        level = np.zeros((len(local), 1))
        for name, weight in self.weights.for_gaps.items():
            if weight or self.weights.for_reward[name]:
                if name == "local":
                    part = local
                elif name == "line" and self.line:
                    part = self.line.predict(contexts)
                else:
                    part = self.others[name](codes)
                mean += weight * part
                square += weight * part**2
                level += (self.weights.for_reward[name] - weight) * _average_over_arms(part, shares)
        disagreement = np.maximum(square - mean**2, 0)
        # An arm never played may tie for the lead, but no guess wins it a whole wave.
        np.minimum(mean, mean[:, past.plays > 0].max(axis=1, keepdims=True), out=mean)
        lag = mean.max(axis=1, keepdims=True) - mean
        personal = 1 - MEANS_ONLY_DISCOUNT * self.weights.for_gaps.get("means", 0.0)
        variance = personal * (local_error**2 + np.minimum(LAG_ERROR * lag, local_error) ** 2)
        variance += disagreement
        variance += np.diag(self.means.covariance) + self.level_variance
        mean += level

        untried = self.untried(codes, past.n_arms)
        if self.untried.trees:
            # What the estimators say of an untried arm rests on other people: fall back on what
            # the tried arms earn here, with an error bar that reaches their figure too.
            offset = _average_over_arms(mean, (1 - untried) * shares + 1e-12) - mean
            variance += untried * (UNTRIED_VARIANCE + offset**2)
            mean += untried * offset
        line_variance = self.line.variance(contexts) if self.line else None
        return Estimates(mean, np.sqrt(variance), untried, k, radius, local_error, line_variance)


class BlendFitter:
    """A fitter of blends to a history, which reuses the local model's tuning while it is current.

    A fit depends on its arguments alone, not on which fits came before it.
    """

    def __init__(self, n_arms: int, design: BlendDesign) -> None:
        self._n_arms, self._design = n_arms, design
        self._tunings: dict[int, Tuning] = {}  # the latest, by its number of rounds

    def fit(self, history: History, n_rounds: int, n_tuned: int) -> Blend:
        """Return the blend of reward estimators, fitted to the history's first `n_rounds` rounds.

        The kriging model's hyperparameters come from the first `n_tuned`, unless those are
        outdated.
        """
        with threadpool_limits(1, user_api="blas"):  # more threads would round differently
            past = self._prepared(history, n_rounds)
            if past.n_dropped:  # an older tuning may rest on the rounds that were dropped
                return fit_blend(past, past.tune(), self._design)
            if n_tuned not in self._tunings:
                earlier = past if n_tuned == n_rounds else self._prepared(history, n_tuned)
                self._tunings = {n_tuned: earlier.tune()}
            tuning = self._tunings[n_tuned]
            # An outlier may be clipped in the tuned rounds and not in the fitted ones, or the
            # other way round.
            scale = tuning.encoding.reward_scale
            if n_tuned < n_rounds and not past.scale / 2 <= scale <= past.scale * 2:
                tuning = past.tune()
            return fit_blend(past, tuning, self._design)

    def _prepared(self, history: History, n_rounds: int) -> PreparedHistory:
        """Return the first `n_rounds` of the history, prepared for fitting."""
        rows = slice(n_rounds)
        waves = np.searchsorted(history.batch_ends, np.arange(n_rounds), side="right")
        observed = history.contexts[rows], history.arms[rows], history.rewards[rows], waves
        return prepare(*observed, self._n_arms, self._design)


def fit_blend(past: PreparedHistory, tuning: Tuning, design: BlendDesign) -> Blend:
    """Fit every estimator to the prepared history, and weight them by their held-out errors."""
    rounds, sample = past.rounds, past.sample
    rewards = past.in_reward_units(rounds.levelled)
    local = build_model(tuning, rounds.contexts, rounds.arms, rewards)
    untried = find_untried(past.codes, sample.arms, sample.waves)
    if len(sample.arms) < MIN_ROUNDS or not np.ptp(sample.rewards):
        means = fit_arm_means(rounds.arms, rounds.rewards, rounds.waves, past.n_arms)
        return Blend(past, local, {}, Weights.equal(["local"]), means, untried, past.plays)

    folds, local_estimates = draw_folds(sample.arms), past.with_local(tuning).local_estimates
    assert local_estimates is not None
    trees = members.fit_trees(past, folds)
    plain, means = members.fit_means(past, folds, trees, local_estimates, design.modifiers)
    others = {"means": plain, "trees": trees}
    if "one_winner" in design.members and (
        winner := members.fit_one_winner(past, folds, trees.held_out, local_estimates)
    ):
        others["one_winner"] = winner
    held_out = {"local": local_estimates} | {
        name: member.held_out for name, member in others.items()
    }
    held_out = {name: held_out[name] for name in design.members if name in held_out}
    weights = stack(held_out, past) if design.learns_weights else Weights.equal(list(held_out))

    blended = np.sum([weights.for_reward[name] * held_out[name] for name in held_out], axis=0)
    line = members.fit_lines(past, sample, design.clips) if "line" in design.members else None
    if line and (share := line_share(line, blended, sample)):
        weights = weights.with_share("line", share)
        blended += share * (line.held_out - blended)
        if len(rounds.arms) > len(sample.arms):
            line = members.fit_lines(past, rounds, design.clips)
    else:
        line = None

    errors = sample.levelled - sample.played(blended)
    predictors = {name: member.predict for name, member in others.items()}
    noise, level_variance = float(np.mean(errors**2)), _level_variance(errors, past)
    fall = find_fall(rounds.levels, sample.periods, sample.arms, sample.levelled, blended)
    behind = np.bincount(sample.arms[blended.argmax(axis=1) != sample.arms], minlength=past.n_arms)
    return Blend(
        past, local, predictors, weights, means, untried, behind, noise, level_variance, fall, line
    )


def _level_variance(errors: Floats, past: PreparedHistory) -> float:
    """Return the squared error to expect in the estimate of the latest period's shift in reward.

    It comes from chance and from too much shrinkage, judging by the held-out `errors`.
    """
    latest = errors[past.sample.periods == past.sample.periods[-1]]
    by_chance = np.mean(errors**2) / len(latest)
    variance = max(latest.mean() ** 2 - by_chance, 0)
    return float(variance + by_chance if past.rounds.levels.any() else variance)


def _average_over_arms(values: Floats, weights: Floats) -> Floats:
    """Return each row's weighted average over the arms: (rows, 1)."""
    return (values * weights).sum(axis=1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
