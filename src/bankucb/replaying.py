"""One replicate on a log: the loop that keeps the rows on which a policy agrees with it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.environments.replay import LoggedEpisode
from bankucb.errors import InputError
from bankucb.estimators.category_effects import category_effects
from bankucb.policies.shared.inputs import as_arms

CHECKED_ROWS = 100  # of each batch, on which `select` is held to `probabilities`
_ENCODING_GROWTH, _FEWEST_A_WAVE = 1.1, 10


@dataclass(frozen=True)
class Replayed:
    scores: Floats  # of the policy on each offered row, taken before it could learn from that row
    kept: Ints  # the offered rows that became rounds; fewer than the horizon if the log ran out


def replay(episode: LoggedEpisode, policy: Any, grid: Ints) -> Replayed:
    """Offer rows until each batch has kept its share, then tell the policy those rows' rewards.

    Every offered row is scored, kept or not, so the mean score is far less noisy than the mean
    reward of the kept rows. Both estimate the policy's reward a round.
    """
    n_rows = len(episode.arms)
    scores, kept, offered = np.empty(n_rows), [], 0
    waves: list[int] = []
    encoded = 0  # the kept rows that the categories' effects rest on
    if episode.categories:
        episode = replace(episode, contexts=episode.contexts.copy())
    for size in np.diff(grid, prepend=0).tolist():
        batch: list[int] = []
        while (lacking := size - len(batch)) and offered < n_rows:
            rows = np.arange(offered, min(offered + math.ceil(lacking / episode.keep), n_rows))
            chances = _chances(policy, episode, rows, check=not batch)
            scores[rows] = (chances * episode.means[rows]).sum(axis=1)
            arms = episode.arms[rows]
            agrees = (arms >= 0) & (chances[rows - offered, arms] > episode.hurdles[rows])
            batch += rows[agrees][:lacking].tolist()
            offered = 1 + (batch[-1] if len(batch) == size else int(rows[-1]))
        kept += batch
        if len(batch) < size:
            break
        waves += [len(kept)] * size
        if episode.categories and len(kept) >= _ENCODING_GROWTH * encoded:
            _encode_categories(episode, np.array(kept), np.array(waves), size)
            encoded = len(kept)
        arms = episode.arms[batch]
        policy.update(episode.contexts[batch], arms, episode.rewards[batch, arms])
    return Replayed(scores[:offered], np.array(kept, np.int64))


def _encode_categories(episode: LoggedEpisode, kept: Ints, waves: Ints, latest: int) -> None:
    """Bring the contexts up to date with the rounds so far, the `latest` of which just ended."""
    n_arms, arms = episode.means.shape[1], episode.arms[kept]
    if (
        np.bincount(waves := np.unique(waves, return_inverse=True)[1]).mean()
        < _FEWEST_A_WAVE * n_arms
    ):
        waves = np.zeros_like(waves)  # their own means would leave no residual
    for number, codes in enumerate(episode.categories):
        found = category_effects(
            codes[kept], codes.max() + 1, arms, n_arms, episode.rewards[kept, arms], waves
        )
        start = episode.contexts.shape[1] - (len(episode.categories) - number) * (1 + n_arms)
        columns = episode.contexts[:, start : start + 1 + n_arms]
        columns[:] = found.table.clip(-1, 1)[codes]
        columns[kept[-latest:]] = found.held_out[-latest:].clip(-1, 1)


def _chances(policy: Any, episode: LoggedEpisode, rows: Ints, check: bool) -> Floats:
    """The policy's own probabilities, or else certainty of the arm that it selects."""
    n_arms = episode.means.shape[1]

    def selected(some: Ints) -> Ints:
        return as_arms(policy.select(episode.contexts[some]), len(some), n_arms)

    if not hasattr(policy, "probabilities"):
        return np.eye(n_arms)[selected(rows)]
    chances = np.asarray(policy.probabilities(episode.contexts[rows]), float)
    name = type(policy).__name__
    if chances.shape != (len(rows), n_arms) or not (
        (chances >= 0).all() and (np.abs(chances.sum(axis=1) - 1) < 1e-6).all()
    ):
        raise InputError(f"{name}.probabilities must give each row {n_arms} chances that sum to 1.")
    if check:
        arms = selected(rows[:CHECKED_ROWS])
        if not chances[np.arange(len(arms)), arms].all():
            raise InputError(
                f"{name}.select played an arm to which {name}.probabilities gives no chance. "
                "A replay goes by the probabilities, so make the two agree."
            )
    return chances
