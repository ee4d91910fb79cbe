"""Effect modifiers: the few features, if any, along which the gaps between arms change.

Each of a few effects is a straight line in one unknown feature, with a slope for each arm, or is
absent. Effects are fitted in turn to what the others leave (a sum of single effects: Wang, Sarkar,
Carbonetto and Stephens 2020). Without evidence every slope stays near 0, however many features
there are, and however well they predict the reward itself.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.sums import product
from bankucb.estimators.trees.bins import N_BINS, Codes

N_EFFECTS = 3
SWEEPS = 2
CHUNK = 100_000  # rounds at a time
PRIOR_ODDS = 1.0  # the prior odds that an effect is there at all
SLOPE_SIZES = np.array([0.02, 0.05, 0.12, 0.3])[:, None, None]  # a priori, in the noise's unit


@dataclass(frozen=True)
class Modifiers:
    """Each arm's fitted slopes of reward on the features' ranks, which say whom the arm suits."""

    ranks: Floats  # (features, bins): the standardised rank of each code
    slopes: Floats  # (features, n_arms)
    offsets: Floats  # (n_arms,): what the slopes add to each arm's mean over its own recipients

    def predict(self, codes: Codes) -> Floats:
        """Return what the slopes add to each arm's mean in each row: (rows, n_arms)."""
        return product(_ranked(self.ranks, codes).T.copy(), self.slopes) - self.offsets


def fit_modifiers(codes: Codes, arms: Ints, errors: Floats, n_arms: int) -> Modifiers:
    """Return each arm's slopes along the few features that change the gaps between arms.

    They are a sum of a few effects, each in one feature. `errors` are the rewards less all that
    does not depend on both the arm and the person.
    """
    ranks = _ranks(codes)
    noise = max(float(errors.var()), 1e-12)
    d = len(codes)
    gram, moment = np.zeros((n_arms, d, d)), np.zeros((n_arms, d))
    centres = np.zeros((d, n_arms))
    for arm in np.unique(arms):
        plays = np.flatnonzero(arms == arm)
        for rows in np.array_split(plays, -(-len(plays) // CHUNK)):
            terms = _ranked(ranks, codes[:, rows])
            centres[:, arm] += terms.sum(axis=1) / len(plays)
            terms -= terms.mean(axis=1, keepdims=True)
            gram[arm] += terms @ terms.T
            moment[arm] += terms @ errors[rows] / np.sqrt(noise)
    information = np.einsum("aii->ia", gram)
    effects = np.zeros((N_EFFECTS, d, n_arms))
    for turn in range(N_EFFECTS * SWEEPS):
        effects[turn % N_EFFECTS] = 0
        score = moment.T - np.einsum("aij,ja->ia", gram, effects.sum(axis=0))
        effects[turn % N_EFFECTS] = _single_effect(information, score)
    slopes = np.sqrt(noise) * effects.sum(axis=0)
    return Modifiers(ranks, slopes, (slopes * centres).sum(axis=0))


def _single_effect(information: Floats, score: Floats) -> Floats:
    """Return the arms' posterior mean slopes, (features, n_arms), if at most one feature matters.

    A slope that all arms share is taken out, since it does not change which arm is best.
    """
    total = information.sum(axis=1, keepdims=True) + 1e-9
    score = score - information * score.sum(axis=1, keepdims=True) / total
    kept = 1 / (1 + SLOPE_SIZES**2 * information)
    shared_precision = (kept * information).sum(axis=2, keepdims=True) + 1e-9
    shared = (kept * score).sum(axis=2, keepdims=True) / shared_precision
    slopes = SLOPE_SIZES**2 * kept * (score - information * shared)
    evidence = (slopes * score + np.log(kept)).sum(axis=2) - np.log(shared_precision / total)[
        :, :, 0
    ]
    log_odds = evidence / 2 + np.log(PRIOR_ODDS / evidence.size)
    highest = max(log_odds.max(), 0)
    odds = np.exp(log_odds - highest)
    return np.einsum("sf,sfa->fa", odds / (odds.sum() + np.exp(-highest)), slopes)


def _ranks(codes: Codes) -> Floats:
    """Return the centred and scaled rank of each bin of each feature: (features, bins)."""
    shares = np.array([np.bincount(row, minlength=N_BINS) for row in codes]) / codes.shape[1]
    ranks = np.cumsum(shares, axis=1) - shares / 2 - 0.5
    # A rare indicator is not blown up to the size of a common one.
    return ranks / np.sqrt((shares * ranks**2).sum(axis=1, keepdims=True) + 0.005)


def _ranked(ranks: Floats, codes: Codes) -> Floats:
    """Return each binned feature value's standardised rank, from the table `ranks`."""
    return np.take_along_axis(ranks, codes, axis=1)
