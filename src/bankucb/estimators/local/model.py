"""The fitted local model, which gives estimates and their error bars at new contexts."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.arrangement import Layout, lay_out
from bankucb.estimators.local.kriging import Sites, solve
from bankucb.estimators.local.nearest import neighborhoods
from bankucb.estimators.local.sums import product
from bankucb.estimators.local.trend import trend_variance
from bankucb.estimators.local.tuning import Tuning

TREND_TARGETS = 1000  # cells whose errors the trend is fitted to
CHUNK = 8192  # neighbourhoods at a time


@dataclass(frozen=True)
class Model:
    """A fitted kriging model of the arms' rewards: its hyperparameters and its pooled history."""

    tuning: Tuning
    layout: Layout

    def estimate(self, contexts: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Return the rounds used, the mean reward, the radius and the error: each (n, n_arms)."""
        step = max(CHUNK // self.tuning.settings.n_arms, 1)
        parts = [
            self._estimate(contexts[row : row + step]) for row in range(0, len(contexts), step)
        ]
        k, mean, radius, error = (np.concatenate(field) for field in zip(*parts, strict=True))
        return k, mean, radius, error

    def _estimate(self, contexts: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        encoding, settings, layout = self.tuning.encoding, self.tuning.settings, self.layout
        features, terms = encoding.contexts(contexts)
        points = product(features, self.tuning.metric)
        n_rows, n_arms = len(points), settings.n_arms
        n_own, n_others = self.tuning.design.own_neighbors, self.tuning.design.other_neighbors
        now = np.full(n_rows, len(layout.cells.of_round))
        members, reach = neighborhoods(
            layout.blocks, layout.cells.arms, points.astype(np.float32), now, n_own, n_others
        )
        arms = np.tile(np.arange(n_arms), n_rows)
        zeros = np.zeros(len(arms))
        targets = Sites(
            np.repeat(points, n_arms, axis=0), zeros, arms, settings.amplitudes[arms], zeros
        )
        weights, variance = solve(
            layout.sites,
            targets,
            members.reshape(len(arms), -1),
            settings.smoothness,
            settings.coupling,
        )
        weights = weights.reshape(members.shape)
        mean = product(terms, layout.trend.coefficients.T.copy())
        mean += (weights * layout.residuals[members]).sum(axis=2)
        own = members[:, :, :n_own]
        variance = variance.reshape(n_rows, n_arms) + trend_variance(
            layout.trend.covariance, terms, layout.terms, own, weights[:, :, :n_own]
        )
        k = (layout.cells.counts[own] * (own >= 0)).sum(axis=2)
        scale = encoding.reward_scale
        radius = np.sqrt(reach, dtype=float)
        return k, encoding.reward_centre + scale * mean, radius, scale * np.sqrt(variance)


def build_model(tuning: Tuning, contexts: Floats, arms: Ints, rewards: Floats) -> Model:
    """Return the local model fitted to these rounds, under a tuning that is already chosen."""
    rounds = tuning.encoding.rounds(contexts, arms, rewards)
    layout = lay_out(
        rounds, tuning.metric, tuning.settings, tuning.trend_prior, TREND_TARGETS, tuning.design
    )
    return Model(tuning, layout)
