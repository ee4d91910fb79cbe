"""AutoBandit on simulated campaigns: a leader that wears off, bad seasons, and rare responses.

It uses the public interface alone, so another checkout's Python can run it for comparison.
"""

import argparse
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from bankucb import AutoBandit, Episode
from bankucb._support.arrays import Floats, Ints
from bankucb.environments.base import bounding_box
from bankucb.simulation import regret_by_round, simulate

WAVE, BEFORE, AFTER = 1500, 2, 3  # people per wave, and the waves on each side of the change
RATES = np.array([0.4, 0.25, 0.2, 0.15])  # a world has the first two, three or four arms
CHANGES = {
    "the leader wears off": (np.array([0.4, 0.25, 0.15, 0.15]), np.array([0.1, 0.25, 0.15, 0.15])),
    "the same with a close third": (RATES, np.append(0.1, RATES[1:])),
    "all fall by 0.14": (RATES, RATES - 0.14),
    "all fall to a quarter": (RATES, RATES / 4),
}
CUSTOMERS, CUSTOMER_WAVES = 40_000, 4
# What each arm multiplies a customer's rate by. `days` have passed since the latest order.
LIFTS: dict[str, Callable[[Floats, Floats, Ints], list[Floats | float]]] = {
    "recency": lambda days, orders, segment: [
        *(1.0, 0.9 + 0.8 * np.exp(-days / 60), 0.9 + 0.8 * (days > 150))
    ],
    "orders": lambda days, orders, segment: [
        *(1.0, 1.2, 0.8 + 0.35 * np.log(orders), 0.9 + 0.7 * (orders == 1))
    ],
    "segment": lambda days, orders, segment: [
        *(1.15, 1 + 0.8 * (segment == 1), 1 + 0.9 * (segment == 2), 0.9 + 1.0 * (segment == 3))
    ],
    "none of them": lambda days, orders, segment: [1.0, 1.15, 1.3],
}


def play(
    contexts: Floats, rates: Floats, n_waves: int, rng: np.random.Generator
) -> tuple[AutoBandit, float]:
    """Play AutoBandit over equal waves, and return the policy and its regret."""
    rewards = (rng.random(rates.shape) < rates).astype(float)
    episode = Episode(contexts, rates, rewards, bounding_box(contexts))
    policy = AutoBandit(rates.shape[1], seed=int(rng.integers(2**31)))
    arms = simulate(episode, policy, np.arange(1, n_waves + 1) * len(rates) // n_waves)
    return policy, regret_by_round(episode, arms).sum()


def run_change(name: str, n_arms: int, rng: np.random.Generator) -> dict[str, float]:
    """Run a campaign whose rates change, and return its regret and whether it found the best arm.

    It has one to five features, none of which matters.
    """
    rates = np.repeat(CHANGES[name], [BEFORE * WAVE, AFTER * WAVE], axis=0)[:, :n_arms]
    contexts = rng.normal(size=(len(rates) + WAVE, rng.integers(1, 6)))
    policy, regret = play(contexts[:-WAVE], rates, BEFORE + AFTER, rng)
    chance = policy.probabilities(contexts[-WAVE:])[:, rates[-1].argmax()].mean()
    return {"regret": regret, "best arm above 0.7": chance > 0.7}


def customers(name: str, rng: np.random.Generator, n: int = CUSTOMERS) -> tuple[Floats, Floats]:
    """Return simulated customers' features, and their response rates under each arm.

    Recent and frequent buyers respond more, whatever the arm.
    """
    orders = np.ceil(rng.lognormal(0.5, 1.0, n))
    days = np.ceil(rng.exponential(220 / np.sqrt(orders)))
    segment = rng.choice(4, n, p=[0.45, 0.25, 0.2, 0.1])
    spend = (orders * rng.lognormal(3.5, 0.6, n)).round(2)
    irrelevant = rng.integers(18, 80, n), rng.poisson(3, n), rng.random(n) < 0.4
    contexts = np.column_stack([days, orders, spend, np.eye(4)[segment], *irrelevant])
    base = 0.016 + 0.014 * np.exp(-days / 90) + 0.004 * np.log(orders)
    lifts = np.broadcast_arrays(base, *LIFTS[name](days, orders, segment))[1:]
    return contexts, base[:, None] * np.column_stack(lifts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--replicates", type=int, default=30)
    parser.add_argument("--only", default="", help="the worlds whose names hold this text")
    arguments = parser.parse_args()
    rows = []
    for replicate in range(arguments.replicates):
        for name, n_arms in product(CHANGES, (2, 3, 4)):
            if arguments.only in (world := f"{name}, {n_arms} arms"):
                rng = np.random.default_rng([arguments.seed, replicate, n_arms])
                rows.append({"world": world, **run_change(name, n_arms, rng)})
        for number, name in enumerate(LIFTS):
            if arguments.only in (world := f"customers, by {name}"):
                rng = np.random.default_rng([arguments.seed, replicate, number])
                _, regret = play(*customers(name, rng), CUSTOMER_WAVES, rng)
                rows.append({"world": world, "regret": regret})
    worlds = pd.DataFrame(rows).groupby("world", sort=False)
    table = worlds.mean()
    table.insert(1, "±", worlds["regret"].sem())
    print(table.to_markdown(tablefmt="github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
