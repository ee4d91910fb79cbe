"""AutoBandit beside a ridge regression for each arm, on linear tasks and on long-tailed revenue.

It uses the public interface alone, so another checkout's Python can run it for comparison.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bankucb import AutoBandit, Episode, Policy, Streams
from bankucb._support.arrays import Floats
from bankucb.environments.base import bounding_box
from bankucb.environments.linear import Linear
from bankucb.policies.linucb import LinUCB
from bankucb.schedules import auto
from bankucb.simulation import regret_by_round, simulate

HORIZON, BATCHES = 5000, 5
POLICIES: dict[str, Callable[..., Policy]] = {
    "AutoBandit": AutoBandit,
    "greedy ridge": partial(LinUCB, alpha=0.0),
    "LinUCB": LinUCB,
    "tuned LinUCB": partial(LinUCB, alpha=0.265, ridge=0.628, standardize=True),
}
# Features, arms and the noise's scale.
NORMAL = [(8, 4, 0.1), (2, 3, 0.5), (6, 2, 1.0), (16, 5, 0.5), (30, 3, 0.1), (4, 10, 0.2)]
STUDENT = [(4, 4, 0.5), (10, 3, 0.2), (3, 8, 1.0)]
# The chance of a purchase, and the mean and deviation of the logarithm of its amount, for each of
# three arms. `u` is linear in the features, with a direction for each arm.
REVENUE: dict[str, Callable[[Floats], tuple[ArrayLike, ArrayLike, ArrayLike]]] = {
    "who buys": lambda u: (0.15 + 0.06 * u, 3.0, 1.2),
    "how much": lambda u: (0.3, 3 + 0.5 * u, 1.0),
    "the best arm has the longest tail": lambda u: (0.2, [3.0, 2.7, 2.3], [0.4, 1.0, 1.6]),
    "everyone buys": lambda u: (1.0, np.log(3 + u), [0.5, 0.8, 1.1]),
}


def revenue(name: str, horizon: int, streams: Streams) -> Episode:
    """Return an episode whose rewards are 0, or a lognormal amount."""
    contexts = streams.contexts.uniform(-1, 1, (horizon, 5))
    directions = streams.instance.normal(size=(5, 3))
    u = contexts @ (directions / np.linalg.norm(directions, axis=0))
    chance, centre, spread = (
        np.broadcast_to(np.asarray(part), u.shape) for part in REVENUE[name](u)
    )
    rewards = (streams.noise.random(u.shape) < chance) * streams.noise.lognormal(centre, spread)
    means = chance * np.exp(centre + spread**2 / 2)
    return Episode(contexts, means, rewards, bounding_box(contexts))


def tasks() -> dict[str, Callable[[int, Streams], Episode]]:
    """Return, by name, the function that draws each task."""
    draws: dict[str, Callable[[int, Streams], Episode]] = {}
    for dim, n_arms, sigma in NORMAL:
        task = Linear(dim=dim, n_arms=n_arms, sigma=sigma)
        draws[f"linear, normal, d={dim}, {n_arms} arms, sigma={sigma}"] = task.draw
    for df in (3, 2):
        for dim, n_arms, sigma in STUDENT:
            task = Linear(dim=dim, n_arms=n_arms, sigma=sigma, noise="student_t", df=df)
            draws[f"linear, df={df}, d={dim}, {n_arms} arms, sigma={sigma}"] = task.draw
    return draws | {f"revenue, {name}": partial(revenue, name) for name in REVENUE}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--replicates", type=int, default=30)
    parser.add_argument("--only", default="", help="the tasks whose names hold this text")
    arguments = parser.parse_args()
    AutoBandit(2).precompile()
    rows = []
    for task, draw in tasks().items():
        if arguments.only not in task:
            continue
        for replicate in range(arguments.replicates):
            streams = Streams.of(arguments.seed, replicate)
            episode = draw(HORIZON, streams)
            n_arms = episode.means.shape[1]
            grid, row = auto(HORIZON, BATCHES, episode.contexts.shape[1], n_arms), {}
            for name, make in POLICIES.items():
                start = time.process_time()
                arms = simulate(episode, make(n_arms, seed=streams.policy_seed), grid)
                row[name] = regret_by_round(episode, arms).sum()
                if name == "AutoBandit":
                    row["its seconds"] = time.process_time() - start
            rows.append({"task": task, **row})
    by_task = pd.DataFrame(rows).groupby("task", sort=False)
    table = by_task.mean()
    table.insert(1, "±", by_task["AutoBandit"].sem())
    table["ratio to the best rival"] = table["AutoBandit"] / table[list(POLICIES)[1:]].min(axis=1)
    print(table.to_markdown(tablefmt="github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
