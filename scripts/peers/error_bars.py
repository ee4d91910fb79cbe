"""How often two of AutoBandit's standard errors cover the true mean, while it plays."""

import argparse

import numpy as np
import pandas as pd

from bankucb import AutoBandit, Environment, Streams
from bankucb.environments.bumps import Bumps
from bankucb.environments.cones import Cones
from bankucb.environments.decoy import Decoy
from bankucb.environments.smooth import Smooth
from bankucb.schedules import auto
from bankucb.simulation import simulate

HORIZON, BATCHES = 10_000, 5
CHECKED_ROWS = 500  # of each batch but the first, for every arm
TASKS = {
    "bumps d=2": Bumps(),
    "bumps d=2 sigma=0.6": Bumps(sigma=0.6),
    "cones d=2 sigma=1": Cones(sigma=1.0),
    "smooth d=3 n_arms=10": Smooth(dim=3, n_arms=10),
    "smooth d=20 n_arms=3 irrelevant=17": Smooth(dim=20, n_arms=3, irrelevant=17),
    "smooth d=2 n_arms=3 noise=bernoulli": Smooth(n_arms=3, noise="bernoulli", rates=(0.0, 0.08)),
    "decoy d=2": Decoy(),
}


def coverage(environment: Environment, replicate: int) -> list[float]:
    """Return the share of true means within two standard errors, before each later batch."""
    streams = Streams.of(0, replicate)
    episode = environment.draw(HORIZON, streams)
    policy, shares = AutoBandit(environment.n_arms, streams.policy_seed), []

    def observe(batch: slice) -> None:
        if batch.start:
            why = policy.explain(episode.contexts[batch][:CHECKED_ROWS])
            errors = np.abs(why.mean - episode.means[batch][:CHECKED_ROWS])
            shares.append(float(np.mean(errors <= 2 * why.uncertainty)))

    grid = auto(HORIZON, BATCHES, environment.dim, environment.n_arms)
    grid[-1] = grid[-2] + CHECKED_ROWS  # the rest of the last batch would change nothing
    simulate(episode, policy, grid, observe)
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    replicates = range(parser.parse_args().replicates)
    rows = {
        name: np.mean([coverage(task, replicate) for replicate in replicates], axis=0)
        for name, task in TASKS.items()
    }
    table = pd.DataFrame(rows, [f"batch {batch}" for batch in range(2, BATCHES + 1)]).T
    print(table.assign(mean=table.mean(axis=1)).to_markdown(tablefmt="github", floatfmt=".3f"))


if __name__ == "__main__":
    main()
