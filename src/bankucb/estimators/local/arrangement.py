"""The history arranged under one choice of settings: cells, their neighbours and the trend."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.encoding import Rounds
from bankucb.estimators.local.hyperparameters import Design, Settings
from bankucb.estimators.local.kriging import Sites, solve
from bankucb.estimators.local.nearest import Blocks, make_blocks, neighborhoods
from bankucb.estimators.local.pooling import Cells, pool
from bankucb.estimators.local.sums import weighted_by_arm
from bankucb.estimators.local.trend import Trend, fit_trend

GOLDEN_RATIO_FRACTION = 0.6180339887498949  # its multiples spread evenly over [0, 1)


@dataclass(frozen=True)
class Layout:
    """A history arranged for kriging: cells of an arm's nearby rounds, and each arm's linear trend.

    It also records the sample of cells whose forecast errors the trend was fitted to.
    """

    cells: Cells
    sites: Sites
    blocks: Blocks
    terms: Floats  # (cells, terms)
    residuals: Floats  # each cell's average reward less the trend
    trend: Trend
    targets: Ints  # the cells that were forecast
    members: Ints  # the cells from which each target was forecast
    trend_variance: Floats  # what the trend adds to the variance of each forecast
    scatter: float  # the squared residuals of rounds about their cells, summed
    scatter_dof: float


@dataclass(frozen=True)
class _Forecasts:
    """The kriging weights and variances for predicting some groups of rounds from earlier ones."""

    targets: Ints
    members: Ints
    weights: Floats
    variance: Floats


def lay_out(
    rounds: Rounds,
    metric: Floats,
    settings: Settings,
    trend_prior: Floats,
    n_targets: int,
    design: Design,
) -> Layout:
    """Return the rounds arranged for kriging: pooled into cells, and with each arm's linear trend.

    A cell is a group of one arm's nearby rounds. The trend is fitted to the errors in forecasting
    up to `n_targets` cells from earlier ones. `metric` maps features to the space where distances
    are Euclidean.
    """
    n_arms = settings.n_arms
    cells, sites = _pooled(rounds.features @ metric, rounds.arms, settings, design)
    blocks = make_blocks(sites.points, cells.arms, cells.first_round, n_arms)
    forecasts = _forecast(cells, sites, blocks, _sample(cells, n_targets), settings, design)

    # The errors of those forecasts are independent, and so are rounds about their cell's
    # average. Regressing on both is generalised least squares: a crowded region counts once.
    table = np.column_stack([rounds.terms, rounds.rewards])
    averages = cells.means(table)
    regressors, response = _whitened_errors(averages, cells, forecasts, n_arms)
    within = _scatter_by_arm(table - averages[cells.of_round], rounds.arms, n_arms)
    gram, moment = _normal_equations(regressors, response, within / settings.noise)
    trend, covariance = fit_trend(gram, moment, trend_prior)

    terms = np.ascontiguousarray(averages[:, :-1])
    leverage = np.einsum("ij,ij->i", regressors @ covariance, regressors)
    return Layout(
        cells=cells,
        sites=sites,
        blocks=blocks,
        terms=terms,
        residuals=averages[:, -1] - trend.at(terms, cells.arms),
        trend=trend,
        targets=forecasts.targets,
        members=forecasts.members,
        trend_variance=forecasts.variance * leverage,
        scatter=_residual_scatter(within, trend),
        scatter_dof=len(table) - len(averages),
    )


def _pooled(points: Floats, arms: Ints, settings: Settings, design: Design) -> tuple[Cells, Sites]:
    """Group each arm's nearby rounds into cells, and return those and a kriging point for each."""
    unpooled = np.full(settings.n_arms, np.inf)
    signal_to_noise = settings.amplitudes**2 / settings.noise if design.pools else unpooled
    cells = pool(points, arms, signal_to_noise, settings.smoothness)
    return cells, make_sites(cells, *cells.moments(points), settings)


