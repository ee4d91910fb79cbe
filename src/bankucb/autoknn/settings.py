"""What AutoKNN learns about a task, and what it believes before seeing any rewards."""

from dataclasses import dataclass

import numpy as np

from bankucb.arrays import Floats

# Positions in the vector of logarithms. One amplitude an arm and one weight a direction follow.
NOISE, SMOOTHNESS, SHARING = range(3)
N_SCALARS = 3

P = dict(
    noise=0.3,
    noise_sd=2.0,
    smooth=0.3,
    smooth_sd=1.0,
    share_sd=2.0,
    amp=0.6,
    amp_sd=1.0,
    amp_each=0.5,
    length=1.0,
    length_sd=1.5,
    group_sd=1.0,
    each=1.5,
    each_w=1.0,
    white=0.25,
    screen=1.0,
)


@dataclass(frozen=True)
class Settings:
    """The covariance of standardised rewards, as a vector of logarithms."""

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
        """The variance of what all arms have in common, over that of a contrast between arms."""
        return float(np.exp(self.logs[SHARING]))

    @property
    def coupling(self) -> float:
        """The correlation of two arms' means: from −1 / (K − 1) for classes to 1 for twins."""
        return (self.sharing - 1) / (self.sharing + self.n_arms - 1)

    @property
    def amplitudes(self) -> Floats:
        return np.exp(self.logs[N_SCALARS : N_SCALARS + self.n_arms])

    @property
    def stretch(self) -> Floats:
        """What the metric multiplies each direction by."""
        return np.exp(self.logs[N_SCALARS + self.n_arms :] / 2)


@dataclass(frozen=True)
class Prior:
    """A normal law for the logarithms. Arms, and directions of one kind, lean on each other."""

    mean: Floats
    precision: Floats


def make_prior(n_arms: int, relevance: Floats, n_components: int) -> Prior:
    """`relevance` is a first guess at each feature's share of the metric."""
    dim = len(relevance)
    mean = np.log(
        np.concatenate(
            [
                [P["noise"], P["smooth"], 1.001],
                np.full(n_arms, P["amp"]),
                P["length"] * relevance / relevance.sum(),
                np.full(n_components, P["length"] * P["white"] / max(n_components, 1)),
            ]
        )
    )
    sizes = [N_SCALARS, n_arms, dim, n_components]
    kind = np.repeat(np.arange(4), sizes)
    own = np.repeat([0.0, P["amp_each"], P["each"], P["each_w"]], sizes)
    own[:N_SCALARS] = P["noise_sd"], P["smooth_sd"], P["share_sd"]
    common = np.array([0.0, P["amp_sd"], P["group_sd"], P["group_sd"]])[kind]
    covariance = np.diag(own**2) + (kind[:, None] == kind) * common**2
    covariance += P["length_sd"] ** 2 * np.outer(kind >= 2, kind >= 2)
    return Prior(mean, np.linalg.inv(covariance))
