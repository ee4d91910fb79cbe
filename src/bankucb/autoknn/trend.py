"""The global model: a linear function for each arm, on which estimates fall back far from data."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from bankucb.arrays import Floats, Ints

MOST_COEFFICIENTS = 320
T = dict(slope=0.1, level=0.1, nu=1.0, nu_each=1.0, passes=2)


@dataclass(frozen=True)
class Trend:
    coefficients: Floats  # (n_arms, terms); term 0 is the intercept
    covariance: Floats  # (n_arms, terms, terms)
    prior: Floats  # (2, terms): the variance of what arms share, and of each contrast between them

    def at(self, terms: Floats, arms: Ints) -> Floats:
        return np.einsum("ij,ij->i", terms, self.coefficients[arms])


def first_prior(n_terms: int) -> Floats:
    prior = np.full((2, n_terms), T["slope"] / max(n_terms - 1, 1))
    prior[:, 0] = 10.0, T["level"]
    return prior


def fit_trend(gram: Floats, moment: Floats, prior: Floats) -> tuple[Trend, Floats]:
    """Bayesian regression from ZᵀZ and Zᵀy, arm by arm along each axis, with the prior re-estimated.

    Also returns the covariance of all coefficients together.
    """
    n_terms = prior.shape[1]
    n_arms = len(moment) // n_terms
    shared = np.full((n_arms, n_arms), 1 / n_arms)
    projections = np.stack([shared, np.eye(n_arms) - shared])
    term = np.arange(n_terms)
    for _ in range(T["passes"]):
        precision = gram.reshape(n_arms, n_terms, n_arms, n_terms).copy()
        precision[:, term, :, term] += np.einsum("kt,kab->tab", 1 / prior, projections)
        covariance = np.linalg.inv(precision.reshape(gram.shape))
        coefficients = (covariance @ moment).reshape(n_arms, n_terms)
        blocks = covariance.reshape(precision.shape)
        energy = np.einsum("at,kab,bt->kt", coefficients, projections, coefficients)
        doubt = np.einsum("kab,tab->kt", projections, blocks[:, term, :, term])
        prior = _updated_prior(energy, np.array([[1], [n_arms - 1]]) - doubt / prior)
    arm = np.arange(n_arms)
    return Trend(coefficients, blocks[arm, :, arm, :], prior), covariance


def _updated_prior(energy: Floats, determined: Floats) -> Floats:
    """MacKay's rule, squared size over the number of coefficients that the data determine.

    One imagined coefficient draws each feature to the average feature, and that to the first prior.
    """
    first = first_prior(energy.shape[1])
    centre = first.copy()
    pooled_energy = energy[:, 1:].sum(axis=1, keepdims=True) + T["nu"] * first[:, 1:]
    centre[:, 1:] = pooled_energy / (determined[:, 1:].sum(axis=1, keepdims=True) + T["nu"])
    return (energy + T["nu_each"] * centre) / (np.maximum(determined, 0) + T["nu_each"])


@njit(cache=True, nogil=True)
def weighted_by_arm(
    values: Floats, arms: Ints, members: Ints, weights: Floats, n_arms: int
) -> Floats:
    """Σ weight · values over each row's members, kept apart by arm: (rows, n_arms, columns)."""
    sums = np.zeros((len(members), n_arms, values.shape[1]))
    for row in range(len(members)):
        for slot in range(members.shape[1]):
            cell = members[row, slot]
            if cell >= 0:
                arm, weight = arms[cell], weights[row, slot]
                for column in range(values.shape[1]):
                    sums[row, arm, column] += weight * values[cell, column]
    return sums


@njit(cache=True, nogil=True)
def trend_variance(
    covariance: Floats, terms: Floats, cell_terms: Floats, members: Ints, weights: Floats
) -> Floats:
    """The doubt about the trend that an arm's own neighbours do not cancel: (rows, n_arms)."""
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


@njit(cache=True, nogil=True)
def product(rows: Floats, matrix: Floats) -> Floats:
    """rows @ matrix. BLAS would round a row differently according to how many come with it."""
    result = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        for inner in range(len(matrix)):
            value = rows[row, inner]
            for column in range(matrix.shape[1]):
                result[row, column] += value * matrix[inner, column]
    return result
