"""The history as one choice of settings sees it: cells, their neighbours and the trend."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.design import Design
from bankucb.estimators.local.encoding import Rounds
from bankucb.estimators.local.hyperparameters import Settings
from bankucb.estimators.local.kriging import Sites, solve
from bankucb.estimators.local.nearest import Blocks, make_blocks, neighborhoods
from bankucb.estimators.local.pooling import Cells, pool
from bankucb.estimators.local.sums import weighted_by_arm
from bankucb.estimators.local.trend import Trend, fit_trend

GOLDEN = 0.6180339887498949  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class Layout:
    cells: Cells
    sites: Sites
    blocks: Blocks
    terms: Floats  # (cells, terms)
    residuals: Floats  # each cell's average reward less the trend
    trend: Trend
    # A sample of cells, each predicted from cells that were first played before it.
    targets: Ints
    members: Ints
    trend_doubt: Floats  # the variance that the trend adds to each of those predictions
    scatter: float  # the squared residuals of rounds about their cells, summed
    scatter_freedom: float


def lay_out(
    rounds: Rounds,
    metric: Floats,
    settings: Settings,
    trend_prior: Floats,
    n_targets: int,
    design: Design,
) -> Layout:
    """`metric` maps features to the space in which distances are Euclidean."""
    n_arms, points = settings.n_arms, rounds.features @ metric
    signal_to_noise = (
        settings.amplitudes**2 / settings.noise if design.pools else np.full(n_arms, np.inf)
    )
    cells = pool(points, rounds.arms, signal_to_noise, settings.smoothness)
    centres, variances = cells.moments(points)
    sites = make_sites(cells, centres, variances, settings)
    blocks = make_blocks(centres, cells.arms, cells.first_round, n_arms)

    targets = _sample(cells, n_targets)
    own = np.arange(len(targets)), cells.arms[targets]
    queries, before = centres[targets].astype(np.float32), cells.first_round[targets]
    # Fitting loses nothing by smaller neighbourhoods than deciding uses, and takes half the time.
    sizes = design.own_neighbors * 3 // 4, design.other_neighbors * 3 // 4
    members = neighborhoods(blocks, cells.arms, queries, before, *sizes)[0][own]
    weights, variance = solve(
        sites, take(sites, targets), members, settings.smoothness, settings.coupling
    )

    # The errors of those predictions are independent, and so are rounds about their cell's
    # average. Regressing on both is generalised least squares: a crowded region counts once.
    table = np.column_stack([rounds.terms, rounds.rewards])
    averages = cells.means(table)
    errors = -weighted_by_arm(averages, cells.arms, members, weights, n_arms)
    errors[own] += averages[targets]
    errors /= np.sqrt(variance)[:, None, None]
    regressors = errors[:, :, :-1].reshape(len(targets), -1)
    within = _scatter_by_arm(table - averages[cells.of_round], rounds.arms, n_arms)
    gram = (regressors.T @ regressors).reshape(n_arms, -1, n_arms, rounds.terms.shape[1])
    gram[np.arange(n_arms), :, np.arange(n_arms), :] += within[:, :-1, :-1] / settings.noise
    moment = (
        regressors.T @ errors[:, :, -1].sum(axis=1) + within[:, :-1, -1].ravel() / settings.noise
    )
    trend, covariance = fit_trend(gram.reshape(len(moment), -1), moment, trend_prior)

    terms = np.ascontiguousarray(averages[:, :-1])
    residuals = averages[:, -1] - trend.at(terms, cells.arms)
    doubt = variance * np.einsum("ij,ij->i", regressors @ covariance, regressors)
    contrast = np.column_stack([-trend.coefficients, np.ones(n_arms)])
    scatter = np.einsum("ai,aij,aj->", contrast, within, contrast)
    scatter += np.sum(within[:, :-1, :-1] * trend.covariance)
    freedom = len(points) - len(centres)
    return Layout(
        cells, sites, blocks, terms, residuals, trend, targets, members, doubt, scatter, freedom
    )


def make_sites(cells: Cells, centres: Floats, variances: Floats, settings: Settings) -> Sites:
    amplitude, noise = settings.amplitudes[cells.arms], settings.noise / cells.counts
    return Sites(centres, variances.sum(axis=1), cells.arms, amplitude, noise)


def take(sites: Sites, rows: Ints) -> Sites:
    return Sites._make(field[rows] for field in sites)


def _sample(cells: Cells, size: int) -> Ints:
    """Favours each arm's early cells: their neighbours are far, so they tell of the long range."""
    if len(cells.arms) <= size:
        return np.arange(len(cells.arms))
    order = np.lexsort((cells.first_round, cells.arms))
    rank = np.arange(len(order)) - np.searchsorted(cells.arms, cells.arms)
    priority = (rank * GOLDEN % 1) * np.sqrt(rank)
    return np.sort(order[np.argsort(priority, kind="stable")[:size]])


def _scatter_by_arm(offsets: Floats, arms: Ints, n_arms: int) -> Floats:
    by_arm = (offsets[arms == arm] for arm in range(n_arms))
    return np.stack([rows.T @ rows for rows in by_arm])
