"""Learning the metric, the noise and the rest from how well earlier rounds predict later ones."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.arrangement import lay_out
from bankucb.estimators.local.encoding import Encoding, fit_encoding, marginal_signal, whitening
from bankucb.estimators.local.hyperparameters import NOISE, Design, Prior, Settings, make_prior
from bankucb.estimators.local.likelihood import score_and_information
from bankucb.estimators.local.trend import first_prior

MAX_ROUNDS = 20_000
# Each stage pools and searches anew under the settings so far, and predicts this many cells.
STAGES = (300, 400, 600, 800)
STEPS = 2  # per stage
MAX_STEP = 1.5  # in any logarithm
DAMPING = 0.3
MIN_NOISE = 1e-4


@dataclass(frozen=True)
class Tuning:
    """What the local model learns before a fit: its encoding, settings, metric and trend prior."""

    design: Design
    encoding: Encoding
    settings: Settings
    metric: Floats  # maps features to the space in which distances are Euclidean
    trend_prior: Floats


def tune(contexts: Floats, arms: Ints, rewards: Floats, n_arms: int, design: Design) -> Tuning:
    """Return the tuning learned from these rounds, by Fisher scoring in a few stages.

    It starts from the prior each time, so that an early mistake is never handed down.
    """
    rows = _sample_of_rounds(rewards)
    history = contexts[rows], arms[rows], rewards[rows]
    encoding = fit_encoding(*history, max(design.max_coefficients // n_arms - 1, 0))
    rounds = encoding.rounds(*history)
    features = rounds.features

    relevance = np.ones(features.shape[1])
    if design.screens:
        # Among many irrelevant features no neighbour is near, and the likelihood gives no lead.
        relevance = np.maximum(marginal_signal(features, rounds.arms, rounds.rewards), 1) ** 2
    components = whitening(features, design.max_components)
    prior = make_prior(n_arms, relevance, components.shape[1], design.weight_deviation)
    directions = np.hstack([np.eye(len(relevance)), components])
    coordinates, covariance = features @ directions, features.T @ features / len(features)

    settings, trend_prior = Settings(prior.mean, n_arms), first_prior(rounds.terms.shape[1])
    metric = _drop_flat_axes(directions * settings.stretch, covariance)
    for n_targets in STAGES:
        layout = lay_out(rounds, metric, settings, trend_prior, n_targets, design)
        centres, variances = layout.cells.moments(coordinates)
        for _ in range(STEPS):
            score, information = score_and_information(settings, layout, centres, variances)
            settings = _stepped(settings, prior, score, information)
        metric = _drop_flat_axes(directions * settings.stretch, covariance)
        trend_prior = layout.trend.prior
    return Tuning(design, encoding, settings, metric, trend_prior)


def _sample_of_rounds(rewards: Floats) -> Ints:
    """Return the indices of the rounds to tune on.

    A short history is kept whole. A long one is thinned, least at its start, where play was widest.
    """
    n_left_out = len(rewards) - MAX_ROUNDS
    if n_left_out <= 0:
        return np.arange(len(rewards))
    skipped = (np.linspace(0, 1, MAX_ROUNDS) ** 2 * n_left_out).astype(np.int64)
    # With the extremes in it, the sample's rewards vary whenever the history's do.
    return np.union1d(np.arange(MAX_ROUNDS) + skipped, [rewards.argmin(), rewards.argmax()])


def _stepped(settings: Settings, prior: Prior, score: Floats, information: Floats) -> Settings:
    """Return the hyperparameters after a damped Fisher scoring step towards the posterior mode."""
    slope = score - prior.precision @ (settings.logs - prior.mean)
    step = np.linalg.solve(information + prior.precision + DAMPING * np.eye(len(slope)), slope)
    step /= max(np.abs(step).max() / (2 * MAX_STEP), 1)
    logs = settings.logs + np.clip(step, -MAX_STEP, MAX_STEP)
    logs[NOISE] = max(logs[NOISE], np.log(MIN_NOISE))
    return Settings(logs, settings.n_arms)


def _drop_flat_axes(stretched: Floats, covariance: Floats) -> Floats:
    """Return a map with the same distances, onto only the axes along which the data spread."""
    values, vectors = np.linalg.eigh(stretched @ stretched.T)
    root = vectors * np.sqrt(np.maximum(values, 0))
    spreads, axes = np.linalg.eigh(root.T @ covariance @ root)
    n_flat = np.count_nonzero(np.cumsum(spreads)[:-1] < 1e-4 * spreads.sum())
    return root @ axes[:, n_flat:]
