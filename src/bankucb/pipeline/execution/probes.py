"""Measurements taken from outside a policy while it plays. Nothing flows back to the policy."""

import time
from typing import Any

import numpy as np

from bankucb._support.arrays import Floats, Ints
from bankucb.environments.base import Episode

COVERAGE_ROUNDS = 250
MAP_PANELS = 6
MAP_ROUNDS = 1500
SURFACE_SIDE = 120


class Probe:
    """Asks for the policy's explanation on a fixed sample of rounds, as their batch is played."""

    def __init__(self, episode: Episode, policy: Any, rounds: Ints) -> None:
        self.episode, self.rounds = episode, rounds
        self.seconds = 0.0
        self._explain = getattr(policy, "explain", None)
        self._explanations: list[Any] = []
        self._done = 0

    def observe(self, batch: slice) -> None:
        if self._explain and self._done < len(self.rounds) and self.rounds[self._done] < batch.stop:
            started = time.perf_counter()
            end = int(np.searchsorted(self.rounds, batch.stop))
            contexts = self.episode.contexts[self.rounds[self._done : end]]
            self._explanations.append(self._explain(contexts))
            self._done = end
            self.seconds += time.perf_counter() - started

    def collected(self, field: str) -> Floats | None:
        """One field of the explanations, (rounds, n_arms), if the policy gives it."""
        if not self._explanations or not hasattr(self._explanations[0], field):
            return None
        return np.concatenate([getattr(explanation, field) for explanation in self._explanations])


def coverage_probe(episode: Episode, policy: Any) -> Probe:
    # A table's rewards are single outcomes, so it has no true means to cover.
    wanted = 0 if episode.means is episode.rewards else COVERAGE_ROUNDS
    return Probe(episode, policy, _spread(0, len(episode.means), wanted))


def coverage_measures(probe: Probe) -> dict[str, float]:
    """Among finite bounds: how often the UCB is at or above the true mean, and its bonus."""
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
    edges = _panel_edges(grid)
    spans = [_spread(edges[i], edges[i + 1], MAP_ROUNDS) for i in range(len(edges) - 1)]
    return Probe(episode, policy, np.concatenate(spans))


def map_trace(probe: Probe, arms: Ints, grid: Ints) -> dict[str, np.ndarray]:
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
    """A panel a batch, or a run of batches where there are many."""
    edges = np.concatenate([[0], grid])
    return edges[np.unique(np.linspace(0, len(grid), MAP_PANELS + 1).round().astype(int))]


def _spread(start: int, end: int, count: int) -> Ints:
    return np.unique(np.linspace(start, end - 1, count).astype(np.int64))
