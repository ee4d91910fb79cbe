"""Two small compiled sums that several parts share."""

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb._support.compiled import allocating


@allocating
def weighted_by_arm(
    values: Floats, arms: Ints, members: Ints, weights: Floats, n_arms: int
) -> Floats:
    """Return weighted sums of `values`, kept apart by arm: (rows, n_arms, columns).

    Each row of `members` lists the rows of `values` to add up, and negative entries are skipped.
    """
    sums = np.zeros((len(members), n_arms, values.shape[1]))
    for row in range(len(members)):
        for slot in range(members.shape[1]):
            cell = members[row, slot]
            if cell >= 0:
                arm, weight = arms[cell], weights[row, slot]
                for column in range(values.shape[1]):
                    sums[row, arm, column] += weight * values[cell, column]
    return sums


@allocating
def product(rows: Floats, matrix: Floats) -> Floats:
    """Return rows @ matrix, with each row rounded the same way whatever rows come with it.

    BLAS would round a row differently according to their number.
    """
    result = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        for inner in range(len(matrix)):
            value = rows[row, inner]
            for column in range(matrix.shape[1]):
                result[row, column] += value * matrix[inner, column]
    return result
