"""What the synthetic environments share: contexts, noise, instances and change over time."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from bankucb._support.arrays import Floats
from bankucb._support.text import counted
from bankucb.environments.base import (
    UNIT_REWARD_SIGMA,
    Environment,
    Episode,
    MeanFunction,
    Streams,
    bounding_box,
)
from bankucb.errors import SettingError, check_choice, check_integer, check_number

DISTRIBUTIONS = ("uniform", "clustered", "sphere", "ball", "manifold")
NOISES = ("gaussian", "student_t", "bernoulli")
DEFAULT_DF = 3.0
CLUSTERS = 5
CLUSTER_SPREAD = 0.1
CLUSTER_REACH = 0.7


@dataclass(frozen=True)
class Change:
    """A season and a drift, which change the mean rewards over the horizon.

    With s = (t − ½) / T, arm a's mean f_a becomes

        (1 − drift·s)·f_a + drift·s·f_{a+1} + season·cos(2π·season_cycles·s),

    where the first arm follows the last. Means that are probabilities are clipped to [0, 1].

    Example:
        At a drift of 1, two arms tie at half time and have swapped by the end:

        >>> Change(drift=1).applied(np.array([[1.0, 0.0]] * 5))[:, 0]
        array([0.9, 0.7, 0.5, 0.3, 0.1])
    """

    season: float = 0.0
    season_cycles: float = 1.0
    drift: float = 0.0
    are_probabilities: bool = False

    def __post_init__(self) -> None:
        check_number("season", self.season, maximum=1 if self.are_probabilities else 1e100)
        check_number("season_cycles", self.season_cycles, maximum=1e9, above=True)
        check_number("drift", self.drift, maximum=1)
        if self.season_cycles != 1 and not self.season:
            raise SettingError("season_cycles has no effect while season is 0. Set a season.")

    def applied(self, means: Floats) -> Floats:
        """Return the means, (T, n_arms), with the season and the drift applied."""
        if not (self.season or self.drift):
            return means
        elapsed = (np.arange(len(means))[:, None] + 0.5) / len(means)
        share = self.drift * elapsed
        level = self.season * np.cos(2 * np.pi * self.season_cycles * elapsed)
        means = (1 - share) * means + share * np.roll(means, -1, axis=1) + level
        return np.clip(means, 0, 1) if self.are_probabilities else means


@dataclass(kw_only=True)
class SyntheticEnvironment(Environment):
    """The base class of tasks whose means are a known function of random contexts.

    A subclass is a dataclass of its own settings that writes `draw_means`.

    `season` moves all arms' means alike over the horizon, and `drift` hands each arm's means over
    to the arm before it: see `Change`.
    """

    dim: int = 2
    sigma: float = 0.1
    noise: str = "gaussian"
    df: float = DEFAULT_DF
    rates: tuple[float, float] = (0.0, 1.0)
    contexts: str = "uniform"
    intrinsic_dim: int | None = None
    irrelevant: int = 0
    instance_seed: int | None = None
    season: float = 0.0
    season_cycles: float = 1.0
    drift: float = 0.0

    n_arms = 2

    def __post_init__(self) -> None:
        self._check_contexts()
        self._check_noise()
        self._change = Change(
            self.season, self.season_cycles, self.drift, self.noise == "bernoulli"
        )
        if self.instance_seed is not None:
            check_integer("instance_seed", self.instance_seed, 0)
        if self.noise == "bernoulli":
            self.sigma = UNIT_REWARD_SIGMA

    @abstractmethod
    def draw_means(self, dim: int, rng: np.random.Generator) -> MeanFunction:
        """Draw one instance: the arms' means as a function of points in [−1, 1]^dim."""

    def mean_range(self) -> tuple[float, float]:
        """Return an interval that holds every mean. Bernoulli noise maps it onto `rates`."""
        return 0.0, 1.0

    @property
    def latent_dim(self) -> int:
        """The number of dimensions that the means depend on."""
        return self.intrinsic_dim or self.dim - self.irrelevant

    def draw(self, horizon: int, streams: Streams) -> Episode:
        instance = streams.instance_or(self.instance_seed)
        mean_function = self._in_reward_units(self.draw_means(self.latent_dim, instance))
        points = draw_points(self.contexts, horizon, self.latent_dim, instance, streams.contexts)
        means = self._change.applied(mean_function(points))
        rewards = draw_rewards(means, self.noise, self.sigma, self.df, streams.noise)
        if self.latent_dim == self.dim:
            cube = np.outer([-1.0, 1.0], np.ones(self.dim))
            # Once the best arm changes with time, no one surface shows it.
            return Episode(points, means, rewards, cube, None if self.drift else mean_function)
        contexts = self._embedded(points, instance, streams.contexts)
        return Episode(contexts, means, rewards, bounding_box(contexts))

    def _in_reward_units(self, mean_function: MeanFunction) -> MeanFunction:
        """Return the mean function, mapped onto `rates` if the rewards are Bernoulli."""
        if self.noise != "bernoulli":
            return mean_function
        return lambda points: np.interp(mean_function(points), self.mean_range(), self.rates)

    def _embedded(
        self, points: Floats, instance: np.random.Generator, rng: np.random.Generator
    ) -> Floats:
        """Return the latent points as contexts of `dim` features, the irrelevant ones last."""
        if self.contexts == "manifold":
            points = roll_up(points)
        if self.latent_dim < self.dim - self.irrelevant:
            points = rotate_into(points, self.dim - self.irrelevant, instance)
        return np.hstack([points, rng.uniform(-1, 1, (len(points), self.irrelevant))])

    def _check_contexts(self) -> None:
        check_choice("contexts", self.contexts, DISTRIBUTIONS)
        room = check_integer("dim", self.dim, 1) - check_integer("irrelevant", self.irrelevant, 0)
        if room < 1:
            raise SettingError(
                f"irrelevant must be below dim, which is {self.dim} and counts them."
            )
        if self.intrinsic_dim is not None:
            check_integer("intrinsic_dim", self.intrinsic_dim, 1)
        if self.contexts == "manifold" and 2 * self.latent_dim > room:
            raise SettingError(
                f"intrinsic_dim must be at most half of the {counted(room, 'relevant feature')} "
                "for a manifold. Try environment.intrinsic_dim=2 environment.dim=10."
            )
        if self.latent_dim > room:
            raise SettingError(
                f"intrinsic_dim must be at most the {counted(room, 'relevant feature')}."
            )

    def _check_noise(self) -> None:
        check_number("sigma", self.sigma, maximum=1e100)
        check_noise(self.noise, self.df)
        if not 0 <= self.rates[0] < self.rates[1] <= 1:
            raise SettingError(f"rates must be [low, high] within 0 and 1, not {list(self.rates)}.")
        if self.noise == "bernoulli" and self.sigma != type(self).sigma:
            raise SettingError("sigma has no effect on bernoulli noise. Leave it out.")
        if self.noise != "bernoulli" and tuple(self.rates) != SyntheticEnvironment.rates:
            raise SettingError(
                f"rates has no effect on {self.noise} noise. Set noise to bernoulli."
            )


