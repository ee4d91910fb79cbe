"""From raw contexts and rewards to the numbers that the model works on."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.estimators.local.columns import (
    Scaling,
    distinct_columns,
    fit_scaling,
    marginal_signal,
    principal_axes,
)
from bankucb.estimators.local.sums import product

MOST_FEATURES = 256  # tuning costs the cube of their number


@dataclass(frozen=True)
class Rounds:
    features: Floats  # (n, d), scaled
    terms: Floats  # (n, terms): what the trend is linear in
    arms: Ints
    rewards: Floats  # standardised


@dataclass(frozen=True)
class Encoding:
    scaling: Scaling
    trend_axes: Floats  # (d, terms − 1)
    reward_centre: float
    reward_scale: float  # 0 while all rewards are equal

    def contexts(self, contexts: Floats) -> tuple[Floats, Floats]:
        """The features and the trend's terms."""
        features = self.scaling(contexts)
        terms = np.ones((len(features), self.trend_axes.shape[1] + 1))
        terms[:, 1:] = product(features, self.trend_axes)
        return features, terms

    def rounds(self, contexts: Floats, arms: Ints, rewards: Floats) -> Rounds:
        standardised = (rewards - self.reward_centre) / (self.reward_scale or 1.0)
        return Rounds(*self.contexts(contexts), arms, standardised)


def fit_encoding(contexts: Floats, arms: Ints, rewards: Floats, most_slopes: int) -> Encoding:
    extent = float(np.ptp(rewards))
    # Tiny rewards would vanish when squared.
    shares = (rewards - rewards[0]) / (extent or 1.0)
    scaling = fit_scaling(contexts)
    if len(scaling.columns) > MOST_FEATURES:
        signal = marginal_signal(scaling(contexts), arms, shares)
        scaling = scaling.only(np.sort(np.argsort(-signal, kind="stable")[:MOST_FEATURES]))
    if len(scaling.columns):
        scaling = scaling.only(distinct_columns(scaling(contexts)))
    axes = np.eye(max(len(scaling.columns), 1))
    if len(axes) > most_slopes:
        axes = principal_axes(scaling(contexts))[1][:, :most_slopes].copy()
    centre = float(rewards[0] + extent * shares.mean())
    return Encoding(scaling, axes, centre, extent * float(shares.std()))
