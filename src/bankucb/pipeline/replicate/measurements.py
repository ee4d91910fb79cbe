"""Measurements of a simulation or a replay, taken from outside the policy and never shown to it."""

import time
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.analysis.results import Replicate
from bankucb.environments.base import Episode
from bankucb.environments.replay import LoggedEpisode
from bankucb.replaying import Replayed

COVERAGE_ROUNDS = 250
MAP_PANELS = 6
MAP_ROUNDS = 1500
SURFACE_SIDE = 120
# A log's rows are split into the same blocks in every replicate. The spread of a value between
# blocks is the log's own sampling error, which no number of replicates removes.
BLOCKS = 100


class Probe:
    """An observer that collects the policy's explanations on a fixed sample of rounds."""

    def __init__(self, episode: Episode, policy: Any, rounds: Ints) -> None:
        self.episode, self.rounds = episode, rounds
        self.seconds = 0.0
        self._explain = getattr(policy, "explain", None)
        self._explanations: list[Any] = []
        self._done = 0

    def observe(self, batch: slice) -> None:
        """Record the policy's `explain` output for the sampled rounds that fall in this batch."""
        if self._explain and self._done < len(self.rounds) and self.rounds[self._done] < batch.stop:
            started = time.perf_counter()
            end = int(np.searchsorted(self.rounds, batch.stop))
            contexts = self.episode.contexts[self.rounds[self._done : end]]
            self._explanations.append(self._explain(contexts))
            self._done = end
            self.seconds += time.perf_counter() - started

    def collected(self, field: str) -> Floats | None:
        """Return one field of the policy's recorded `explain` output, as (rounds, n_arms).

        Return None if nothing was recorded, or if the output has no such field.
        """
        if not self._explanations or not hasattr(self._explanations[0], field):
            return None
        return np.concatenate([getattr(explanation, field) for explanation in self._explanations])


def coverage_probe(episode: Episode, policy: Any) -> Probe:
    """Return an observer that records the policy's confidence bounds on evenly spaced rounds.

    They are used to measure how often the bounds cover the true means.
    """
    # A table's rewards are single outcomes, so it has no true means to cover.
    wanted = 0 if episode.means is episode.rewards else COVERAGE_ROUNDS
    return Probe(episode, policy, _evenly_spaced(0, len(episode.means), wanted))


def coverage_measures(probe: Probe) -> dict[str, float]:
    """Return how often the UCB covers the true mean, its mean width, and the estimate's mean error.

    Only finite bounds count.
    """
    ucb, estimate = probe.collected("ucb"), probe.collected("mean")
    if ucb is None or estimate is None or not (finite := np.isfinite(ucb)).any():
        return {}
    truth, ucb, estimate = probe.episode.means[probe.rounds][finite], ucb[finite], estimate[finite]
    return {
        "ucb_coverage": float(np.mean(ucb >= truth)),
        "ucb_width": float(np.mean(ucb - estimate)),
        "estimate_error": float(np.mean(np.abs(estimate - truth))),
    }


def map_probe(episode: Episode, policy: Any, grid: Ints) -> Probe:
    """Return an observer of sampled rounds, for the figure of where each arm is played.

    The rounds are evenly spaced within each of the figure's panels, which cover a batch or several.
    """
    edges = _panel_edges(grid)
    spans = [_evenly_spaced(edges[i], edges[i + 1], MAP_ROUNDS) for i in range(len(edges) - 1)]
    return Probe(episode, policy, np.concatenate(spans))


def map_trace(probe: Probe, arms: Ints, grid: Ints) -> dict[str, np.ndarray]:
    """Return the arrays for the figure of where each arm is played in a 2-D context space.

    They hold the sampled contexts, the arms played and, where known, the true means on a grid.
    """
    episode, played = probe.episode, arms[probe.rounds]
    trace: dict[str, np.ndarray] = {
        "map_edges": _panel_edges(grid),
        "map_rounds": probe.rounds,
        "map_contexts": episode.contexts[probe.rounds].astype(np.float32),
        "map_arms": played,
    }
    if (k := probe.collected("k")) is not None:
        trace["map_k"] = k[np.arange(len(played)), played]
    if episode.mean_function is not None:
        axes = np.meshgrid(*np.linspace(episode.bounds[0], episode.bounds[1], SURFACE_SIDE).T)
        means = episode.mean_function(np.column_stack([axis.ravel() for axis in axes]))
        trace["surface"] = means.reshape(SURFACE_SIDE, SURFACE_SIDE, -1).astype(np.float32)
        trace["surface_bounds"] = episode.bounds
    return trace


def _panel_edges(grid: Ints) -> Ints:
    """Return the rounds that split the figure of arms played into panels of one or more batches."""
    edges = np.concatenate([[0], grid])
    return edges[np.unique(np.linspace(0, len(grid), MAP_PANELS + 1).round().astype(int))]


def _evenly_spaced(start: int, end: int, count: int) -> Ints:
    return np.unique(np.linspace(start, end - 1, count).astype(np.int64))


def replay_record(
    episode: LoggedEpisode, played: Replayed, rounds: Ints, seconds: float
) -> Replicate:
    """Return a policy's estimated value and regret curve from one replay of a log, for storing.

    The value is that of an even split between the arms over the whole log, plus the policy's mean
    gain over that split on the rows that it was shown. Regret is against the best single arm, so it
    is negative for a policy that personalises well.
    """
    n_rows, offered = len(episode.rows), len(played.scores)
    arm_values = episode.means.mean(axis=0)
    even, best = float(arm_values.mean()), float(arm_values.max())
    gains = played.scores - episode.means[:offered].mean(axis=1)

    # Rounds after the log ran out are credited with the mean so far.
    ends = np.append(played.kept, offered - 1)[np.minimum(rounds - 1, len(played.kept))]
    values = even + np.cumsum(gains)[ends] / (ends + 1)

    count = min(BLOCKS, n_rows)
    blocks = np.random.default_rng(0).permutation(n_rows)[episode.rows] % count
    by_arm = np.stack([_by_block(scores, blocks, count) for scores in episode.means.T])
    trace = {
        "replay_blocks": by_arm.mean(axis=0) + _by_block(gains, blocks[:offered], count),
        "replay_arm_blocks": by_arm,
        "replay_arm_names": np.array(episode.arm_names),
    }
    measures = {
        "value": float(values[-1]),
        "even_split_value": even,
        "best_arm_value": best,
        "log_rows": float(n_rows),
        "offered_rows": float(offered),
        "kept_rows": float(len(played.kept)),
    }
    if len(played.kept):
        measures["kept_reward"] = float(
            episode.rewards[played.kept, episode.arms[played.kept]].mean()
        )
    return Replicate(rounds, rounds * (best - values), seconds, measures, trace)


def _by_block(values: Floats, blocks: Ints, count: int) -> Floats:
    """Return a mean for each of `count` blocks, adjusted so that they average to the overall mean.

    `blocks` has each value's block. A block's deviation from the overall mean is scaled by its size
    relative to the average block's.
    """
    mean = values.mean()
    return mean + np.bincount(blocks, values - mean, count) * count / len(values)
