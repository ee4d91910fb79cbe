"""What each of hundreds of categories does to the reward, and to the gaps between the arms.

The model is reward = the mean of its wave and arm + the category's level + its effect under that
arm + noise. Both effects are shrunk towards 0 by as much as their spread warrants (empirical
Bayes), so a rare or a new category falls back on the whole. Memory grows with the rows and with
the categories, and not with their product.
"""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints

FOLDS = 10
MIN_Z = 2.0  # if a variance's z-score is below this, the categories are taken to be alike
_SEED = 0x5EED_F01D  # not 0, since simulated data may have drawn its categories with that seed


@dataclass(frozen=True, eq=False)
class CategoryEffects:
    """The estimated effects of the categories on the reward.

    Each array has a column for the level, and then one for each arm, in units of `scale`.
    """

    table: Floats  # a row for each category
    held_out: Floats  # a row for each round, made without its own reward
    scale: float
    has_levels: bool
    has_gaps: bool


def category_effects(
    codes: Ints,
    n_codes: int,
    arms: Ints,
    n_arms: int,
    rewards: Floats,
    waves: Ints,
    units: Ints | None = None,
) -> CategoryEffects:
    """Return each category's shrunken effect on the level of the reward, and under each arm.

    Rounds with equal `units` share their noise, and so are held out together.

    Arm 1 suits the even categories, and the last category is new:

    >>> codes, arms = np.arange(4000) % 100, np.arange(4000) // 100 % 2
    >>> found = category_effects(codes, 101, arms, 2, 1.0 * (arms != codes % 2), 0 * arms)
    >>> found.table[[0, 1, 100], 1:].round()
    array([[-1.,  1.],
           [ 1., -1.],
           [ 0.,  0.]])
    """
    table, held_out = np.zeros((n_codes, 1 + n_arms)), np.zeros((len(codes), 1 + n_arms))
    cells, groups = codes * n_arms + arms, waves * n_arms + arms
    centred = _residuals(rewards, groups)
    scale = float(centred.std()) if len(rewards) else 0.0
    if not scale:
        return CategoryEffects(table, held_out, 0.0, False, False)
    level_var, gap_var = _variances(cells, centred / scale, table[:, 1:].shape)

    def fitted(rows: np.ndarray) -> Floats:
        residuals = _residuals(rewards[rows], groups[rows]) / scale
        counts, sums = (_by_cell(cells[rows], x, (n_codes, n_arms)) for x in (None, residuals))
        kept = 1 / (1 + gap_var * counts)
        levels = (
            level_var * (kept * sums).sum(axis=1) / (1 + level_var * (kept * counts).sum(axis=1))
        )
        gaps = gap_var * kept * (sums - counts * levels[:, None])
        shared = gaps.mean(axis=1)
        return np.column_stack([levels + shared, gaps - shared[:, None]])

    if level_var or gap_var:
        units = np.arange(len(codes)) if units is None else units
        folds = np.random.default_rng(_SEED).integers(FOLDS, size=units.max() + 1)[units]
        table = fitted(np.ones(len(codes), bool))
        for fold in np.unique(folds):
            held_out[folds == fold] = fitted(folds != fold)[codes[folds == fold]]
    return CategoryEffects(table, held_out, scale, level_var > 0, gap_var > 0)


def _variances(cells: Ints, residuals: Floats, shape: tuple[int, ...]) -> tuple[float, float]:
    """Return the variance among categories of their effect on all arms, and of that on one arm.

    Either is 0 where chance explains it. Two rounds of one category share the first effect, and
    under one arm the second too, so the products of pairs of residuals estimate both. Those
    products' squares give the standard errors, which holds for rare rewards.
    """
    counts, sums, squares, fourths = (
        _by_cell(cells, power, shape) for power in (None, residuals, residuals**2, residuals**4)
    )
    weights = 1 / np.maximum(counts.sum(axis=1), 1)  # or the largest category would dominate

    def over_pairs(total: Floats, own: Floats, weights: Floats) -> Floats:
        """Return the summed products of two rounds of one category: of one arm, and of two arms.

        `total` and `own` are the sums of a value and of its square, by category and arm.
        """
        within = (total**2 - own).sum(axis=1)
        return np.array([within, total.sum(axis=1) ** 2 - (total**2).sum(axis=1)]) @ weights

    pairs = np.maximum(over_pairs(counts, counts, weights), 1e-12)
    within, across = over_pairs(sums, squares, weights) / pairs
    errors = np.maximum(2 * over_pairs(squares, fourths, weights**2), 0) / pairs**2
    level = within * pairs[0] / pairs.sum() + across * pairs[1] / pairs.sum()
    has_level = level > MIN_Z * np.sqrt(errors @ (pairs / pairs.sum()) ** 2)
    has_gaps = within - across > MIN_Z * np.sqrt(errors.sum())
    level_var = max(across, 0) if has_gaps else level
    return float(level_var) if has_level else 0.0, float(within - across) if has_gaps else 0.0


def _residuals(rewards: Floats, groups: Ints) -> Floats:
    """Return each reward less the mean of its group."""
    return rewards - (np.bincount(groups, rewards) / np.maximum(np.bincount(groups), 1))[groups]


def _by_cell(cells: Ints, values: Floats | None, shape: tuple[int, ...]) -> Floats:
    """Return the sum of the values in each category and arm, or the count if `values` is None."""
    return np.bincount(cells, values, shape[0] * shape[1]).astype(float).reshape(shape)