def _forecast(
    cells: Cells, sites: Sites, blocks: Blocks, targets: Ints, settings: Settings, design: Design
) -> _Forecasts:
    """Return the kriging weights and variance for predicting each target cell from earlier ones.

    A cell is a group of one arm's nearby rounds, and is as early as its first round.
    """
    queries, before = sites.points[targets].astype(np.float32), cells.first_round[targets]
    # Fitting loses nothing by smaller neighbourhoods than deciding uses, and takes half the time.
    sizes = design.own_neighbors * 3 // 4, design.other_neighbors * 3 // 4
    by_arm, _ = neighborhoods(blocks, cells.arms, queries, before, *sizes)
    members = by_arm[np.arange(len(targets)), cells.arms[targets]]
    weights, variance = solve(
        sites, take(sites, targets), members, settings.smoothness, settings.coupling
    )
    return _Forecasts(targets, members, weights, variance)


def _whitened_errors(
    averages: Floats, cells: Cells, forecasts: _Forecasts, n_arms: int
) -> tuple[Floats, Floats]:
    """Return the regressors and the response for the linear trend, with their correlation removed.

    Each row is a sampled cell's average less its kriging forecast from earlier cells, over that
    forecast's standard deviation. A cell is a group of one arm's nearby rounds.
    """
    targets = forecasts.targets
    errors = -weighted_by_arm(averages, cells.arms, forecasts.members, forecasts.weights, n_arms)
    errors[np.arange(len(targets)), cells.arms[targets]] += averages[targets]
    errors /= np.sqrt(forecasts.variance)[:, None, None]
    return errors[:, :, :-1].reshape(len(targets), -1), errors[:, :, -1].sum(axis=1)


def _normal_equations(
    regressors: Floats, response: Floats, within: Floats
) -> tuple[Floats, Floats]:
    """Return ZᵀZ and Zᵀy for fitting every arm's linear trend by generalised least squares.

    `regressors` and `response` compare cells, which are groups of one arm's nearby rounds. `within`
    adds each arm's cross-products of rounds about their cell's mean, over the noise's variance.
    """
    n_arms, n_terms = len(within), within.shape[1] - 1
    gram = (regressors.T @ regressors).reshape(n_arms, n_terms, n_arms, n_terms)
    gram[np.arange(n_arms), :, np.arange(n_arms), :] += within[:, :-1, :-1]
    moment = regressors.T @ response + within[:, :-1, -1].ravel()
    return gram.reshape(len(moment), -1), moment


def _residual_scatter(within: Floats, trend: Trend) -> float:
    """Return the expected sum of squared residuals of rounds about the mean of their pooled group.

    The residuals are from the linear trend, whose own uncertainty is included.
    """
    contrast = np.column_stack([-trend.coefficients, np.ones(len(within))])
    scatter = np.einsum("ai,aij,aj->", contrast, within, contrast)
    return scatter + np.sum(within[:, :-1, :-1] * trend.covariance)


def make_sites(cells: Cells, centres: Floats, variances: Floats, settings: Settings) -> Sites:
    """Return each group of pooled rounds as a kriging point, with its amplitude and noise."""
    amplitude, noise = settings.amplitudes[cells.arms], settings.noise / cells.counts
    return Sites(centres, variances.sum(axis=1), cells.arms, amplitude, noise)


def take(sites: Sites, rows: Ints) -> Sites:
    return Sites._make(field[rows] for field in sites)


def _sample(cells: Cells, size: int) -> Ints:
    """Return the indices of at most `size` cells (groups of rounds) on which to test forecasts.

    Each arm's early cells are favoured: their neighbours are far, so they tell of the long range.
    """
    if len(cells.arms) <= size:
        return np.arange(len(cells.arms))
    order = np.lexsort((cells.first_round, cells.arms))
    rank = np.arange(len(order)) - np.searchsorted(cells.arms, cells.arms)
    priority = (rank * GOLDEN_RATIO_FRACTION % 1) * np.sqrt(rank)
    return np.sort(order[np.argsort(priority, kind="stable")[:size]])


def _scatter_by_arm(offsets: Floats, arms: Ints, n_arms: int) -> Floats:
    """Return each arm's matrix of cross-products of the offsets."""
    by_arm = (offsets[arms == arm] for arm in range(n_arms))
    return np.stack([rows.T @ rows for rows in by_arm])
