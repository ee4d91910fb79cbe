"""Learning the metric, the noise and the rest from how well earlier rounds predict later ones."""

from dataclasses import dataclass

import numpy as np

from bankucb.arrays import Floats, Ints
from bankucb.autoknn import trend as trend_module
from bankucb.autoknn.features import Scaling, fit_scaling, marginal_signal, whitening
from bankucb.autoknn.kriging import correlation, sensitivities
from bankucb.autoknn.layout import Layout, Rounds, lay_out, make_sites, take
from bankucb.autoknn.settings import (
    N_SCALARS,
    NOISE,
    SHARING,
    SMOOTHNESS,
    P,
    Prior,
    Settings,
    make_prior,
)
from bankucb.autoknn.trend import first_prior, product, weighted_by_arm

MOST_ROUNDS = 20_000
STAGES = (300, 400, 600, 800)
STEPS = 2
LONGEST_STEP = 1.5
DAMPING = 0.3
WHITEN = True


@dataclass(frozen=True)
class Encoding:
    """From raw contexts and rewards to the numbers that the model works on."""

    scaling: Scaling
    trend_axes: Floats  # (d, terms − 1)
    reward_centre: float
    reward_scale: float  # 0 while all rewards are equal

    def contexts(self, contexts: Floats) -> tuple[Floats, Floats]:
        features = np.ascontiguousarray(self.scaling(contexts))
        if not features.shape[1]:
            features = np.zeros((len(contexts), 1))
        return features, np.column_stack(
            [np.ones(len(features)), product(features, self.trend_axes)]
        )

    def rounds(self, contexts: Floats, arms: Ints, rewards: Floats) -> Rounds:
        standardised = (rewards - self.reward_centre) / (self.reward_scale or 1.0)
        return Rounds(*self.contexts(contexts), arms, standardised)


@dataclass(frozen=True)
class Tuning:
    encoding: Encoding
    settings: Settings
    metric: Floats
    trend_prior: Floats


