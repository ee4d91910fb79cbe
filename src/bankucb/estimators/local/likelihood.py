"""The slope and the curvature of the log likelihood of the settings.

The likelihood is Vecchia's (1988): a product over cells of the density of each one's average
reward, given its nearest earlier cells. Rounds within a cell add what their scatter says about the
noise.
"""

import numpy as np

from bankucb._support.arrays import Floats
from bankucb.estimators.local.arrangement import Layout, make_sites, take
from bankucb.estimators.local.hyperparameters import N_SCALARS, NOISE, SHARING, SMOOTHNESS, Settings
from bankucb.estimators.local.kriging import Sites, correlation
from bankucb.estimators.local.sensitivities import sensitivities
from bankucb.estimators.local.sums import weighted_by_arm


def score_and_information(
    settings: Settings, layout: Layout, centres: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """`centres` and `variances` describe the cells along each direction, before stretching."""
    variances = variances * settings.stretch**2
    sites = make_sites(layout.cells, centres * settings.stretch, variances, settings)
    (prediction, variance), slopes = prediction_slopes(settings, layout, sites, variances)
    deviation = np.sqrt(variance)
    error = (layout.residuals[layout.targets] - prediction) / deviation
    of_mean, of_variance = slopes[0] / deviation[:, None], slopes[1] / variance[:, None]
    # The trend was fitted to these errors. Its variance restores what that took out of them.
    excess = error**2 + layout.trend_variance / variance - 1
    score = error @ of_mean + excess @ of_variance / 2
    # Where errors are larger than foreseen, the likelihood curves more than on average.
    curvature = np.maximum(1 + excess / 2, 1)
    information = of_mean.T @ of_mean + (of_variance.T * curvature) @ of_variance / 2
    if layout.scatter_freedom:
        noise_score, noise_information = _from_scatter(settings, layout, sites)
        score[NOISE] += noise_score
        information[NOISE, NOISE] += noise_information
    return score, information


def prediction_slopes(
    settings: Settings, layout: Layout, sites: Sites, variances: Floats
) -> tuple[Floats, Floats]:
    """The targets' predictions and variances, (2, n), and their derivatives, (2, n, settings)."""
    n_arms, sharing, coupling = settings.n_arms, settings.sharing, settings.coupling
    targets = take(sites, layout.targets)
    moments, by_axis, by_slot, by_shape = sensitivities(
        sites, targets, layout.members, settings.smoothness, coupling, layout.residuals
    )
    slopes = np.empty((*moments.shape, len(settings.logs)))
    slopes[:, :, NOISE] = by_slot[:, :, 2].sum(axis=2)
    slopes[:, :, SMOOTHNESS] = by_shape[:, :, 0]
    coupling_slope = sharing * n_arms / (sharing + n_arms - 1) ** 2
    slopes[:, :, SHARING] = by_shape[:, :, 1] * coupling_slope / coupling
    slots = np.column_stack([layout.members, layout.targets])
    ones, one_arm = np.ones((len(variances), 1)), np.zeros(len(variances), np.int64)
    for moment in range(2):
        of_spread, of_amplitude = by_slot[moment, :, 0].copy(), by_slot[moment, :, 1].copy()
        by_arm = weighted_by_arm(ones, sites.arms, slots, of_amplitude, n_arms)[:, :, 0]
        slopes[moment, :, N_SCALARS : N_SCALARS + n_arms] = by_arm
        through_spread = weighted_by_arm(variances, one_arm, slots, of_spread, 1)[:, 0]
        slopes[moment, :, N_SCALARS + n_arms :] = by_axis[moment] + through_spread
    return moments, slopes


def _from_scatter(settings: Settings, layout: Layout, sites: Sites) -> tuple[float, float]:
    """Score and information for the noise, counted only for the sampled share of the cells."""
    counts = layout.cells.counts
    apart = 2 * sites.spread * counts / np.maximum(counts - 1, 1)
    variation = sites.amplitude**2 * (1 - correlation.py_func(apart, settings.smoothness))
    expected = (counts - 1) @ (variation + settings.noise)
    freedom = layout.scatter_freedom * len(layout.targets) / len(counts)
    share, ratio = settings.noise * layout.scatter_freedom / expected, layout.scatter / expected
    return freedom * share * (ratio - 1) / 2, freedom * share**2 * max((1 + ratio) / 2, 1) / 2