def check_noise(noise: str, df: float) -> None:
    """Raise SettingError for an unknown kind of noise, or degrees of freedom that it cannot use."""
    check_choice("noise", noise, NOISES)
    check_number("df", df, 1, above=True)  # at 1 or below, Student's t has no mean
    if noise != "student_t" and df != DEFAULT_DF:
        raise SettingError(f"df has no effect on {noise} noise. Set noise to student_t.")


def draw_rewards(
    means: Floats, noise: str, sigma: float, df: float, rng: np.random.Generator
) -> Floats:
    """Return a noisy reward for each mean. For Student's t, `sigma` is the scale."""
    if noise == "bernoulli":
        return (rng.random(means.shape) < means).astype(float)
    if noise == "student_t":
        return means + sigma * rng.standard_t(df, means.shape)
    return means + sigma * rng.standard_normal(means.shape)


def draw_points(
    distribution: str, size: int, dim: int, instance: np.random.Generator, rng: np.random.Generator
) -> Floats:
    """Draw the points in [−1, 1]^dim on which the means are defined: (size, dim)."""
    if distribution == "sphere":
        directions = rng.standard_normal((size, dim))
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)
    if distribution == "ball":
        # Dropping two coordinates of a uniform point on a sphere leaves one uniform in the ball.
        return draw_points("sphere", size, dim + 2, instance, rng)[:, :dim].copy()
    if distribution == "clustered":
        centres = instance.uniform(-CLUSTER_REACH, CLUSTER_REACH, (CLUSTERS, dim))
        offsets = CLUSTER_SPREAD * rng.standard_normal((size, dim))
        return np.clip(centres[rng.integers(CLUSTERS, size=size)] + offsets, -1, 1)
    return rng.uniform(-1, 1, (size, dim))


def roll_up(points: Floats) -> Floats:
    """Bend each axis into a half circle of the same length: (n, m) -> (n, 2m)."""
    angles = points * np.pi / 2
    return np.hstack([np.sin(angles), np.cos(angles)]) * 2 / np.pi


def rotate_into(points: Floats, dim: int, rng: np.random.Generator) -> Floats:
    """Place the points in a random subspace, keeping all distances: (n, m) -> (n, dim)."""
    basis, _ = np.linalg.qr(rng.standard_normal((dim, points.shape[1])))
    return points @ basis.T
