"""AutoBandit's processor time beside AutoKNN's, on one thread and the same rounds."""

import argparse
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bankucb import AutoBandit, AutoKNN, Episode, Policy, Streams
from bankucb._support.arrays import Ints
from bankucb.environments.bumps import Bumps
from bankucb.schedules import auto
from bankucb.simulation import simulate

BATCHES = 5


def seconds(policy: Policy, episode: Episode, grid: Ints) -> float:
    """Return the processor time that the policy takes to play the episode, without compiling."""
    policy.precompile()
    started = time.process_time()
    simulate(episode, policy, grid)
    return time.process_time() - started


def compare(dim: int, horizon: int) -> dict[str, float]:
    """Return both policies' median seconds and their ratio.

    Short runs get more replicates, and the two policies take turns.
    """
    environment, times = Bumps(dim=dim), []
    grid = auto(horizon, BATCHES, dim, environment.n_arms)
    for replicate in range(min(max(300_000 // horizon, 1), 5)):
        episode = environment.draw(horizon, Streams.of(0, replicate))
        times.append([seconds(kind(2, seed=0), episode, grid) for kind in (AutoBandit, AutoKNN)])
    own, other = np.median(times, axis=0)
    return {"AutoBandit (s)": own, "AutoKNN (s)": other, "ratio": own / other}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizons", nargs="+", type=int, default=[10**4, 10**5, 10**6])
    parser.add_argument("--dims", nargs="+", type=int, default=[2])
    arguments = parser.parse_args()
    AutoBandit(2).precompile()  # the thread limit below covers only libraries that are loaded
    with threadpool_limits(1):
        rows = {
            f"bumps d={dim}, T={horizon:,}": compare(dim, horizon)
            for dim in arguments.dims
            for horizon in arguments.horizons
        }
    print(pd.DataFrame(rows).T.to_markdown(tablefmt="github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
