"""Policies that fit a regression to each arm's rounds, and the models that they share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.datasets.scaling import centre_and_spread
from bankucb.errors import check_number
from bankucb.policies.shared.posteriors import normal_chances_of_best
from bankucb.policies.shared.refits import Refits
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy

# Maps standardised contexts to the estimate and its standard deviation, in standardised rewards.
Predictor = Callable[[Floats], tuple[Floats, Floats]]

REFIT_GROWTH = 1.1  # refit once the history has grown by this factor
NORMAL_80_RANGE = 2.563  # from a normal's 10th percentile to its 90th, in standard deviations
MAX_FEATURE = 8.0  # in standard deviations
MIN_DRAW_SD = 1e-9  # so that greedy play still breaks ties at random
NOISE_PRIOR_ROUNDS = 2.0


@dataclass(frozen=True)
class Standardizer:
    """A map that puts features and rewards on a unit scale, fitted to some rounds.

    Features are scaled by their percentiles and then clipped, so that a few outliers cannot flatten
    the rest.
    """

    centre: Floats
    spread: Floats
    reward_mean: float
    reward_sd: float

    @classmethod
    def of(cls, contexts: Floats, rewards: Floats) -> "Standardizer":
        centre, spread = centre_and_spread(contexts, "robust")
        reward_sd = float(rewards.std()) if np.ptp(rewards) else 1.0
        return cls(centre, spread / NORMAL_80_RANGE, float(rewards.mean()), reward_sd)

    def features(self, contexts: Floats) -> Floats:
        return np.clip((contexts - self.centre) / self.spread, -MAX_FEATURE, MAX_FEATURE)

    def rewards(self, rewards: Floats) -> Floats:
        return (rewards - self.reward_mean) / self.reward_sd

    def in_reward_units(self, values: Floats) -> Floats:
        return self.reward_mean + self.reward_sd * values


class RegressionPolicy(ScoringPolicy):
    """A policy that fits a model to each arm, and plays the largest optimistic estimate.

    The optimism is `_bonus` standard deviations. A subclass writes `_fit_arm`. Features and rewards
    are standardised from the history, so one setting serves tasks in any unit. An arm that was
    never played ties with the best.
    """

    _bonus = 0.0

    def __init__(self, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, seed)
        self._refits = Refits(self.n_arms, REFIT_GROWTH)
        self._fit: tuple[Standardizer, dict[int, Predictor]] | None = None

    @abstractmethod
    def _fit_arm(self, contexts: Floats, rewards: Floats, random_state: int) -> Predictor:
        """Fit one arm's standardised rounds, of which there is at least one."""

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        _, is_out_of_date = self._refits.record(arms, rewards)
        if is_out_of_date:
            self._fit = None

    def _explain(self, contexts: Floats) -> Explanation:
        mean, sd = self._predict(contexts)
        return self._explanation(mean, sd, mean + self._bonus * sd)

    def _explanation(self, mean: Floats, sd: Floats, score: Floats) -> Explanation:
        """Return an Explanation in the unit of the rewards, from standardised values."""
        standardizer, _ = self._fitted()
        plays = np.bincount(self.history.arms[: self._refits.fitted_rounds], minlength=self.n_arms)
        return Explanation(
            k=np.tile(plays, (len(mean), 1)),
            mean=np.where(plays > 0, standardizer.in_reward_units(mean), np.nan),
            radius=np.full(mean.shape, np.inf),
            uncertainty=np.where(plays > 0, standardizer.reward_sd * sd, np.inf),
            ucb=standardizer.in_reward_units(score),
        )

    def _predict(self, contexts: Floats) -> tuple[Floats, Floats]:
        """Return each arm's standardised estimate and its standard deviation: 2 × (n, n_arms)."""
        standardizer, predictors = self._fitted()
        features = standardizer.features(contexts)
        mean, sd = (
            np.full((len(contexts), self.n_arms), -np.inf),
            np.zeros((len(contexts), self.n_arms)),
        )
        for arm, predict in predictors.items():
            mean[:, arm], sd[:, arm] = predict(features)
        leaders = np.arange(len(contexts)), (mean + self._bonus * sd).argmax(axis=1)
        for arm in set(range(self.n_arms)) - predictors.keys():
            mean[:, arm], sd[:, arm] = mean[leaders], sd[leaders]
        return mean, sd

    def _fitted(self) -> tuple[Standardizer, dict[int, Predictor]]:
        """Return the standardizer and each played arm's predictor, fitting them if out of date."""
        if self._fit is None:
            past, n_rounds = self.history, self._refits.fitted_rounds
            contexts, arms = past.contexts[:n_rounds], past.arms[:n_rounds]
            standardizer = Standardizer.of(contexts, past.rewards[:n_rounds])
            features = standardizer.features(contexts)
            rewards = standardizer.rewards(past.rewards[:n_rounds])
            # The seeds are not drawn from `rng`, so that asking to explain changes no decision.
            states = np.random.SeedSequence([self.seed, n_rounds]).generate_state(self.n_arms)
            predictors = {
                arm: self._fit_arm(features[arms == arm], rewards[arms == arm], int(states[arm]))
                for arm in np.unique(arms).tolist()
            }
            self._fit = standardizer, predictors
        return self._fit


