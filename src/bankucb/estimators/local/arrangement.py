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
    """The rounds pooled into cells, with the trend fitted to them and the forecasts behind it."""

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
    """A sample of cells, each predicted from cells that were first played before it."""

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
    """Pool the rounds into cells, forecast a sample of the cells, and fit the trend to the errors.

    `metric` maps features to the space where distances are Euclidean.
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
    """Return the cells into which the rounds are pooled, and their kriging sites."""
    unpooled = np.full(settings.n_arms, np.inf)
    signal_to_noise = settings.amplitudes**2 / settings.noise if design.pools else unpooled
    cells = pool(points, arms, signal_to_noise, settings.smoothness)
    return cells, make_sites(cells, *cells.moments(points), settings)


def _forecast(
    cells: Cells, sites: Sites, blocks: Blocks, targets: Ints, settings: Settings, design: Design
) -> _Forecasts:
    """Return the kriging weights and variance of each target cell, from cells played before it."""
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
    """Return the forecasts' errors in standard deviations, for each arm's terms and the reward."""
    targets = forecasts.targets
    errors = -weighted_by_arm(averages, cells.arms, forecasts.members, forecasts.weights, n_arms)
    errors[np.arange(len(targets)), cells.arms[targets]] += averages[targets]
    errors /= np.sqrt(forecasts.variance)[:, None, None]
    return errors[:, :, :-1].reshape(len(targets), -1), errors[:, :, -1].sum(axis=1)


def _normal_equations(
    regressors: Floats, response: Floats, within: Floats
) -> tuple[Floats, Floats]:
    """Return ZᵀZ and Zᵀy of the errors, plus each arm's scatter within cells in noise units."""
    n_arms, n_terms = len(within), within.shape[1] - 1
    gram = (regressors.T @ regressors).reshape(n_arms, n_terms, n_arms, n_terms)
    gram[np.arange(n_arms), :, np.arange(n_arms), :] += within[:, :-1, :-1]
    moment = regressors.T @ response + within[:, :-1, -1].ravel()
    return gram.reshape(len(moment), -1), moment


def _residual_scatter(within: Floats, trend: Trend) -> float:
    """Return the expected sum of squares within cells that the trend leaves unexplained."""
    contrast = np.column_stack([-trend.coefficients, np.ones(len(within))])
    scatter = np.einsum("ai,aij,aj->", contrast, within, contrast)
    return scatter + np.sum(within[:, :-1, :-1] * trend.covariance)


def make_sites(cells: Cells, centres: Floats, variances: Floats, settings: Settings) -> Sites:
    """Return the cells as kriging sites, with the amplitudes and the noise of these settings."""
    amplitude, noise = settings.amplitudes[cells.arms], settings.noise / cells.counts
    return Sites(centres, variances.sum(axis=1), cells.arms, amplitude, noise)


def take(sites: Sites, rows: Ints) -> Sites:
    return Sites._make(field[rows] for field in sites)


def _sample(cells: Cells, size: int) -> Ints:
    """Return the indices of at most `size` cells to forecast.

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
