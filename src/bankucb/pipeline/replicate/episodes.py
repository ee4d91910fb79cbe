"""Checking the shapes of an environment's episode, and shuffling its arms."""

from dataclasses import replace
from typing import Any

import numpy as np

from bankucb._support.arrays import Ints
from bankucb.environments.base import Environment, Episode
from bankucb.environments.replay import LoggedEpisode
from bankucb.errors import InputError

_ARMS_STREAM = 5  # after a replicate's four `Streams`, and the seed of the global generators


def check_episode(episode: Any, environment: Environment, horizon: int) -> None:
    """Refuse an episode whose arrays do not fit the horizon and the environment's attributes."""
    draw = f"{type(environment).__name__}.draw"
    if not isinstance(episode, Episode):
        raise InputError(f"{draw} must return a bankucb.Episode, not a {type(episode).__name__}.")
    if isinstance(episode, LoggedEpisode):  # ours, and it has every row of the log
        return
    by_arm = (horizon, environment.n_arms), "(horizon, n_arms)"
    for name, (shape, meaning) in {
        "contexts": ((horizon, environment.dim), "(horizon, dim)"),
        "means": by_arm,
        "rewards": by_arm,
        "bounds": ((2, environment.dim), "(2, dim), a lower and an upper corner"),
    }.items():
        array = getattr(episode, name)
        if name == "bounds" and isinstance(array, list):
            array = np.array(array, object)
        if not isinstance(array, np.ndarray) or isinstance(array, np.matrix):
            raise InputError(
                f"{draw} gives {name} as a {type(array).__name__}. Give a NumPy array of shape "
                f"{meaning}."
            )
        # Spare rows of contexts and rewards are never played, and do no harm.
        found = array[:horizon].shape if name in ("contexts", "rewards") and array.ndim else None
        if (found or array.shape) != shape:
            raise InputError(
                f"{draw} gives {name} of shape {array.shape}, which must be {shape}: {meaning}. "
                "Correct the array, or the environment's n_arms and dim."
            )
    if episode.means.dtype.kind not in "fiu":
        raise InputError(f"{draw} gives means of type {episode.means.dtype}. Use .astype(float).")
    lower, upper = np.asarray(episode.bounds, float)
    # At d = 2, bounds with a row for each feature have the right shape.
    is_flat = lower == upper
    if (lower > upper).any() or np.ptp(episode.contexts[:, is_flat].astype(float), axis=0).any():
        raise InputError(
            f"{draw} gives bounds that are no box around its contexts. The first row must hold "
            "each feature's least value, and the second its greatest."
        )


def with_shuffled_arms(episode: Episode, seed: int, replicate: int) -> Episode:
    """Return the episode with its arms renumbered, in an order that the seed and replicate fix.

    >>> means = np.array([[0.0, 1.0, 2.0]])
    >>> episode = Episode(np.zeros((1, 1)), means, means, bounds=np.zeros((2, 1)))
    >>> {with_shuffled_arms(episode, 0, number).means.argmax().item() for number in range(30)}
    {0, 1, 2}
    """
    stream = np.random.SeedSequence(seed, spawn_key=(replicate, _ARMS_STREAM))
    return with_arms(episode, np.random.default_rng(stream).permutation(episode.means.shape[1]))


def with_arms(episode: Episode, order: Ints) -> Episode:
    """Return the episode in which arm a is what arm `order[a]` was."""
    means, mean_function = episode.means[:, order], episode.mean_function
    shuffled = replace(
        episode,
        means=means,
        # A table's episode is recognised by `rewards is means`, so keep that true.
        rewards=means if episode.rewards is episode.means else episode.rewards[:, order],
        mean_function=(lambda points: mean_function(points)[:, order]) if mean_function else None,
    )
    if not isinstance(shuffled, LoggedEpisode):
        return shuffled
    return replace(
        shuffled,
        arms=np.where(shuffled.arms < 0, -1, np.argsort(order)[shuffled.arms]),
        arm_names=tuple(shuffled.arm_names[arm] for arm in order),
    )