class SamplingPolicy(RegressionPolicy):
    """A Thompson sampler that draws each row's rewards from normals, and plays the largest.

    The normal has the arm's estimate as its mean, and `scale` times its standard deviation. In
    `explain`, `ucb` is the estimate, with the likeliest arm raised to the top.
    """

    def __init__(self, n_arms: int, seed: int | None, scale: float) -> None:
        super().__init__(n_arms, seed)
        self.scale = check_number("scale", scale)

    def probabilities(self, contexts: ArrayLike) -> Floats:
        checked = self._checked(contexts)
        if not len(checked) or not len(self.history):
            return np.full((len(checked), self.n_arms), 1 / self.n_arms)
        mean, sd = self._predict(checked)
        return normal_chances_of_best(mean, self._draw_sd(sd))

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history):
            return super()._select(contexts)
        mean, sd = self._predict(contexts)
        return self.rng.normal(mean, self._draw_sd(sd)).argmax(axis=1)

    def _explain(self, contexts: Floats) -> Explanation:
        mean, sd = self._predict(contexts)
        likeliest = normal_chances_of_best(mean, self._draw_sd(sd)).argmax(axis=1)
        score = mean.copy()
        score[np.arange(len(score)), likeliest] = mean.max(axis=1)
        return self._explanation(mean, sd, score)

    def _draw_sd(self, sd: Floats) -> Floats:
        return np.maximum(self.scale * sd, MIN_DRAW_SD)


def fit_ridge(features: Floats, rewards: Floats, ridge: float) -> Predictor:
    """Fit a ridge regression. Its standard deviation is sqrt(zᵀA⁻¹z), as if the noise were 1."""
    values, vectors = np.linalg.eigh(features.T @ features)
    root = vectors / np.sqrt(np.maximum(values, 0) + ridge)  # a square root of A⁻¹
    weights = rewards @ features @ root

    def predict(new: Floats) -> tuple[Floats, Floats]:
        whitened = new @ root
        return whitened @ weights, np.linalg.norm(whitened, axis=1)

    return predict


def fit_bayesian_line(features: Floats, rewards: Floats, ridge: float) -> Predictor:
    """Fit a ridge regression with an intercept, whose error bar has a learned noise level.

    The noise variance has an inverse-gamma prior at 1, the variance of standardised rewards.
    """
    design = with_intercept(features)
    line = fit_ridge(design, rewards, ridge)
    unexplained = max(float(rewards @ (rewards - line(design)[0])), 0.0)
    noise_sd = np.sqrt((NOISE_PRIOR_ROUNDS + unexplained) / (NOISE_PRIOR_ROUNDS + len(rewards)))

    def predict(new: Floats) -> tuple[Floats, Floats]:
        mean, width = line(with_intercept(new))
        return mean, noise_sd * width

    return predict


def fit_forest(forest: Any, features: Floats, rewards: Floats) -> Predictor:
    """Fit a scikit-learn forest. Its standard deviation is that of its trees' predictions."""
    trees = forest.fit(features, rewards).estimators_

    def predict(new: Floats) -> tuple[Floats, Floats]:
        rows = np.ascontiguousarray(new, np.float32)
        votes = np.array([tree.predict(rows, check_input=False) for tree in trees])
        return votes.mean(axis=0), votes.std(axis=0)

    return predict


def with_intercept(features: Floats) -> Floats:
    """Return the features with a last column of ones."""
    return np.column_stack([features, np.ones(len(features))])
