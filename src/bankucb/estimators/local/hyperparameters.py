"""What AutoKNN learns about a task, and what it believes before seeing any rewards."""

from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats

# Positions in the vector of logarithms. The arms' amplitudes and directions' weights follow.
NOISE, SMOOTHNESS, SHARING = range(3)
N_SCALARS = 3
LENGTH_DEVIATION = 1.5  # of the logarithm of a factor on all weights at once


@dataclass(frozen=True)
class Design:
    """The sizes and switches of AutoKNN's parts, which let an ablation measure what each is worth.

    They are not user settings: AutoKNN uses these defaults on every task.
    """

    own_neighbors: int = 16  # cells of the arm itself behind an estimate
    other_neighbors: int = 8  # cells of the other arms
    pools: bool = True  # whether rounds that noise makes alike share a cell
    screens: bool = True  # whether a feature's marginal effect sets its first weight
    weight_deviation: float = 2.0  # the prior deviation of a feature's log weight
    max_components: int = 32  # whitened principal axes offered to the metric
    max_coefficients: int = 320  # in the linear trend, over all arms
    trials: float = 25.0  # rounds per arm by which exploration has begun to fade; 0 is greedy


@dataclass(frozen=True)
class Settings:
    """The hyperparameters of the covariance of standardised rewards, as a vector of logarithms."""

    logs: Floats
    n_arms: int

    @property
    def noise(self) -> float:
        return float(np.exp(self.logs[NOISE]))

    @property
    def smoothness(self) -> float:
        return float(np.exp(self.logs[SMOOTHNESS]))

    @property
    def sharing(self) -> float:
        """The variance of the signal that all arms share, over that of a contrast between arms."""
        return float(np.exp(self.logs[SHARING]))

    @property
    def coupling(self) -> float:
        """The correlation of two arms' means, from −1 / (K − 1) for classes to 1 for equal arms."""
        coupling = (self.sharing - 1) / (self.sharing + self.n_arms - 1)
        return coupling if abs(coupling) > 1e-4 else 1e-4  # derivatives go through its logarithm

    @property
    def amplitudes(self) -> Floats:
        return np.exp(self.logs[N_SCALARS : N_SCALARS + self.n_arms])

    @property
    def stretch(self) -> Floats:
        """The factor on each feature and principal axis, by which it counts in distances."""
        return np.exp(self.logs[N_SCALARS + self.n_arms :] / 2)


@dataclass(frozen=True)
class Prior:
    """A normal prior on the logarithms of the kriging model's hyperparameters.

    Those of one family, such as the arms' amplitudes or the features' weights, are correlated.
    """

    mean: Floats
    precision: Floats


def make_prior(n_arms: int, relevance: Floats, n_components: int, weight_deviation: float) -> Prior:
    """Return the normal prior on the logarithms of the kriging model's hyperparameters.

    `relevance` is a first guess at how much each feature counts in distances. `n_components`
    whitened principal axes count in them too.
    """
    # Each kind's prior medians; the deviation of one member's logarithm; and that of the kind's.
    kinds = [
        ([0.3], 2.0, 0.0),  # noise
        ([0.5], 1.0, 0.0),  # smoothness
        ([1.0], 2.0, 0.0),  # sharing
        ([0.5] * n_arms, 0.75, 1.0),  # amplitudes
        (list(relevance / relevance.sum()), weight_deviation, 1.0),  # the weights of features
        ([0.25 / max(n_components, 1)] * n_components, 1.0, 1.0),  # and of whitened axes
    ]
    medians, own, common = zip(*kinds, strict=True)
    kind = np.repeat(np.arange(len(kinds)), [len(values) for values in medians])
    covariance = np.diag(np.square(own)[kind]) + (kind[:, None] == kind) * np.square(common)[kind]
    covariance[N_SCALARS + n_arms :, N_SCALARS + n_arms :] += LENGTH_DEVIATION**2
    return Prior(np.log(np.concatenate(medians)), np.linalg.inv(covariance))
