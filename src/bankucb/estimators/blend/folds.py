"""Cross-fitting: estimating each round from the folds that do not hold it."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.model import build_model
from bankucb.estimators.local.tuning import Tuning

N_FOLDS = 4


def draw_folds(arms: Ints) -> Ints:
    """Each arm's rounds are dealt evenly over the folds."""
    order = np.lexsort((np.random.default_rng(0).random(len(arms)), arms))
    return np.argsort(order) % N_FOLDS


def local_held_out(tuning: Tuning, contexts: Floats, arms: Ints, rewards: Floats) -> Floats:
    """The local model's estimates, in the unit of the rewards: (rounds, n_arms)."""
    folds, estimates = draw_folds(arms), np.empty((len(arms), tuning.settings.n_arms))
    for fold in range(N_FOLDS):
        seen = folds != fold
        model = build_model(tuning, contexts[seen], arms[seen], rewards[seen])
        estimates[~seen] = model.estimate(contexts[~seen])[1]
    return estimates
