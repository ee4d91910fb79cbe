"""Gradient-boosted trees (Friedman 2001), one model a fold, stopped when held-out loss stops falling."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.trees.bins import Codes
from bankucb.estimators.trees.descent import summed
from bankucb.estimators.trees.growth import Shape, Targets, Tree, grow

PATIENCE = 6  # steps without a better held-out loss


class Loss(Protocol):
    def means(self, scores: Floats) -> Floats: ...

    def targets(self, means: Floats, arms: Ints, rewards: Floats) -> Targets: ...


class SquaredLoss:
    """For any rewards. A round speaks of the arm that it played."""

    def means(self, scores: Floats) -> Floats:
        return scores

    def targets(self, means: Floats, arms: Ints, rewards: Floats) -> Targets:
        errors = rewards - means[np.arange(len(arms)), arms]
        return Targets(arms, errors[:, None].copy(), np.ones((len(arms), 1)))


class OneWinnerLoss:
    """The log loss of a softmax, for 0/1 rewards of which exactly one arm pays in each round.

    A round then speaks of all arms: a 1 rules out the others, and a 0 makes them likelier.
    """

    def means(self, scores: Floats) -> Floats:
        odds = np.exp(np.clip(scores, -15, 15))
        return odds / np.einsum("ij->i", odds)[:, None]

    def targets(self, means: Floats, arms: Ints, rewards: Floats) -> Targets:
        errors = winner_chances(means, arms, rewards) - means
        sizes = np.abs(errors)
        return Targets(np.zeros(len(arms), np.int64), errors, sizes * (1 - sizes))


def winner_chances(means: Floats, arms: Ints, rewards: Floats) -> Floats:
    """The chance that each arm was the one to pay, now that the played arm's reward is known."""
    chances = means * (1 - rewards[:, None])
    chances[np.arange(len(arms)), arms] = rewards
    return chances / np.einsum("ij->i", chances)[:, None]


@dataclass(frozen=True)
class Boosted:
    loss: Loss
    members: list[list[Tree]]  # the trees of each fold's model
    held_out: Floats  # (rounds, n_arms): each round's estimates by the model that did not see it

    def predict(self, codes: Codes) -> Floats:
        return sum(self.loss.means(summed(trees, codes)) for trees in self.members) / len(
            self.members
        )


def fit_boosted(
    codes: Codes,
    arms: Ints,
    rewards: Floats,
    folds: Ints,
    n_arms: int,
    loss: Loss,
    shape: Shape,
    rate: float,
    most_steps: int,
) -> Boosted:
    n_folds, rounds = int(folds.max()) + 1, np.arange(len(arms))
    seen = [np.flatnonzero(folds != fold) for fold in range(n_folds)]
    scores = np.zeros((n_folds, len(arms), n_arms))
    means = loss.means(scores.reshape(-1, n_arms)).reshape(scores.shape)
    members: list[list[Tree]] = [[] for _ in range(n_folds)]
    best_error, best_steps, best_held_out = np.inf, 0, means[0]
    for step in range(most_steps):
        # The first tree is a single leaf, taken in full: the arms' own levels.
        step_shape, size = (shape, rate) if step else (shape._replace(depth=0), 1.0)
        for fold, trees in enumerate(members):
            targets = loss.targets(means[fold], arms, rewards)
            tree = grow(codes, seen[fold], targets, n_arms, step_shape, step * n_folds + fold)
            tree.values[:] *= size
            trees.append(tree)
            scores[fold] += summed([tree], codes)
            means[fold] = loss.means(scores[fold])
        error = np.sum((rewards - means[folds, rounds, arms]) ** 2)
        if error < best_error * (1 - 1e-4):
            best_error, best_steps, best_held_out = error, step + 1, means[folds, rounds]
        elif step + 1 - best_steps >= PATIENCE:
            break
    return Boosted(loss, [trees[:best_steps] for trees in members], best_held_out)
