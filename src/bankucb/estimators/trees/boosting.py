"""Gradient-boosted trees (Friedman 2001), one model per fold, grown while held-out error falls."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.tree import Shape, Targets, Tree, grow, sum_leaf_values

DEPTH = 4
FEATURE_SHARE = 0.3  # the share of the features that are looked at for a split
PATIENCE = 6  # steps without a smaller held-out error


class Loss(Protocol):
    """The objective of boosting, with the learning rate and the trees that suit it."""

    learning_rate: float
    max_steps: int

    def shape(self, tries: int, turn: int) -> Shape:
        """Return the depth, leaf size and penalties for a tree that tries `tries` features a split.

        They may vary with `turn`, which rises by one for each step of boosting.
        """

    def means(self, scores: Floats) -> Floats:
        """Return each arm's predicted mean reward, given the sum of the trees' outputs."""

    def targets(self, means: Floats, arms: Ints, rewards: Floats) -> Targets:
        """Return the loss's gradient and curvature in each round, for fitting the next tree."""


class SquaredLoss:
    """The squared error, for standardised rewards of any kind. A round informs only its own arm."""

    learning_rate, max_steps = 0.3, 40

    def shape(self, tries: int, turn: int) -> Shape:
        return Shape(DEPTH, 3, tries, own_penalty=10.0, shared_penalty=10.0)

    def means(self, scores: Floats) -> Floats:
        return scores

    def targets(self, means: Floats, arms: Ints, rewards: Floats) -> Targets:
        errors = rewards - means[np.arange(len(arms)), arms]
        return Targets(arms, errors.reshape(-1, 1), np.ones((len(arms), 1)))


class OneWinnerLoss:
    """The log loss of a softmax, for 0/1 rewards of which exactly one arm pays in each round.

    A round then informs all arms: a 1 rules out the others, and a 0 makes them likelier.
    """

    learning_rate, max_steps = 0.25, 60

    def shape(self, tries: int, turn: int) -> Shape:
        """Return a tree's shape, with the best cuts and random cuts in turn.

        The best cuts find sharp rules, and random ones smooth the boundaries between.
        """
        return Shape(DEPTH, 2, tries, 0.5, shared_penalty=np.inf, random_cuts=turn % 2 == 1)

    def means(self, scores: Floats) -> Floats:
        return _normalised(np.exp(np.clip(scores, -15, 15)))

    def targets(self, means: Floats, arms: Ints, rewards: Floats) -> Targets:
        winners = means * (1 - rewards[:, None])
        winners[np.arange(len(arms)), arms] = rewards
        errors = _normalised(winners) - means
        sizes = np.abs(errors)
        return Targets(np.zeros_like(arms), errors, sizes * (1 - sizes))


@dataclass(frozen=True)
class Boosted:
    """The boosted models of all folds, which predict by their average."""

    loss: Loss
    models: list[list[Tree]]  # by fold
    held_out: Floats  # (rounds, n_arms): each round's estimates by the model that did not see it

    def predict(self, codes: Codes) -> Floats:
        total = self.loss.means(sum_leaf_values(self.models[0], codes))
        for trees in self.models[1:]:
            total += self.loss.means(sum_leaf_values(trees, codes))
        return total / len(self.models)


def fit_boosted(
    codes: Codes, arms: Ints, rewards: Floats, folds: Ints, n_arms: int, loss: Loss
) -> Boosted:
    """Fit a boosted model without each fold, and keep the number of steps with the least error."""
    n_folds = int(folds.max()) + 1
    tries = max(int(FEATURE_SHARE * len(codes)), 2)
    seen = [np.flatnonzero(folds != fold) for fold in range(n_folds)]
    unseen = [np.flatnonzero(folds == fold) for fold in range(n_folds)]
    scores = np.zeros((n_folds, len(arms), n_arms))
    means = [loss.means(of_fold) for of_fold in scores]
    models: list[list[Tree]] = [[] for _ in range(n_folds)]
    best_error, best_steps, played = np.inf, 0, np.empty(len(arms))
    for step in range(loss.max_steps):
        for fold, trees in enumerate(models):
            # The first tree is a single leaf, taken in full: the arms' own levels.
            shape = loss.shape(tries, step + fold)._replace(depth=DEPTH if step else 0)
            targets = loss.targets(means[fold], arms, rewards)
            trees.append(grow(codes, seen[fold], targets, n_arms, shape, step * n_folds + fold))
            trees[-1].values[:] *= loss.learning_rate if step else 1
            sum_leaf_values(trees[-1:], codes, onto=scores[fold])
            means[fold] = loss.means(scores[fold])
            played[unseen[fold]] = means[fold][unseen[fold], arms[unseen[fold]]]
        error = np.sum((rewards - played) ** 2)
        if error < best_error * (1 - 1e-4):
            best_error, best_steps = error, step + 1
        elif step + 1 - best_steps >= PATIENCE:
            break
    models, held_out = [trees[:best_steps] for trees in models], np.empty(scores.shape[1:])
    for trees, rows in zip(models, unseen, strict=True):
        held_out[rows] = loss.means(sum_leaf_values(trees, codes.take(rows, axis=1)))
    return Boosted(loss, models, held_out)


def _normalised(odds: Floats) -> Floats:
    return odds / np.einsum("ij->i", odds)[:, None]  # several times as fast as a sum over few arms
