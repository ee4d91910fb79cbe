"""The interface that every environment shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats

MeanFunction = Callable[[Floats], Floats]  # (n, d) -> (n, n_arms)

# A reward in [0, 1] is sub-Gaussian with this constant.
UNIT_REWARD_SIGMA = 0.5


@dataclass(frozen=True)
class Streams:
    """One replicate's separate sources of randomness, so that all policies face the same draws."""

    instance: np.random.Generator
    contexts: np.random.Generator
    noise: np.random.Generator
    policy_seed: int

    @classmethod
    def of(cls, seed: int, replicate: int) -> "Streams":
        *sources, policy = np.random.SeedSequence(seed, spawn_key=(replicate,)).spawn(4)
        instance, contexts, noise = map(np.random.default_rng, sources)
        return cls(instance, contexts, noise, int(policy.generate_state(1)[0]))

    def instance_or(self, instance_seed: int | None) -> np.random.Generator:
        """The replicate's own instance stream, unless a seed fixes one for all replicates."""
        return self.instance if instance_seed is None else np.random.default_rng(instance_seed)


@dataclass(frozen=True)
class Episode:
    """All rounds of one replicate, drawn before any policy acts."""

    contexts: Floats  # (T, d)
    means: Floats  # (T, n_arms), free of noise
    rewards: Floats  # (T, n_arms)
    bounds: Floats  # (2, d): the lower and upper corner of a box around the contexts
    mean_function: MeanFunction | None = None  # given where the means can be drawn as a surface


class Environment(ABC):
    n_arms: int
    dim: int
    sigma: float  # the noise level that policies are told
    default_horizon: int = 10_000
    max_horizon: int | None = None
    regret_is_error: bool = False  # whether a round's regret is 1 for a mistake and 0 otherwise

    @abstractmethod
    def draw(self, horizon: int, streams: Streams) -> Episode: ...


def bounding_box(points: Floats) -> Floats:
    return np.stack([points.min(axis=0), points.max(axis=0)])
