"""Measure what each goal earns and how often it names the best arm, beside an A/B test and a plan.

Every campaign goes through `bankucb.assign` and `bankucb.evaluate`, with a look after each wave.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bench_common import OUTPUT_DIR, report
from joblib import Parallel, delayed

import bankucb
from bankucb._support.arrays import Floats
from bankucb.campaign.plan.forecast import wave_sizes

AB_TEST, WAVES = "A/B test", 4


@dataclass(frozen=True)
class World:
    people: int
    rates: tuple[float, ...]  # the last is the highest
    among_recent: bool = False  # nine tenths of the last arm's lift fall to the latest 30%
    changing: bool = False  # each campaign has its own size, rate, seasons and gaps

    @property
    def is_plain(self) -> bool:
        lifted = sum(rate > self.rates[0] for rate in self.rates)
        return lifted == 1 and not (self.among_recent or self.changing)


WORLDS = {
    "4%, +1 among recent buyers": World(20_000, (0.04, 0.04, 0.04, 0.05), among_recent=True),
    "30%, 30%, 34%": World(6000, (0.3, 0.3, 0.34)),
    "3%, 3%, 3.8%": World(20_000, (0.03, 0.03, 0.038)),
    "25%, 30%, 40%": World(6000, (0.25, 0.3, 0.4)),
    "seasons and changing gaps": World(0, (), changing=True),
    "two tied at 10%": World(4000, (0.1, 0.1)),
    "two tied at 30%, one at 25%": World(4000, (0.25, 0.3, 0.3)),
    "15 responses": World(600, (0.01, 0.04)),
    "25 responses": World(1000, (0.01, 0.04)),
    "30 responses": World(1200, (0.01, 0.04)),
    "40 responses": World(2000, (0.01, 0.01, 0.04)),
    "60 responses": World(3000, (0.01, 0.01, 0.04)),
}


def changing_rates(rng: np.random.Generator) -> tuple[int, Floats]:
    """Draw a number of people, and (waves, arms) rates whose gaps are about as big as the drift."""
    people, rate = int(rng.integers(6000, 16_000)), float(np.exp(rng.uniform(-3.5, -1)))
    n_arms = int(rng.integers(2, 5))
    error = np.sqrt(2 * n_arms * rate * (1 - rate) / people)  # of a gap in an even split
    lasting = rng.normal(0, 1.5 * error, n_arms)
    passing = rng.normal(0, rng.choice([0.5, 1, 2]) * error, (WAVES, n_arms))
    return people, (rate * rng.lognormal(0, 0.25, (WAVES, 1)) + lasting + passing).clip(0.002, 0.9)


def play(world: World, goal: str, seed: list[int]) -> dict[str, Any]:
    """Play one campaign, and return what it gained and whether it named the best arm."""
    rng = np.random.default_rng(seed)
    people, by_wave = world.people, np.tile(world.rates, (WAVES, 1))
    if world.changing:
        people, by_wave = changing_rates(rng)
    arms = list("abcd"[: by_wave.shape[1]])
    sizes = wave_sizes(people, WAVES, len(arms), float(by_wave.mean()))
    waves = np.repeat(np.arange(WAVES), sizes)
    days = rng.exponential(200, people).round()
    table = pd.DataFrame({"age": rng.integers(18, 80, people), "days_since_order": days})
    rates = by_wave[waves]
    if world.among_recent:
        lift = world.rates[-1] - world.rates[0]
        rates[:, -1] += lift * (np.where(days < np.quantile(days, 0.3), 3, 1 / 7) - 1)
    luck, means = rng.random(people), rates.mean(axis=0)
    is_best = dict(zip(arms, np.isclose(means, means.max()), strict=True))

    history: list[pd.DataFrame] = []
    named, earned = set(), 0.0
    for wave in range(WAVES):
        rows, past = waves == wave, None if goal == AB_TEST else history or None
        aim = "earn" if goal == AB_TEST else goal
        draw = seed[-1] * WAVES + wave
        sent = bankucb.assign(
            table[rows], past, arms, goal=aim, planned=people, seed=draw, verbose=False
        )
        drawn = rates[rows][np.arange(len(sent)), sent["arm"].map(arms.index)]
        history.append(sent.assign(reward=(luck[rows] < drawn) * 1, assigned_wave=wave + 1))
        earned += (sent[[f"probability_{arm}" for arm in arms]].to_numpy() * rates[rows]).sum()
        found = bankucb.evaluate(history, planned=people)
        named |= {found.stopping.leader} if found.stopping.settled else set()
    alone = sum(is_best.values()) == 1
    return {
        "gain": earned / people - means.mean(),
        "attainable": means.max() - means.mean(),
        "leads": is_best[found.stopping.leader],
        "named": alone and any(is_best[arm] for arm in named),
        "wrong": any(not (alone and is_best[arm]) for arm in named),
    }


def play_quietly(world: World, goal: str, seed: list[int]) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bankucb.BankucbWarning)
        return play(world, goal, seed)


def summary(world: World, goal: str, runs: pd.DataFrame) -> dict[str, Any]:
    """Return a design's results over its runs, beside the plan's forecast where there is one."""
    attainable = runs["attainable"].sum()
    found = {"share of gain": runs["gain"].sum() / attainable if attainable > 1e-9 else np.nan}
    found |= {f"{name} %": 100 * runs[name].mean() for name in ("leads", "named", "wrong")}
    if world.is_plain or world.among_recent:
        arms, lift = list("abcd"[: len(world.rates)]), world.rates[-1] - world.rates[0]
        with warnings.catch_warnings(action="ignore", category=bankucb.BankucbWarning):
            plan = bankucb.plan(world.people, arms, WAVES, rate=world.rates[0], lift=lift)
        forecast = plan.designs.set_index("design").loc[goal]
        gain = forecast["gain_if_concentrated" if world.among_recent else "gain"]
        found["plan: share"] = gain / world.people / runs["attainable"].mean()
        found["plan: named %"] = 100 * forecast["names_best"]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="campaigns in each row")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--world", choices=WORLDS, action="append", help="only these")
    parser.add_argument("--goal", choices=[AB_TEST, "earn", "balanced"], action="append")
    arguments = parser.parse_args()
    table = []
    for name in arguments.world or WORLDS:
        for goal in arguments.goal or (AB_TEST, "earn", "balanced"):
            start = [arguments.seed, list(WORLDS).index(name)]
            runs = Parallel(arguments.jobs)(
                delayed(play_quietly)(WORLDS[name], goal, [*start, run])
                for run in range(arguments.runs)
            )
            table.append({"world": name, "design": goal})
            table[-1] |= summary(WORLDS[name], goal, pd.DataFrame(runs))
            print(table[-1], flush=True)
    note = f"{arguments.runs} campaigns of {WAVES} waves in each row, at seed {arguments.seed}."
    report(table, OUTPUT_DIR / "goals", [note])


if __name__ == "__main__":
    main()
