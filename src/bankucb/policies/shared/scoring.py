"""Policies that score every arm and play the best score."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bankucb._support.arrays import Floats, Ints
from bankucb.policies.base import Policy


@dataclass(frozen=True)
class Explanation:
    """What stands behind each decision. Every field is (n, n_arms).

    Where an arm has no usable data `k` is 0. Unless the policy can borrow an estimate, `mean` is
    then NaN and the rest are infinite.
    """

    k: Ints  # past rounds behind the estimate
    mean: Floats  # estimated reward
    radius: Floats  # how far away those rounds lie
    uncertainty: Floats  # the estimate's error bar, in the unit of the rewards
    ucb: Floats  # the score: the largest is played, or is the likeliest

    @classmethod
    def without_data(cls, n_rows: int, n_arms: int) -> "Explanation":
        shape = (n_rows, n_arms)
        radius, uncertainty, ucb = np.full((3, *shape), np.inf)
        return cls(np.zeros(shape, np.int64), np.full(shape, np.nan), radius, uncertainty, ucb)


class ScoringPolicy(Policy):
    """Plays the largest `ucb` of `_explain`, and breaks ties uniformly at random."""

    def explain(self, contexts: ArrayLike) -> Explanation:
        """Give the scores for each row. Draws no randomness and changes no later decision."""
        checked = self._checked(contexts)
        if not len(checked) or not len(self.history):
            return Explanation.without_data(len(checked), self.n_arms)
        return self._explain(checked)

    def probabilities(self, contexts: ArrayLike) -> Floats:
        """The chance that `select` picks each arm for each row: (n, d) -> (n, n_arms)."""
        scores = self._ranked(self.explain(contexts).ucb)
        best = scores == scores.max(axis=1, keepdims=True)
        return best / best.sum(axis=1, keepdims=True)

    def _select(self, contexts: Floats) -> Ints:
        if not len(self.history):
            return self._pick(np.zeros((len(contexts), self.n_arms)))
        return self._pick(self._explain(contexts).ucb)

    def _pick(self, scores: Floats) -> Ints:
        return random_argmax(self._ranked(scores), self.rng)

    def _ranked(self, scores: Floats) -> Floats:
        """A subclass may settle ties here; those that remain are broken at random."""
        return scores

    @abstractmethod
    def _explain(self, contexts: Floats) -> Explanation:
        """Score at least one row, after at least one observed round."""


def random_argmax(scores: Floats, rng: np.random.Generator) -> Ints:
    """Each row's largest column, ties uniform: (n, K) -> (n,).

    Takes one draw a row, tie or not, so that splitting a batch over calls changes nothing.
    """
    by_arm = np.ascontiguousarray(scores.T)  # reducing over a short last axis is slow
    ties_so_far = np.cumsum(by_arm == by_arm.max(axis=0), axis=0)
    pick = (rng.random(len(scores)) * ties_so_far[-1]).astype(np.int64)
    return (ties_so_far <= pick).sum(axis=0)
