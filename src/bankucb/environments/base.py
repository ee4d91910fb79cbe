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
    """One replicate's separate sources of randomness, so that all policies face the same draws.

    Each kind of draw has a stream of its own. So a longer horizon keeps the same instance, and
    another noise level keeps the same contexts.

    Attributes:
        instance: For what is fixed throughout a replicate, such as where the bumps lie.
        contexts: For who comes in each round.
        noise: For the rewards' departures from their means.
        policy_seed: The seed of the policy, so that it shares no draw with its environment.

    Example:
        >>> first, again = Streams.of(seed=0, replicate=3), Streams.of(seed=0, replicate=3)
        >>> _ = first.noise.random(1000)
        >>> first.contexts.random() == again.contexts.random()
        True
    """

    instance: np.random.Generator
    contexts: np.random.Generator
    noise: np.random.Generator
    policy_seed: int

    @classmethod
    def of(cls, seed: int, replicate: int) -> "Streams":
        """Return the streams of one replicate, the same on any machine and in any order."""
        *sources, policy = np.random.SeedSequence(seed, spawn_key=(replicate,)).spawn(4)
        instance, contexts, noise = map(np.random.default_rng, sources)
        return cls(instance, contexts, noise, int(policy.generate_state(1)[0]))

    def instance_or(self, instance_seed: int | None) -> np.random.Generator:
        """Return the generator for a task's fixed random features, such as where its bumps lie.

        It is this replicate's own, unless `instance_seed` is given. Such a seed gives all
        replicates the same features.
        """
        return self.instance if instance_seed is None else np.random.default_rng(instance_seed)


@dataclass(frozen=True)
class Episode:
    """All rounds of one replicate, drawn before any policy acts.

    It holds what every arm would earn, so that policies can be compared on the same luck. A policy
    is shown only `contexts`, and the `rewards` of the arms that it played. Regret is counted on
    `means`.

    Example:
        Two rounds, in each of which the other arm is the better:

        >>> from bankucb.simulation import regret_by_round
        >>> contexts, means = np.array([[0.0], [1.0]]), np.array([[0.75, 0.25], [0.25, 0.75]])
        >>> episode = Episode(contexts, means, rewards=means.round(), bounds=bounding_box(contexts))
        >>> regret_by_round(episode, arms=np.array([0, 0]))
        array([0. , 0.5])
    """

    contexts: Floats  # (T, d)
    means: Floats  # (T, n_arms), free of noise
    rewards: Floats  # (T, n_arms)
    bounds: Floats  # (2, d): the lower and upper corner of a box around the contexts
    mean_function: MeanFunction | None = None  # given where the means can be drawn as a surface


class Environment(ABC):
    """The base class of tasks, which draw each round's context and what each arm would earn.

    A subclass sets `n_arms`, `dim` and `sigma`, and writes `draw`. To run it from the command line,
    name it as the `_target_` of an option under `conf/environment`.

    Attributes:
        n_arms: How many actions there are.
        dim: How many features a context has.
        sigma: The noise level that policies are told.
        default_horizon: The number of rounds where the run sets none.
        max_horizon: The most rounds that it can supply, if there is a limit.
        regret_is_error: Whether a round's regret is 1 for a mistake and 0 otherwise. The report
            then shows error rates too.

    Example:
        Arm 0 earns x, and arm 1 earns 1 − x:

        >>> class Seesaw(Environment):
        ...     n_arms, dim, sigma = 2, 1, 0.1
        ...     def draw(self, horizon, streams):
        ...         x = streams.contexts.random((horizon, 1))
        ...         means = np.hstack([x, 1 - x])
        ...         rewards = streams.noise.normal(means, self.sigma)
        ...         return Episode(x, means, rewards, bounds=np.array([[0.0], [1.0]]))
        >>> Seesaw().draw(500, Streams.of(seed=0, replicate=0)).rewards.shape
        (500, 2)
    """

    n_arms: int
    dim: int
    sigma: float
    default_horizon: int = 10_000
    max_horizon: int | None = None
    regret_is_error: bool = False

    @abstractmethod
    def draw(self, horizon: int, streams: Streams) -> Episode:
        """Draw `horizon` rounds. Take all randomness from `streams`, so that results repeat."""


def bounding_box(points: Floats) -> Floats:
    """Return the lower and upper corner of the tightest box around the points: (n, d) -> (2, d)."""
    return np.stack([points.min(axis=0), points.max(axis=0)])
