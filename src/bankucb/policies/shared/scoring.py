"""Policies that score every arm and play the best score."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.errors import InputError
from bankucb.policies.base import Policy


@dataclass(frozen=True)
class Explanation:
    """The estimates and scores behind a policy's decisions. Every field is (n, n_arms).

    Where an arm has no usable data `k` is 0. Unless the policy can borrow an estimate, `mean` is
    then NaN and the rest are infinite.

    Attributes:
        k: The number of past rounds behind the estimate.
        mean: The estimated reward.
        radius: How far away those rounds lie.
        uncertainty: The estimate's error bar, in the unit of the rewards.
        ucb: The score. The largest is played, or is the likeliest.

    Example:
        >>> from bankucb import BaNkUCB
        >>> policy = BaNkUCB(n_arms=2, index="exact")
        >>> policy.update([[0.0], [0.1], [0.2]], arms=[0, 0, 1], rewards=[1.0, 0.0, 1.0])
        >>> why = policy.explain([[0.1]])
        >>> why.k, why.mean
        (array([[2, 1]]), array([[0.5, 1. ]]))
    """

    k: Ints
    mean: Floats
    radius: Floats
    uncertainty: Floats
    ucb: Floats

    @classmethod
    def without_data(cls, n_rows: int, n_arms: int) -> "Explanation":
        """Return an explanation in which no arm has data. Fill in the columns of those that do."""
        shape = (n_rows, n_arms)
        radius, uncertainty, ucb = np.full((3, *shape), np.inf)
        return cls(np.zeros(shape, np.int64), np.full(shape, np.nan), radius, uncertainty, ucb)


@dataclass(frozen=True)
class PolicyTags:
    """What a campaign must know of a policy. A class declares it in `policy_tags`.

    Attributes:
        raw_features: It scales the features itself. Otherwise they are scaled robustly.
        pools_waves: It wants the whole history in one `update`, and not one a wave.
        allows_for_seasons: It compares arms within waves, so a season needs no warning.
        ranks_by_ucb: Scarce places go by its `ucb`, and not by its `mean`.

    Example:
        >>> from dataclasses import replace
        >>> from bankucb import AutoKNN
        >>> class WaveByWave(AutoKNN):
        ...     policy_tags = replace(AutoKNN.policy_tags, pools_waves=False)
        >>> WaveByWave.policy_tags.raw_features
        True
    """

    raw_features: bool = False
    pools_waves: bool = False
    allows_for_seasons: bool = False
    ranks_by_ucb: bool = False


class ScoringPolicy(Policy):
    """A policy that plays the largest `ucb` of `_explain`, and breaks ties uniformly at random.

    Subclass this to use your own policy in a campaign, which logs its estimates and its
    probabilities. Write `_explain`. A policy that explores by chance also overrides
    `probabilities`, and a `_select` that draws from them.

    Example:
        Each arm's mean so far plus one standard error, whoever comes:

        >>> import numpy as np
        >>> from bankucb import Explanation
        >>> class Optimist(ScoringPolicy):
        ...     def _explain(self, contexts):
        ...         why = Explanation.without_data(len(contexts), self.n_arms)
        ...         for arm in np.unique(self.history.arms):
        ...             seen = self.history.rewards[self.history.arms == arm]
        ...             why.k[:, arm], why.mean[:, arm] = len(seen), seen.mean()
        ...             why.uncertainty[:, arm] = 0.5 / np.sqrt(len(seen))
        ...             why.ucb[:, arm] = why.mean[:, arm] + why.uncertainty[:, arm]
        ...         return why
        >>> policy = Optimist(n_arms=2)
        >>> policy.update([[0.1], [0.2]], arms=[0, 1], rewards=[0.0, 1.0])
        >>> policy.probabilities([[0.3]])
        array([[0., 1.]])
    """

    policy_tags = PolicyTags()

    def explain(self, contexts: ArrayLike) -> Explanation:
        """Return each arm's estimate and score for each row.

        It draws no random numbers and changes no later decision.

        Args:
            contexts: The features, as an array or a data frame of shape (n, d).

        Returns:
            An `Explanation`, whose fields have shape (n, n_arms).
        """
        checked = self._checked(contexts)
        if not len(checked) or not len(self.history):
            return Explanation.without_data(len(checked), self.n_arms)
        return self._explain(checked)

    def probabilities(self, contexts: ArrayLike) -> Floats:
        """Return the probability that `select` picks each arm for each row.

        Args:
            contexts: The features, as an array or a data frame of shape (n, d).

        Returns:
            An array of shape (n, n_arms), whose rows sum to 1.
        """
        scores = self._ranked(self._checked_scores(self.explain(contexts).ucb))
        best = scores == scores.max(axis=1, keepdims=True)
        return best / best.sum(axis=1, keepdims=True)

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history):
            return self._pick(np.zeros((len(contexts), self.n_arms)))
        return self._pick(self._explain(contexts).ucb)

    def _pick(self, scores: Floats) -> Ints:
        """Return the arm with the largest score in each row."""
        return random_argmax(self._ranked(self._checked_scores(scores)), self.rng)

    def _checked_scores(self, scores: Floats) -> Floats:
        """Return the scores, or raise InputError if their shape is wrong or any is NaN.

        A NaN has no rank, and would give an arm that does not exist.
        """
        if np.shape(scores)[1:] != (self.n_arms,) or np.isnan(scores).any():
            raise InputError(
                f"{type(self).__name__} must give a ucb of shape (rows, {self.n_arms}) with no "
                "NaN. Give an arm without data the score inf, as Explanation.without_data does."
            )
        return scores

    def _ranked(self, scores: Floats) -> Floats:
        """Return the scores unchanged. A subclass may settle ties here, in place of chance."""
        return scores

    @abstractmethod
    def _explain(self, contexts: Floats) -> Explanation:
        """Return each arm's estimate and score for each row.

        It is called only with at least one row, and after at least one observed round.
        """


def random_argmax(scores: Floats, rng: np.random.Generator) -> Ints:
    """Return each row's largest column, breaking ties uniformly at random: (n, K) -> (n,).

    Each row takes one draw, tie or not, so that splitting a batch over calls changes nothing.
    """
    by_arm = np.ascontiguousarray(scores.T)  # reducing over a short last axis is slow
    ties_so_far = np.cumsum(by_arm == by_arm.max(axis=0), axis=0)
    pick = (rng.random(len(scores)) * ties_so_far[-1]).astype(np.int64)
    return (ties_so_far <= pick).sum(axis=0)
