"""Thompson sampling with no features: what a policy must beat for personalising to be worth it."""

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.policies.shared.exploration import draw_arms
from bankucb.policies.shared.posteriors import Posteriors, beta_posteriors, student_posteriors
from bankucb.policies.shared.scoring import Explanation, ScoringPolicy


class Thompson(ScoringPolicy):
    """A policy that ignores features, and plays each arm with the posterior chance that it is best.

    While all rewards are 0 or 1, each arm has a Beta posterior from a uniform prior. Otherwise it
    has a Student's t with a variance of its own, from a prior that is worth one round like those
    seen so far, so the unit of the rewards does not matter. The chances are integrated numerically,
    and arms are drawn from them, so `probabilities` is the exact distribution of `select`.

    In `explain`, `uncertainty` is one standard error, and `ucb` is `mean` with the likeliest arm
    raised to the top.

    Example:
        After 3 successes in 4 tries against 1 in 4:

        >>> policy = Thompson(n_arms=2, seed=0)
        >>> policy.update([[0]] * 8, [0, 0, 0, 0, 1, 1, 1, 1], [1, 1, 1, 0, 1, 0, 0, 0])
        >>> policy.probabilities([[0]]).round(2)
        array([[0.9, 0.1]])
    """

    def __init__(self, n_arms: int, seed: int | None = None) -> None:
        super().__init__(n_arms, seed)
        self._plays = np.zeros(self.n_arms, np.int64)
        self._means, self._squares = np.zeros((2, self.n_arms))  # squares about the arm's mean
        self._is_binary = True
        self._cached_posteriors: Posteriors | None = None

    def probabilities(self, contexts: ArrayLike) -> Floats:
        return self._chances(len(self._checked(contexts)))

    def _select(self, contexts: Floats) -> Ints:
        return draw_arms(self._chances(len(contexts)), self.rng)

    def _update(self, contexts: Floats, arms: Ints, rewards: Floats) -> None:
        """Merge in the batch's moments by Chan's rule, which stays accurate at a large mean."""
        plays = np.bincount(arms, minlength=self.n_arms)
        means = np.bincount(arms, rewards, self.n_arms) / np.maximum(plays, 1)
        share, shift = plays / np.maximum(self._plays + plays, 1), means - self._means
        self._squares += np.bincount(arms, (rewards - means[arms]) ** 2, self.n_arms)
        self._squares += self._plays * share * shift**2
        self._means += share * shift
        self._plays += plays
        self._is_binary &= bool(((rewards == 0) | (rewards == 1)).all())
        self._cached_posteriors = None

    def _explain(self, contexts: Floats) -> Explanation:
        posteriors = self._posteriors()
        score = posteriors.mean.copy()
        score[posteriors.chance_of_best.argmax()] = score.max()
        fields = self._plays, posteriors.mean, np.full(self.n_arms, np.inf), posteriors.error, score
        return Explanation(*(np.tile(field, (len(contexts), 1)) for field in fields))

    def _chances(self, n_rows: int) -> Floats:
        if not len(self.history):
            return np.full((n_rows, self.n_arms), 1 / self.n_arms)
        return np.tile(self._posteriors().chance_of_best, (n_rows, 1))

    def _posteriors(self) -> Posteriors:
        if self._cached_posteriors is None:
            if self._is_binary:
                self._cached_posteriors = beta_posteriors(
                    self._plays, np.rint(self._plays * self._means)
                )
            else:
                self._cached_posteriors = student_posteriors(
                    self._plays, self._means, self._squares
                )
        return self._cached_posteriors
