"""AutoKNN's time on one thread, and its regret when the input is written in other ways."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from bankucb import AutoKNN, Environment, Episode, Streams
from bankucb._support.arrays import Ints
from bankucb.datasets.named import load_named
from bankucb.environments.bumps import Bumps
from bankucb.environments.classification import Classification
from bankucb.schedules import auto, published, sequential
from bankucb.simulation import regret_by_round, simulate


def play(episode: Episode, grid: Ints) -> tuple[float, float]:
    """Play AutoKNN on an episode, and return its regret and its seconds of processor time."""
    started = time.process_time()
    arms = simulate(episode, AutoKNN(episode.means.shape[1], seed=0), grid)
    return float(regret_by_round(episode, arms).sum()), time.process_time() - started


def episodes(environment: Environment, horizon: int, count: int) -> list[Episode]:
    return [environment.draw(horizon, Streams.of(0, replicate)) for replicate in range(count)]


def print_times() -> None:
    eeg = Classification(load_named("eeg"))
    for name, environment, grid, count in [
        ("eeg, auto", eeg, auto(14_980, 6, 14, 2), 3),
        ("eeg, published", eeg, published(14_980, "eeg", 14), 3),
        ("bumps, T=10,000", Bumps(), auto(10**4, 5, 2, 2), 3),
        ("bumps, T=100,000", Bumps(), auto(10**5, 5, 2, 2), 3),
        ("bumps, T=1,000,000", Bumps(), auto(10**6, 5, 2, 2), 1),
        ("bumps, T=10,000, sequential", Bumps(), sequential(10**4), 1),
    ]:
        seconds = [play(episode, grid)[1] for episode in episodes(environment, grid[-1], count)]
        print(f"{name}: {np.median(seconds):.2f} s")


def rewritten(episode: Episode) -> dict[str, Episode]:
    """Return, by name, versions of an episode with other units or with redundant columns."""
    x = episode.contexts
    return {
        "as it is": episode,
        "a feature × 1e6": replace(episode, contexts=np.column_stack([1e6 * x[:, 0], x[:, 1:]])),
        "rewards × 1000 + 5": replace(episode, rewards=1000 * episode.rewards + 5),
        "a constant column": replace(episode, contexts=np.column_stack([x, np.ones(len(x))])),
        "a duplicate column": replace(episode, contexts=np.column_stack([x, x[:, 0]])),
    }


def print_regrets() -> None:
    occupancy = Classification(load_named("occupancy"), scaling="raw")
    for name, environment in [("raw occupancy", occupancy), ("bumps d=3", Bumps(dim=3))]:
        horizon = environment.default_horizon
        grid = auto(horizon, 5, environment.dim, environment.n_arms)
        forms = [rewritten(episode) for episode in episodes(environment, horizon, 10)]
        for change in forms[0]:
            regret = np.mean([play(form[change], grid)[0] for form in forms])
            print(f"{name}, {change}: regret {regret:.1f}")


if __name__ == "__main__":
    AutoKNN(2).precompile()
    with threadpool_limits(1):
        print_times()
        print_regrets()