def tune(contexts: Floats, arms: Ints, rewards: Floats, n_arms: int) -> Tuning:
    centre, scale = float(rewards.mean()), float(rewards.std()) if np.ptp(rewards) else 0.0
    if len(arms) > MOST_ROUNDS:
        rows = np.linspace(0, 1, MOST_ROUNDS) ** 2 * (len(arms) - MOST_ROUNDS)
        rows = rows.astype(np.int64) + np.arange(MOST_ROUNDS)
        contexts, arms, rewards = contexts[rows], arms[rows], rewards[rows]
    scaling = fit_scaling(contexts)
    features = scaling(contexts) if len(scaling.columns) else np.zeros((len(arms), 1))
    dim = features.shape[1]
    components = whitening(features)
    n_slopes = max(trend_module.MOST_COEFFICIENTS // n_arms - 1, 0)
    axes = (
        np.eye(dim)
        if dim <= n_slopes
        else np.linalg.svd(features.T @ features)[0][:, :n_slopes].copy()
    )
    encoding = Encoding(scaling, axes, centre, scale)
    rounds = encoding.rounds(contexts, arms, rewards)
    if not WHITEN:
        components = components[:, :0]

    signal = marginal_signal(features, arms, rounds.rewards, n_arms)
    relevance = (1 + np.maximum(signal - 1, 0)) ** P["screen"]
    prior = make_prior(n_arms, relevance, components.shape[1])
    directions = np.hstack([np.eye(dim), components])
    coordinates = features @ directions
    covariance = features.T @ features / len(features)
    settings, trend_prior = Settings(prior.mean, n_arms), first_prior(rounds.terms.shape[1])
    for n_targets in STAGES:
        metric = _metric(directions * settings.stretch, covariance)
        layout = lay_out(rounds, metric, settings, trend_prior, n_targets)
        trend_prior = layout.trend.prior
        centres, variances = layout.cells.moments(coordinates)
        for _ in range(STEPS):
            settings = _improved(settings, prior, layout, centres, variances)
    return Tuning(
        encoding, settings, _metric(directions * settings.stretch, covariance), trend_prior
    )


def _metric(stretched: Floats, covariance: Floats) -> Floats:
    """A map with the same distances and as few axes as will do, along which the data spread most."""
    values, vectors = np.linalg.eigh(stretched @ stretched.T)
    root = vectors * np.sqrt(np.maximum(values, 0))
    spreads, axes = np.linalg.eigh(root.T @ covariance @ root)
    n_dropped = min(np.sum(np.cumsum(spreads) < 1e-4 * spreads.sum()), len(spreads) - 1)
    return root @ axes[:, n_dropped:]


def _improved(
    settings: Settings, prior: Prior, layout: Layout, centres: Floats, variances: Floats
) -> Settings:
    """One step of Fisher scoring on the posterior of the settings."""
    n_arms, stretch, targets = settings.n_arms, settings.stretch, layout.targets
    variances = variances * stretch**2
    sites = make_sites(layout.cells, centres * stretch, variances, settings)
    (prediction, variance), by_axis, by_slot, by_shape = sensitivities(
        sites,
        take(sites, targets),
        layout.members,
        settings.smoothness,
        settings.coupling,
        layout.residuals,
    )
    slots = np.column_stack([layout.members, targets])
    slopes = np.empty((2, len(targets), len(settings.logs)))
    slopes[:, :, NOISE] = by_slot[:, :, 2].sum(axis=2)
    slopes[:, :, SMOOTHNESS] = by_shape[:, :, 0]
    sharing = settings.sharing
    slopes[:, :, SHARING] = (
        by_shape[:, :, 1] * sharing * n_arms / ((sharing - 1) * (sharing + n_arms - 1))
    )
    ones, no_arms = np.ones((len(variances), 1)), np.zeros(len(variances), np.int64)
    for moment in range(2):
        of_spread, of_amplitude = by_slot[moment, :, 0].copy(), by_slot[moment, :, 1].copy()
        by_arm = weighted_by_arm(ones, sites.arms, slots, of_amplitude, n_arms)[:, :, 0]
        slopes[moment, :, N_SCALARS : N_SCALARS + n_arms] = by_arm
        spread = weighted_by_arm(variances, no_arms, slots, of_spread, 1)[:, 0]
        slopes[moment, :, N_SCALARS + n_arms :] = by_axis[moment] + spread

    error = (layout.residuals[targets] - prediction) / np.sqrt(variance)
    of_mean, of_variance = slopes[0] / np.sqrt(variance)[:, None], slopes[1] / variance[:, None]
    excess = error**2 + layout.trend_doubt / variance - 1
    gradient = error @ of_mean + excess @ of_variance / 2
    # Where errors are larger than foreseen, the likelihood bends more than Fisher's average.
    information = (
        of_mean.T @ of_mean + (of_variance.T * np.maximum(1 + excess / 2, 1)) @ of_variance / 2
    )

    if layout.scatter_freedom:
        counts = layout.cells.counts
        apart = 2 * sites.spread * counts / np.maximum(counts - 1, 1)
        variation = sites.amplitude**2 * (1 - correlation.py_func(apart, settings.smoothness))
        expected = (counts - 1) @ (variation + settings.noise)
        freedom = layout.scatter_freedom * len(targets) / len(counts)
        share = settings.noise * layout.scatter_freedom / expected
        ratio = layout.scatter / expected
        gradient[NOISE] += freedom * share * (ratio - 1) / 2
        information[NOISE, NOISE] += freedom * share**2 * max((1 + ratio) / 2, 1) / 2

    gradient -= prior.precision @ (settings.logs - prior.mean)
    information += prior.precision + DAMPING * np.eye(len(gradient))
    step = np.linalg.solve(information, gradient)
    step *= min(1, 2 * LONGEST_STEP / np.abs(step).max())
    logs = settings.logs + np.clip(step, -LONGEST_STEP, LONGEST_STEP)
    logs[NOISE] = max(logs[NOISE], np.log(1e-4))
    return Settings(logs, n_arms)
