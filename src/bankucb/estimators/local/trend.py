"""The global model: a linear function for each arm, on which estimates fall back far from data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating

# Prior variances, as shares of the rewards' variance.
COMMON_LEVEL = 10.0
LEVELS = 0.1  # between arms
SLOPES = 0.1  # over all features
PASSES = 2


@dataclass(frozen=True)
class Trend:
    """A fitted linear function for each arm, with its posterior covariance and its prior."""

    coefficients: Floats  # (n_arms, terms); term 0 is the intercept
    covariance: Floats  # (n_arms, terms, terms)
    prior: Floats  # (2, terms): the variance of what arms share, and of each contrast between them

    def at(self, terms: Floats, arms: Ints) -> Floats:
        """Return the trend's value in each row, for that row's arm."""
        return np.einsum("ij,ij->i", terms, self.coefficients[arms])


def first_prior(n_terms: int) -> Floats:
    """Return the starting prior variances of the arms' regression coefficients: (2, n_terms).

    Row 0 is for what all arms share, and row 1 for the contrasts between arms.
    """
    prior = np.full((2, n_terms), SLOPES / max(n_terms - 1, 1))
    prior[:, 0] = COMMON_LEVEL, LEVELS
    return prior


def fit_trend(gram: Floats, moment: Floats, prior: Floats) -> tuple[Trend, Floats]:
    """Fit a Bayesian linear regression for each arm, and return it and the joint covariance.

    `gram` and `moment` are ZᵀZ and Zᵀy over the noise's variance, with the coefficients ordered by
    arm and then by regressor. Their prior is re-estimated on the way.
    """
    n_terms = prior.shape[1]
    n_arms = len(moment) // n_terms
    shared = np.full((n_arms, n_arms), 1 / n_arms)
    projections = np.stack([shared, np.eye(n_arms) - shared])
    term = np.arange(n_terms)
    for _ in range(PASSES):
        precision = gram.reshape(n_arms, n_terms, n_arms, n_terms).copy()
        precision[:, term, :, term] += np.einsum("kt,kab->tab", 1 / prior, projections)
        covariance: Any = np.linalg.inv(precision.reshape(gram.shape))
        coefficients = (covariance @ moment).reshape(n_arms, n_terms)
        blocks = covariance.reshape(precision.shape)
        squares = np.einsum("at,kab,bt->kt", coefficients, projections, coefficients)
        variances = np.einsum("kab,tab->kt", projections, blocks[:, term, :, term])
        prior = _updated_prior(squares, np.array([[1], [n_arms - 1]]) - variances / prior)
    arm = np.arange(n_arms)
    return Trend(coefficients, blocks[arm, :, arm, :], prior), covariance


def _updated_prior(squares: Floats, determined: Floats) -> Floats:
    """Return new prior variances: squared size over the number of well-determined coefficients.

    This is the evidence update of MacKay, "Bayesian interpolation", 1992.
    One imagined coefficient draws each feature to the average feature, and that to the first prior.
    """
    first = first_prior(squares.shape[1])
    centre = first.copy()
    pooled_squares = squares[:, 1:].sum(axis=1, keepdims=True) + first[:, 1:]
    centre[:, 1:] = pooled_squares / (determined[:, 1:].sum(axis=1, keepdims=True) + 1)
    return (squares + centre) / (np.maximum(determined, 0) + 1)


@allocating
def trend_variance(
    covariance: Floats, terms: Floats, cell_terms: Floats, members: Ints, weights: Floats
) -> Floats:
    """Return the variance that the uncertain linear trend adds to each estimate: (rows, n_arms).

    The part of the trend's error that kriging on the arm's own neighbours corrects is left out.
    """
    n_rows, n_arms, size = members.shape
    variance, left = np.zeros((n_rows, n_arms)), np.empty(terms.shape[1])
    for row in range(n_rows):
        for arm in range(n_arms):
            for i in range(len(left)):
                left[i] = terms[row, i]
            for slot in range(size):
                cell = members[row, arm, slot]
                if cell >= 0:
                    for i in range(len(left)):
                        left[i] -= weights[row, arm, slot] * cell_terms[cell, i]
            total = 0.0
            for i in range(len(left)):
                for j in range(len(left)):
                    total += left[i] * covariance[arm, i, j] * left[j]
            variance[row, arm] = max(total, 0.0)
    return variance
